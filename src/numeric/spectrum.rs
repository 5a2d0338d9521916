//! The least eigenvalue of a sparse symmetric matrix, by the Lanczos method.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayRef2};
use ndarray_linalg::{Eigh, UPLO};

use rand::RngExt;
use rayon::prelude::*;

use super::kernels::{Term, dot, row, sparse_dot, subtract_rows};
use super::real::Real;

/// A vector this short means that the basis spans all that the start can reach.
const EXHAUSTED: f64 = 1e-9;
/// More than a double has bits.
const BISECTIONS: usize = 60;

/// An upper bound that is exact once `steps` reaches the size, and close long before.
pub(crate) fn least_eigenvalue(rows: &[Vec<Term>], steps: usize) -> f64 {
    least_eigenvalue_unless_clear(rows, steps, |_| f64::NEG_INFINITY..f64::INFINITY)
}

/// The same bound. It stops early once it lies outside what is `in_doubt` after so many steps.
pub(crate) fn least_eigenvalue_unless_clear(
    rows: &[Vec<Term>],
    steps: usize,
    in_doubt: impl Fn(usize) -> Range<f64>,
) -> f64 {
    let mut random = crate::random::stream(0, "lanczos", "");
    let mut next: Vec<f64> = rows.iter().map(|_| random.random::<f64>() - 0.5).collect();
    let mut basis = Array2::zeros((steps.min(rows.len()), rows.len()));
    let mut tridiagonal: Vec<(f64, f64)> = Vec::new();

    for step in 0..basis.nrows() {
        let length = dot(&next, &next).sqrt();
        if length < EXHAUSTED {
            break;
        }
        basis.row_mut(step).iter_mut().zip(&next).for_each(|(unit, value)| *unit = value / length);

        let unit = row(&basis, step);
        for (out, terms) in next.iter_mut().zip(rows) {
            *out = sparse_dot(terms, unit);
        }
        tridiagonal.push((dot(&next, unit), if step == 0 { 0.0 } else { length }));
        let doubtful = in_doubt(step + 1);
        if !is_above(&tridiagonal, doubtful.start) || is_above(&tridiagonal, doubtful.end) {
            break;
        }

        // The last two vectors take nearly everything; the pass over all removes rounding error.
        for earlier in [step.saturating_sub(1)..=step, 0..=step] {
            let overlaps: Vec<Term> =
                earlier.map(|index| (index, dot(&next, row(&basis, index)))).collect();
            subtract_rows(&mut next, &basis, &overlaps);
        }
    }
    least_of_tridiagonal(&tridiagonal)
}

/// The same bound for the product of the matrix and a positive definite `metric`, in whose inner product
/// it is symmetric.
pub(crate) fn least_eigenvalue_of_product<T: Real>(
    rows: &[Vec<Term>],
    metric: &ArrayRef2<T>,
    steps: usize,
) -> f64 {
    let mut random = crate::random::stream(0, "lanczos", "");
    let mut next: Array1<f64> = rows.iter().map(|_| random.random::<f64>() - 0.5).collect();
    let mut unit = Array1::zeros(rows.len());
    let mut tridiagonal: Vec<(f64, f64)> = Vec::new();

    for step in 0..steps {
        let narrow: Vec<T> = next.iter().map(|value| T::of(*value)).collect();
        let image: Vec<f64> =
            (0..rows.len()).into_par_iter().map(|index| dot(row(metric, index), &narrow)).collect();
        let length = dot(&next.to_vec(), &image).sqrt();
        if length < EXHAUSTED {
            break;
        }

        let product = rows.iter().map(|terms| sparse_dot(terms, &image) / length);
        let product: Vec<f64> = product.collect();
        let diagonal = dot(&product, &image) / length;
        tridiagonal.push((diagonal, if step == 0 { 0.0 } else { length }));

        let before = std::mem::replace(&mut unit, next / length);
        next = Array1::from(product) - diagonal * &unit - length * before;
    }
    least_of_tridiagonal(&tridiagonal)
}

/// Whether all eigenvalues of a tridiagonal matrix, given as (diagonal, entry before it), are above
/// `shift`. They are if the shifted matrix has only positive pivots.
fn is_above(matrix: &[(f64, f64)], shift: f64) -> bool {
    let mut pivot = 1.0;
    matrix.iter().all(|(diagonal, before)| {
        pivot = diagonal - shift - before * before / pivot;
        pivot > 0.0
    })
}

/// The least eigenvalue of such a matrix, by bisection.
fn least_of_tridiagonal(matrix: &[(f64, f64)]) -> f64 {
    let bound = 3.0
        * matrix.iter().map(|(diagonal, before)| diagonal.abs().max(*before)).fold(0.0, f64::max);
    let mut below = -bound;
    let mut above = bound;
    for _ in 0..BISECTIONS {
        let shift = below.midpoint(above);
        if is_above(matrix, shift) {
            below = shift;
        } else {
            above = shift;
        }
    }
    above
}

/// The symmetric matrix with each eigenvalue changed. If they cannot be found, the diagonal stands in.
pub(crate) fn with_eigenvalues(matrix: &Array2<f64>, change: impl Fn(f64) -> f64) -> Array2<f64> {
    let rebuild = || {
        let (values, vectors) = matrix.eigh(UPLO::Lower).ok()?;
        Some((&vectors * &values.mapv(&change)).dot(&vectors.t()))
    };
    super::blas::call(rebuild).unwrap_or_else(|| Array2::from_diag(&matrix.diag().mapv(&change)))
}
