//! Whether a matrix is a valid precision matrix.

use ndarray::ArrayRef2;
use ndarray_linalg::{CholeskyInto, InverseCInto, UPLO};

use super::blas;
use super::real::Real;
use super::sparse::SparseSymmetric;
use super::spectrum::{least_eigenvalue, least_eigenvalue_of_product};
use super::triangle::Entry;

/// The least eigenvalue at unit diagonal that rounding, in any reader's check, cannot turn negative.
const MARGIN: f64 = 1e-9;
/// Up to this size a dense Cholesky factorisation is the cheaper test.
const SMALL: usize = 1000;
/// From a random start, the error falls as exp(−2 · steps · √margin), so a wrong pass is very unlikely.
const LANCZOS_STEPS: usize = 160;
const LANCZOS_MARGIN: f64 = 0.004;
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
    if matrix.size() > SMALL
        && let Some(verdict) = verdict_of_lanczos(&matrix)
    {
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

/// `None` if the least eigenvalue is too near zero to tell.
fn verdict_of_lanczos(matrix: &SparseSymmetric) -> Option<bool> {
    let rows = matrix.rows();
    let row_sums = rows.iter().map(|terms| terms.iter().map(|(_, value)| value.abs()).sum());
    let largest_possible = row_sums.fold(0.0, f64::max);

    match least_eigenvalue(&rows, LANCZOS_STEPS) {
        least if least > LANCZOS_MARGIN * largest_possible => Some(true),
        least if least < 0.0 => Some(false),
        _ => None,
    }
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
