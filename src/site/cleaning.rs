//! From a site's transformed values to variables that are complete, weighted and free of covariates.

use ndarray::{Array2, Axis};

use super::adjustment::{Basis, terms_of};
use super::checks::refuse_any;
use super::folds::Folding;
use super::gaps::Gaps;
use super::imputation::{complete, standardize_observed};
use super::information::Information;
use super::structure::Values;
use super::{Problem, SiteData};
use crate::numeric::columns::{normalise, standardize};
use crate::numeric::{Halt, Halted};

/// A variable of which the covariates leave less than this share of the spread has none of its own.
pub(super) const EXPLAINED: f64 = 1e-7;

/// Why a table was not prepared.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Unprepared {
    #[error(transparent)]
    Table(#[from] Problem),
    #[error(transparent)]
    Halted(#[from] Halted),
}

/// The variables with unit variances. Each observation is multiplied by the root of its weight, so
/// that plain mean products are the weighted ones.
pub(super) struct Cleaned {
    pub(super) data: Array2<f64>,
    pub(super) spreads: Vec<f64>,
    pub(super) gaps: Option<Gaps>,
    /// The effective rows that the covariates have cost.
    pub(super) rows_spent: usize,
}

impl Cleaned {
    pub(super) fn new(
        mut data: Array2<f64>,
        site: &SiteData,
        halt: Halt,
    ) -> Result<Self, Unprepared> {
        let covariates = site.structure.covariate_values();
        let has_gaps = site.structure.imputes && data.iter().any(|value| value.is_nan());
        let spreads =
            if has_gaps { standardize_observed(&mut data) } else { standardize(&mut data) };
        let mut cleaned = Self { data, spreads, gaps: None, rows_spent: 0 };

        if has_gaps {
            let predictors = Basis::of(&covariates, vec![1.0; cleaned.data.ncols()])?.predictors();
            let mut random = crate::random::stream(Folding::SITES_OWN.seed, "gaps", &site.name);
            cleaned.gaps = Some(complete(&mut cleaned.data, &predictors, &mut random, halt)?);
        }
        if has_gaps || !covariates.is_empty() || site.structure.weights.is_some() {
            cleaned.adjust(site, &covariates)?;
        }
        Ok(cleaned)
    }

    fn adjust(&mut self, site: &SiteData, covariates: &[&Values]) -> Result<(), Problem> {
        let rows = self.data.ncols();
        let weights = site.structure.relative_weights();
        let roots = weights.iter().flatten().map(|weight| weight.sqrt());
        let roots: Vec<f64> = roots.chain(std::iter::repeat(1.0)).take(rows).collect();
        self.data *= &ndarray::aview1(&roots);
        let mut basis = Basis::of(covariates, roots)?;
        self.remove(&basis, site)?;

        let mut numeric = covariates.iter().filter_map(|values| values.numbers()).peekable();
        if numeric.peek().is_some() {
            let dependence = site.structure.dependence.clone();
            let per_row = Information::new(dependence, &self.data, weights, None).per_row();
            for numbers in numeric {
                let worth = rows as f64 * per_row - basis.terms() as f64;
                if worth > 0.0 && basis.add_curve(numbers, &self.data, worth) {
                    self.remove(&basis, site)?;
                }
            }
        }

        // Each term takes a row's worth of squares with it.
        let regained = (rows as f64 / (rows - basis.terms()) as f64).sqrt();
        self.spreads.iter_mut().for_each(|spread| *spread *= regained);

        // What a mean for each cluster costs shows in the spread between clusters, which is measured.
        let clusters =
            site.structure.dependence.clusters.as_ref().map_or(usize::MAX, |all| all.count);
        let per_cluster = covariates.iter().map(|values| terms_of(values));
        let measured = per_cluster.filter(|terms| terms + 1 >= clusters).max().unwrap_or(0);
        self.rows_spent = basis.terms().saturating_sub(measured);
        Ok(())
    }

    fn remove(&mut self, basis: &Basis, site: &SiteData) -> Result<(), Problem> {
        basis.remove_from(&mut self.data);
        let left = normalise(&mut self.data);
        refuse_any(site.names_where(|column| left[column] < EXPLAINED), Problem::Explained)?;

        self.gaps.iter_mut().for_each(|gaps| gaps.divide(&left));
        self.spreads.iter_mut().zip(left).for_each(|(spread, left)| *spread *= left);
        Ok(())
    }

    pub(super) fn reordered(self, order: &[usize]) -> Self {
        Self {
            data: self.data.select(Axis(0), order).as_standard_layout().into_owned(),
            spreads: order.iter().map(|column| self.spreads[*column]).collect(),
            gaps: self.gaps.map(|gaps| gaps.reordered(order)),
            ..self
        }
    }
}
