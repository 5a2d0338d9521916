//! Whether a matrix is a valid precision matrix.

use ndarray::ArrayRef2;
use ndarray_linalg::{CholeskyInto, InverseCInto, UPLO};

use super::blas;
use super::real::Real;
use super::sparse::SparseSymmetric;
use super::spectrum::{
    least_eigenvalue, least_eigenvalue_of_product, least_eigenvalue_unless_clear,
};
use super::triangle::Entry;

/// The least eigenvalue at unit diagonal that rounding, in any reader's check, cannot turn negative.
const MARGIN: f64 = 1e-9;
/// Up to this size a dense Cholesky factorisation costs less than the products with a dense inverse.
const SMALL: usize = 1000;
/// Past this many Lanczos steps, keeping their vectors orthogonal would cost more than it gains.
const LANCZOS_STEPS: usize = 160;
/// From a random start, the chance that k steps miss a negative eigenvalue falls as exp(−2 k √margin),
/// where the margin is their estimate over the largest eigenvalue. A matrix passes once k² · margin
/// reaches this, which makes that exp(−20).
const SURENESS: f64 = 100.0;
/// A Lanczos step spends about as long on one stored entry as a dense factorisation on this much of p³.
const COST_OF_ENTRY: f64 = 200.0;
/// A product near the identity gets this many steps, which bring the error far below its margin.
const PRODUCT_STEPS: usize = 24;
/// Such a product is surely definite if its least eigenvalue seems above this.
const PRODUCT_MARGIN: f64 = 0.2;
/// At unit diagonal. Far above the error of the Lanczos method, and small enough to change little.
const REPAIRED_EIGENVALUE: f64 = 0.1;
/// Past this size an inverse would cost a noticeable share of a fit.
const MOST_INVERTED: usize = 250;

pub(crate) fn is_positive_definite(matrix: &SparseSymmetric) -> bool {
    let Some(matrix) = with_unit_diagonal(matrix) else { return false };
    if let Some(verdict) = verdict_of_lanczos(&matrix) {
        return verdict;
    }

    let mut dense = matrix.to_array().reversed_axes();
    dense.diag_mut().fill(1.0 - MARGIN);
    blas::call(|| dense.cholesky_into(UPLO::Lower)).is_ok()
}

/// The same test, given a positive definite matrix that is near its inverse. Their product is then well
/// conditioned, and has a negative eigenvalue only if the matrix does, so a few Lanczos steps replace a
/// factorisation. A large matrix that is barely definite fails.
pub(crate) fn is_positive_definite_near<T: Real>(
    matrix: &SparseSymmetric,
    inverse: &ArrayRef2<T>,
) -> bool {
    if matrix.size() <= SMALL {
        return is_positive_definite(matrix);
    }
    least_eigenvalue_of_product(&matrix.rows(), inverse, PRODUCT_STEPS) > PRODUCT_MARGIN
}

/// `None` unless the diagonal is positive and every entry is finite.
fn with_unit_diagonal(matrix: &SparseSymmetric) -> Option<SparseSymmetric> {
    let inverse_roots: Vec<f64> = matrix.diagonal().map(|value| value.sqrt().recip()).collect();
    let scaled = matrix.scaled(&inverse_roots);

    let is_finite = inverse_roots.iter().all(|root| root.is_finite())
        && scaled.upper_entries().all(|(_, _, value)| value.is_finite());
    is_finite.then_some(scaled)
}

/// `None` if the least eigenvalue is too near zero to tell in less time than a factorisation takes.
fn verdict_of_lanczos(matrix: &SparseSymmetric) -> Option<bool> {
    let affordable = (matrix.size() as f64).powi(3) / COST_OF_ENTRY / matrix.stored().len() as f64;
    let steps = (affordable as usize).min(LANCZOS_STEPS);
    if least_margin(steps) >= 1.0 {
        return None;
    }

    let rows = matrix.rows();
    let row_sums = rows.iter().map(|terms| terms.iter().map(|(_, value)| value.abs()).sum());
    let largest_possible = row_sums.fold(0.0, f64::max);
    let in_doubt = |steps: usize| 0.0..least_margin(steps) * largest_possible;

    let least = least_eigenvalue_unless_clear(&rows, steps, in_doubt);
    (!in_doubt(steps).contains(&least)).then_some(least > 0.0)
}

/// The margin with which a matrix passes after so many steps.
fn least_margin(steps: usize) -> f64 {
    SURENESS / (steps * steps) as f64
}

/// `None` unless the matrix is positive definite.
pub(crate) fn log_determinant(matrix: &SparseSymmetric) -> Option<f64> {
    let dense = matrix.to_array().reversed_axes();
    let factor = blas::call(|| dense.cholesky_into(UPLO::Lower)).ok()?;
    Some(2.0 * factor.diag().iter().map(|pivot| pivot.ln()).sum::<f64>())
        .filter(|it| it.is_finite())
}

/// The matrix with its pairs weakened alike, no more than makes it safely positive definite. This is
/// the remedy where there are no data to polish it against.
pub(crate) fn made_positive_definite(matrix: &SparseSymmetric) -> SparseSymmetric {
    let zeros = (0..matrix.size()).filter(|index| matrix.get(*index, *index) == 0.0);
    let stand_ins =
        SparseSymmetric::new(matrix.size(), zeros.map(|index| (Entry::new(index, index), 1.0)));
    let positive = matrix.plus(1.0, &stand_ins);
    let positive =
        positive.mapped(|entry, value| if entry.is_diagonal() { value.abs() } else { value });

    let least =
        with_unit_diagonal(&positive).map(|unit| least_eigenvalue(&unit.rows(), LANCZOS_STEPS));
    let factor = least.map_or(0.0, |least| ((1.0 - REPAIRED_EIGENVALUE) / (1.0 - least)).min(1.0));
    positive.mapped(|entry, value| if entry.is_diagonal() { value } else { factor * value })
}

/// The variances under a positive definite estimate, if that is small enough to invert.
pub(crate) fn implied_variances(estimate: &SparseSymmetric) -> Option<Vec<f64>> {
    let dense = (estimate.size() <= MOST_INVERTED).then(|| estimate.to_array())?;
    Some(blas::call(|| dense.invc_into()).ok()?.diag().to_vec())
}
