//! What a site computes from its own rows.

use ndarray::{Array2, Axis};
use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::messages::Plan;
use super::{SiteData, Split, Transform};
use crate::stats::columns::{by_variable, rescale, standardize};
use crate::stats::crossfit::{CrossFit, Divisor, FullFit};
use crate::stats::debias::{Variances, debias, scales};
use crate::stats::lasso::{Penalty, Regression};
use crate::stats::nodewise::{default_penalty, nodewise};
use crate::stats::packed::{Encoding, Numbers};
use crate::stats::pooling::Summary;
use crate::stats::products::{gram, par_rows};
use crate::stats::sparse::SparseSymmetric;
use crate::stats::transform::normal_scores;
use crate::stats::triangle::Entry;
use crate::stats::{Halt, Halted};

/// Far below the statistical error of 1/√n for any n that fits in memory.
pub(crate) const TOLERANCE: f64 = 1e-5;
const PAPER_TOLERANCE: f64 = 1e-10;
/// In standard errors. A fold's fit only steers the correction, so its error enters at second order.
const FOLD_TOLERANCE: f64 = 0.05;
/// What single precision can resolve.
const LEAST_FOLD_TOLERANCE: f64 = 3e-4;

pub(crate) enum Folds {
    Single(CrossFit<f32>),
    Double(CrossFit<f64>),
}

/// A site's node-wise fit under one plan.
pub(crate) struct LocalFit {
    pub(crate) plan: Plan,
    /// Centred, with a row per variable of the fit.
    pub(crate) data: Array2<f64>,
    /// What each variable was divided by.
    pub(crate) units: Vec<f64>,
    pub(crate) regressions: Vec<Regression>,
    /// Kept until the folds have been fitted.
    gram: Option<Array2<f64>>,
    cross_fit: Option<Folds>,
}

impl LocalFit {
    pub(crate) fn new(site: &SiteData, plan: Plan, halt: Halt) -> Result<Self, Halted> {
        let mut data = by_variable(site.rows.view());
        if !plan.order.is_empty() {
            data = data.select(Axis(0), &plan.order).as_standard_layout().into_owned();
        }
        match plan.transform {
            Transform::None => {}
            Transform::Log => {
                par_rows(&mut data).flatten_iter().for_each(|value| *value = value.ln())
            }
            Transform::Rank => par_rows(&mut data).for_each(normal_scores),
        }
        let mut units = standardize(&mut data);
        if plan.standardize {
            units.fill(1.0);
        }
        let mut penalty = default_penalty(data.nrows(), data.ncols());
        if let Some(lambda) = plan.lasso_lambda {
            rescale(&mut data, &units);
            units.fill(1.0);
            penalty = Penalty::Fixed(lambda);
        }
        let gram = gram(data.view(), halt)?;
        let mut regressions =
            nodewise(&gram, penalty, if plan.paper { PAPER_TOLERANCE } else { TOLERANCE }, halt)?;
        if !plan.paper && plan.lasso_lambda.is_none() {
            regressions.iter_mut().for_each(|fit| fit.limit_diagonal_bias(data.ncols()));
        }
        Ok(Self { gram: plan.folds.map(|_| gram), plan, data, units, regressions, cross_fit: None })
    }

    pub(crate) fn summary(&self, halt: Halt) -> Result<Summary, Halted> {
        let debias = if self.is_single_precision() { debias::<f32> } else { debias::<f64> };
        let variances = match (self.plan.with_variances, self.plan.paper) {
            (false, _) => Variances::None,
            (true, true) => Variances::Literal,
            (true, false) => Variances::Floored,
        };
        let debiased = debias(&self.data, &self.regressions, variances, halt)?;
        let encoding = self.plan.encoding;
        let (values, variances) = rayon::join(
            || Numbers::signed(&debiased.values, encoding),
            || self.plan.with_variances.then(|| Numbers::variances(&debiased.variances, encoding)),
        );
        let scales =
            debiased.scales.iter().zip(&self.units).map(|(scale, unit)| scale / unit).collect();
        Ok(Summary { scales, values, variances })
    }

    /// One round of cross-fitted debiasing, with input and output relative to the summary's scales.
    pub(crate) fn refine(
        &mut self,
        name: &str,
        estimate: &SparseSymmetric,
        wanted: &[Entry],
        halt: Halt,
    ) -> Result<Vec<f64>, Halted> {
        let cross_fit = match self.cross_fit.take() {
            Some(cross_fit) => cross_fit,
            None => self.fit_folds(name, halt)?,
        };
        let scales = scales(&self.regressions);
        let mut values = match self.cross_fit.insert(cross_fit) {
            Folds::Single(folds) => folds.debias(&estimate.scaled(&scales), wanted, halt)?,
            Folds::Double(folds) => folds.debias(&estimate.scaled(&scales), wanted, halt)?,
        };
        values.iter_mut().zip(wanted).for_each(|(value, entry)| *value /= entry.product(&scales));
        Ok(values)
    }

    /// The table and its units, with all else freed.
    pub(crate) fn into_table(self) -> (Array2<f64>, Vec<f64>) {
        (self.data, self.units)
    }

    /// The folds asked for, or as many as have two rows each.
    pub(crate) fn fold_count(&self) -> usize {
        self.plan.folds.unwrap_or(2).min(self.data.ncols() / 2)
    }

    pub(crate) fn fit_folds(&mut self, name: &str, halt: Halt) -> Result<Folds, Halted> {
        let gram = self.gram.take().map_or_else(|| gram(self.data.view(), halt), Ok)?;
        let (rows, count) = (self.data.ncols(), self.fold_count());
        let mut labels: Vec<usize> = (0..rows).map(|row| row * count / rows).collect();
        if self.plan.split == Split::Random {
            labels.shuffle(&mut crate::random::stream(self.plan.seed, "folds", name));
        }
        let mut folds = vec![Vec::new(); count];
        labels.into_iter().enumerate().for_each(|(row, fold)| folds[fold].push(row));
        let (tolerance, divisor) = match self.plan.paper {
            true => (PAPER_TOLERANCE, Divisor::Size),
            false => (
                (FOLD_TOLERANCE / (rows as f64).sqrt()).max(LEAST_FOLD_TOLERANCE),
                Divisor::SizeMinusOne,
            ),
        };
        let full =
            FullFit { data: &self.data, gram: &gram, regressions: &self.regressions, tolerance };
        match self.is_single_precision() {
            true => CrossFit::new(full, &folds, divisor, halt).map(Folds::Single),
            false => CrossFit::new(full, &folds, divisor, halt).map(Folds::Double),
        }
    }

    /// Unscaled data, which a fixed penalty works on, may be out of single precision's range.
    fn is_single_precision(&self) -> bool {
        self.plan.encoding == Encoding::Compact && self.plan.lasso_lambda.is_none()
    }
}
