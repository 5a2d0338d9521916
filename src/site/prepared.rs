//! A site's rows, ready to estimate from.

use ndarray::{Array2, Axis};
use rayon::prelude::*;

use super::adjustment::Basis;
use super::checks::refuse_any;
use super::gaps::Gaps;
use super::imputation::{complete, standardize_observed};
use super::information::Information;
use super::raw::RawTraits;
use super::{Folding, Problem, SiteData, Transform};
use crate::numeric::columns::{by_variable, rescale, standardize};
use crate::numeric::dependence::Dependence;
use crate::numeric::products::par_rows;
use crate::numeric::{Halt, Halted, SampleSize};

/// Two folds of two, be they clusters or effective rows.
const FEWEST_UNITS: usize = 4;
/// A variable of which the covariates leave less than this share of the spread has none of its own.
const EXPLAINED: f64 = 1e-7;

/// Why a table was not prepared.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Unprepared {
    #[error(transparent)]
    Table(#[from] Problem),
    #[error(transparent)]
    Halted(#[from] Halted),
}

/// What is done to a table on its way to a [`PreparedTable`].
#[derive(Debug, Clone, Copy)]
pub(crate) struct Preparation<'a> {
    /// The site's column for each variable of the fit; empty if they are in order already.
    pub(crate) order: &'a [usize],
    pub(crate) transform: Transform,
    /// Whether the results are for unit variances, and not in the data's units.
    pub(crate) standardize: bool,
    /// Whether the values must stay in the results' units, as a fixed penalty needs.
    pub(crate) keeps_units: bool,
    pub(crate) folding: Folding,
}

pub(crate) struct PreparedTable {
    /// Centred, with a row per variable of the fit.
    pub(crate) data: Array2<f64>,
    /// What each variable was divided by, from the results' units.
    pub(crate) units: Vec<f64>,
    /// The site's names for the variables, in the fit's order.
    pub(crate) names: Vec<String>,
    pub(crate) size: SampleSize,
    pub(crate) information: Information,
    pub(super) transform: Transform,
    pub(super) raw: RawTraits,
    site: String,
    folding: Folding,
}

/// The variables in the site's own order, with unit variances.
struct Cleaned {
    data: Array2<f64>,
    spreads: Vec<f64>,
    gaps: Option<Gaps>,
    covariates: usize,
}

impl Cleaned {
    /// Fills the gaps and removes the covariates.
    fn new(
        mut data: Array2<f64>,
        site: &SiteData,
        seed: u64,
        halt: Halt,
    ) -> Result<Self, Unprepared> {
        let rows = data.ncols();
        let basis = Basis::of(&site.structure.covariates, rows)?;
        let has_gaps = site.structure.imputes && data.iter().any(|value| value.is_nan());
        let mut spreads =
            if has_gaps { standardize_observed(&mut data) } else { standardize(&mut data) };

        let mut gaps = None;
        if has_gaps {
            let mut random = crate::random::stream(seed, "gaps", &site.name);
            gaps =
                Some(complete(&mut data, &(&basis.0 * (rows as f64).sqrt()), &mut random, halt)?);
        }

        if has_gaps || basis.rank() > 0 {
            basis.remove_from(&mut data);
            let left = standardize(&mut data);
            refuse_any(site.names_where(|column| left[column] < EXPLAINED), Problem::Explained)?;

            // Each covariate takes a row's worth of squares with it.
            let regained = (rows as f64 / (rows - basis.rank()) as f64).sqrt();
            spreads.iter_mut().zip(left).for_each(|(spread, left)| *spread *= left * regained);
        }
        Ok(Self { data, spreads, gaps, covariates: basis.rank() })
    }

    fn reordered(self, order: &[usize]) -> Self {
        let select = |of: Array2<f64>| of.select(Axis(0), order).as_standard_layout().into_owned();
        let spreads = order.iter().map(|column| self.spreads[*column]).collect();
        Self {
            data: select(self.data),
            spreads,
            gaps: self.gaps.map(|gaps| gaps.reordered(order)),
            ..self
        }
    }
}

impl PreparedTable {
    /// The table must have passed [`SiteData::check`].
    pub(crate) fn new(
        site: &SiteData,
        preparation: Preparation,
        halt: Halt,
    ) -> Result<Self, Unprepared> {
        let Preparation { order, transform, folding, .. } = preparation;
        let mut data = by_variable(site.rows.view());
        let raw = RawTraits::of(&data);
        par_rows(&mut data).for_each(|values| transform.apply(values));

        let mut cleaned = Cleaned::new(data, site, folding.seed, halt)?;
        let mut names = site.variables.clone();
        if !order.is_empty() {
            cleaned = cleaned.reordered(order);
            names = order.iter().map(|column| site.variables[*column].clone()).collect();
        }

        let Cleaned { mut data, spreads: mut units, gaps, covariates } = cleaned;
        let information = Information::new(site.structure.dependence.clone(), &data, gaps);
        let size = effective_size(data.ncols() - covariates, &information)?;

        if preparation.standardize {
            units.fill(1.0);
        }
        if preparation.keeps_units {
            rescale(&mut data, &units);
            units.fill(1.0);
        }
        Ok(Self {
            data,
            units,
            names,
            size,
            information,
            transform,
            raw,
            site: site.name.clone(),
            folding,
        })
    }

    pub(crate) fn rows(&self) -> usize {
        self.data.ncols()
    }

    pub(crate) fn variables(&self) -> usize {
        self.data.nrows()
    }

    /// The same table with unit variances, even if it was prepared to keep its units.
    pub(crate) fn standardized(mut self) -> Self {
        let spreads = standardize(&mut self.data);
        self.units.iter_mut().zip(spreads).for_each(|(unit, spread)| *unit *= spread);
        self
    }

    /// The rows of each fold: as many folds as asked for, or as the rows allow.
    pub(crate) fn folds(&self, asked: usize) -> Vec<Vec<usize>> {
        self.folding.deal(&self.site, self.rows(), &self.information.dependence, asked)
    }
}

fn effective_size(free_rows: usize, information: &Information) -> Result<SampleSize, Problem> {
    let effective = free_rows as f64 * information.per_row();
    let units = match &information.dependence {
        Dependence::Clusters(clusters) => clusters.count.min(effective as usize),
        Dependence::Independent | Dependence::Series => effective as usize,
    };

    match units >= FEWEST_UNITS {
        true => Ok(SampleSize::effective(effective)),
        false => Err(Problem::TooFewIndependentRows { rows: units, least: FEWEST_UNITS }),
    }
}
