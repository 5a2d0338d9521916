//! Whether an estimate is a valid precision matrix, and whether a site's data contradict it.

use ndarray::{Array2, ArrayRef2, s};
use ndarray_linalg::{CholeskyInto, InverseCInto, UPLO};
use rand::RngExt;
use rayon::prelude::*;

use super::kernels::{Term, dot, subtract_rows};
use super::products::{par_rows, product};
use super::sparse::SparseSymmetric;
use super::spectrum::least_eigenvalue;
use super::{Halt, Halted, blas};

/// The least eigenvalue at unit diagonal that rounding, in any reader's check, cannot turn negative.
const MARGIN: f64 = 1e-9;
/// Up to this size a dense Cholesky factorisation is the cheaper test.
const SMALL: usize = 1000;
/// With these, the bound of Kuczyński and Woźniakowski puts a wrong pass below one in a million.
const LANCZOS_STEPS: usize = 160;
const LANCZOS_MARGIN: f64 = 0.004;
/// Past this size an inverse would cost a noticeable share of a fit.
const MOST_INVERTED: usize = 250;
const PROBES: usize = 32;
/// A misfit that this many rows, evenly spaced, do not show is too small to matter.
const MOST_ROWS: usize = 4096;

pub(crate) fn is_positive_definite(matrix: &SparseSymmetric) -> bool {
    let inverse_roots: Vec<f64> =
        (0..matrix.size()).map(|index| matrix.get(index, index).sqrt().recip()).collect();
    let matrix = matrix.scaled(&inverse_roots);
    if !(inverse_roots.iter().all(|root| root.is_finite())
        && matrix.upper_entries().all(|(_, _, value)| value.is_finite()))
    {
        return false;
    }
    if matrix.size() > SMALL {
        let rows = matrix.rows();
        let largest = rows
            .iter()
            .map(|terms| terms.iter().map(|(_, value)| value.abs()).sum())
            .fold(0.0, f64::max);
        match least_eigenvalue(&rows, LANCZOS_STEPS) {
            least if least > LANCZOS_MARGIN * largest => return true,
            least if least < 0.0 => return false,
            _ => {}
        }
    }
    let mut dense = matrix.to_array().reversed_axes();
    dense.diag_mut().fill(1.0 - MARGIN);
    blas::call(|| dense.cholesky_into(UPLO::Lower)).is_ok()
}

/// The largest variance under a positive definite estimate, if that is small enough to invert.
pub(crate) fn largest_implied_variance(estimate: &SparseSymmetric) -> Option<f64> {
    let dense = (estimate.size() <= MOST_INVERTED).then(|| estimate.to_array())?;
    let covariance = blas::call(|| dense.invc_into()).ok()?;
    covariance.diag().iter().copied().reduce(f64::max)
}

/// How far Ω̃S is from the identity, over what sampling error explains: about 1 for the true matrix.
/// `data` has unit variances and a row per variable. It is NaN unless the estimate's diagonal is positive.
pub(crate) fn misfit(
    data: &ArrayRef2<f64>,
    estimate: &SparseSymmetric,
    halt: Halt,
) -> Result<f64, Halted> {
    let sample = data.slice(s![.., ..;data.ncols().div_ceil(MOST_ROWS)]);
    let data = &*sample.as_standard_layout();
    let (size, rows) = data.dim();
    let weights: Vec<f64> =
        (0..size).map(|index| estimate.get(index, index).sqrt().recip()).collect();
    // Row j is node j's residual under the estimate, with unit variance if that is right.
    let mut residuals = Array2::zeros(data.dim());
    par_rows(&mut residuals).zip(estimate.rows()).zip(&weights).for_each(
        |((out, terms), weight)| {
            subtract_rows(
                out,
                data,
                &terms
                    .iter()
                    .map(|&(index, value)| (index, -value * weight))
                    .collect::<Vec<Term>>(),
            );
        },
    );
    // Random signs estimate a matrix's sum of squares without forming it.
    let mut random = crate::random::stream(0, "probes", "");
    let probes =
        match size <= PROBES {
            true => Array2::eye(size) * (size as f64).sqrt(),
            false => Array2::from_shape_simple_fn((PROBES, size), || {
                if random.random() { 1.0 } else { -1.0 }
            }),
        };
    let projected = blas::call(|| probes.dot(data)).as_standard_layout().into_owned();
    let gaps = product(residuals.view(), projected.view(), halt)? / rows as f64
        - (&probes * &ndarray::aview1(&weights)).t();
    let observed = gaps.pow2().sum() / probes.nrows() as f64;
    Ok(observed * (rows * rows) as f64 / dot(&squares_by_row(data), &squares_by_row(&residuals)))
}

/// Each observation's sum of squares.
fn squares_by_row(variables: &ArrayRef2<f64>) -> Vec<f64> {
    let mut sums = vec![0.0; variables.ncols()];
    for values in variables.rows() {
        ndarray::aview_mut1(&mut sums).zip_mut_with(&values, |sum, value| *sum += value * value);
    }
    sums
}
