//! Whether a site's rows contradict an estimate.
//!
//! The true precision matrix makes Ω̃S the identity, up to sampling error. The misfit is the sum of
//! squares of Ω̃S − I over what that error explains, estimated from random projections so that the
//! product is never formed. A nearly singular estimate can have little misfit, so the variances that
//! it implies are checked as well.

use ndarray::{Array2, ArrayRef2, s};
use rand::RngExt;
use rayon::prelude::*;

use crate::numeric::definite::implied_variances;
use crate::numeric::kernels::{Term, dot, subtract_rows};
use crate::numeric::products::{par_rows, product};
use crate::numeric::sparse::SparseSymmetric;
use crate::numeric::{Halt, Halted, SampleSize, blas};

/// The rows contradict an estimate whose misfit passes this, plus the allowance below. Sampling
/// error alone gives 1, give or take about 2/p.
const MISFIT_LIMIT: f64 = 1.3;
/// The limit on the misfit grows by this over p, which is three of those standard deviations.
const MISFIT_ALLOWANCE: f64 = 6.0;
/// An estimate is nearly singular if its inverse gives some variable more than this many times the
/// data's variance, plus the allowance below.
const INFLATION_LIMIT: f64 = 2.0;
/// That limit grows by this over the effective rows, for the chance error in a small sample's own
/// variances.
const INFLATION_ALLOWANCE: f64 = 60.0;
/// The misfit is estimated from this many random projections. Up to as many variables, it is
/// computed exactly.
const PROBES: usize = 32;
/// The misfit is measured on at most this many rows, evenly spaced. One that they do not show is
/// too small to matter.
const MOST_ROWS: usize = 4096;

/// Whether the estimate is nearly singular or has too much misfit. `data` has unit variances, and
/// the estimate is in those units.
pub(crate) fn is_contradicted(
    estimate: &SparseSymmetric,
    data: &ArrayRef2<f64>,
    size: SampleSize,
    halt: Halt,
) -> Result<bool, Halted> {
    if is_nearly_singular(estimate, size) {
        return Ok(true);
    }

    let limit = MISFIT_LIMIT + MISFIT_ALLOWANCE / data.nrows() as f64;
    // The measure takes the rows as independent and complete.
    let effective_share = size.effective_rows() / data.ncols() as f64;
    Ok(effective_share * misfit(estimate, data, halt)? > limit)
}

/// Whether an estimate for unit variances implies a far larger variance for some variable.
/// An estimate that is too large to invert cheaply always passes.
pub(crate) fn is_nearly_singular(estimate: &SparseSymmetric, size: SampleSize) -> bool {
    let inflation = INFLATION_LIMIT + INFLATION_ALLOWANCE / size.effective_rows();
    implied_variances(estimate).into_iter().flatten().any(|variance| variance > inflation)
}

/// How far Ω̃S is from the identity, over what sampling error explains: about 1 for the true matrix.
/// It is NaN unless the estimate's diagonal is positive.
fn misfit(estimate: &SparseSymmetric, data: &ArrayRef2<f64>, halt: Halt) -> Result<f64, Halted> {
    let sample = data.slice(s![.., ..;data.ncols().div_ceil(MOST_ROWS)]);
    let data = &*sample.as_standard_layout();
    let rows = data.ncols() as f64;

    let weights: Vec<f64> = estimate.diagonal().map(|value| value.sqrt().recip()).collect();
    let residuals = weighted_residuals(estimate, &weights, data);

    let probes = probes(data.nrows());
    let projected = blas::call(|| probes.dot(data)).as_standard_layout().into_owned();
    let expected = &probes * &ndarray::aview1(&weights);
    let gaps = product(residuals.view(), projected.view(), halt)? / rows - expected.t();

    let observed = gaps.pow2().sum() / probes.nrows() as f64;
    let by_chance = dot(&squares_by_row(data), &squares_by_row(&residuals)) / (rows * rows);
    Ok(observed / by_chance)
}

/// Row j is node j's residual under the estimate, with unit variance if that is right.
fn weighted_residuals(
    estimate: &SparseSymmetric,
    weights: &[f64],
    data: &ArrayRef2<f64>,
) -> Array2<f64> {
    let mut residuals = Array2::zeros(data.dim());
    let nodes = par_rows(&mut residuals).zip(estimate.rows()).zip(weights);
    nodes.for_each(|((out, terms), weight)| {
        let negated: Vec<Term> =
            terms.iter().map(|&(index, value)| (index, -value * weight)).collect();
        subtract_rows(out, data, &negated);
    });
    residuals
}

/// Random signs estimate a matrix's sum of squares without forming it.
fn probes(variables: usize) -> Array2<f64> {
    if variables <= PROBES {
        return Array2::eye(variables) * (variables as f64).sqrt();
    }
    let mut random = crate::random::stream(0, "probes", "");
    Array2::from_shape_simple_fn((PROBES, variables), || if random.random() { 1.0 } else { -1.0 })
}

/// Each observation's sum of squares.
fn squares_by_row(variables: &ArrayRef2<f64>) -> Vec<f64> {
    let mut sums = vec![0.0; variables.ncols()];
    for values in variables.rows() {
        ndarray::aview_mut1(&mut sums).zip_mut_with(&values, |sum, value| *sum += value * value);
    }
    sums
}
