//! A likelihood fit that a site makes alone, tuned on its own folds and held near its estimate.
//!
//! Thresholding does not keep a matrix positive definite. Adding to the diagonal would mend that
//! too, but fits the rows poorly.

use ndarray::{Array2, Axis};
use rayon::prelude::*;

use crate::SparseSymmetric;
use crate::numeric::products::gram;
use crate::numeric::{Halt, Halted, SampleSize};
use crate::precision::held_out::{Anchor, Sample, Trial, Trials, trials_worth_making};
use crate::precision::likelihood::Solution;
use crate::site::prepared::PreparedTable;

const FOLDS: usize = 4;
/// The estimate has seen the held-out rows, which flatters a firm hold on it, so none is tried.
const FIRST_MULTIPLIER: f64 = 1.2;

/// The estimate and the table have unit variances.
pub(super) fn polished(
    estimate: &SparseSymmetric,
    table: &PreparedTable,
    halt: Halt,
) -> Result<Solution, Halted> {
    let correlations = gram(table.data.view(), halt)?;

    let mut folds = table.folds(FOLDS);
    folds.truncate(trials_worth_making(table.variables()));
    let trials = folds.par_iter().map(|fold| trial(fold, &correlations, estimate, table, halt));
    let trials = Trials(trials.collect::<Result<_, Halted>>()?);

    let tuned = trials.tune(Anchor::Thresholded, FIRST_MULTIPLIER, f64::INFINITY, halt)?;
    Sample::new(correlations, table.size, estimate).polish(tuned.tuning, halt)
}

fn trial(
    fold: &[usize],
    correlations: &Array2<f64>,
    estimate: &SparseSymmetric,
    table: &PreparedTable,
    halt: Halt,
) -> Result<Trial, Halted> {
    let share = fold.len() as f64 / table.rows() as f64;
    let size = |share: f64| SampleSize::effective(share * table.size.effective_rows());

    let held_out = gram(table.data.select(Axis(1), fold).as_standard_layout().view(), halt)?;
    let rest = (correlations - share * &held_out) / (1.0 - share);
    Ok(Trial::new(Sample::new(rest, size(1.0 - share), estimate), held_out, size(share)))
}
