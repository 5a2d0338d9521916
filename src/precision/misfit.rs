//! Whether a site's rows contradict an estimate.

use ndarray::{Array2, ArrayRef2, s};
use rand::RngExt;
use rayon::prelude::*;

use crate::numeric::definite::largest_implied_variance;
use crate::numeric::kernels::{Term, dot, subtract_rows};
use crate::numeric::products::{par_rows, product};
use crate::numeric::sparse::SparseSymmetric;
use crate::numeric::{Halt, Halted, SampleSize, blas};

/// Sampling error gives a misfit of 1, give or take about 2/p.
const CONTRADICTION: f64 = 1.3;
/// Three of those standard deviations, times p.
const MISFIT_ALLOWANCE: f64 = 6.0;
/// A nearly singular estimate implies variances this many times the data's, and yet has little misfit.
const INFLATION: f64 = 2.0;
/// Over n, for the chance error in a small sample's own variances.
const INFLATION_ALLOWANCE: f64 = 60.0;
const PROBES: usize = 32;
/// A misfit that this many rows, evenly spaced, do not show is too small to matter.
const MOST_ROWS: usize = 4096;

/// `data` has unit variances, and the estimate is in those units.
pub(crate) fn is_contradicted(
    estimate: &SparseSymmetric,
    data: &ArrayRef2<f64>,
    size: SampleSize,
    halt: Halt,
) -> Result<bool, Halted> {
    if is_nearly_singular(estimate, size) {
        return Ok(true);
    }

    let limit = CONTRADICTION + MISFIT_ALLOWANCE / data.nrows() as f64;
    // The measure takes the rows as independent and complete.
    let worth = size.effective_rows() / data.ncols() as f64;
    Ok(worth * misfit(estimate, data, halt)? > limit)
}

/// The estimate is for unit variances.
pub(crate) fn is_nearly_singular(estimate: &SparseSymmetric, size: SampleSize) -> bool {
    let inflation = INFLATION + INFLATION_ALLOWANCE / size.effective_rows();
    largest_implied_variance(estimate).is_some_and(|variance| variance > inflation)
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
