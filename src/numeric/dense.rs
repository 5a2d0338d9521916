//! Dense symmetric matrices: their packed form, and their units.

use ndarray::{Array2, ArrayRef2};
use rayon::prelude::*;

use super::kernels::row;
use super::products::{mirror_upper, par_rows};
use super::real::Real;
use super::triangle::Triangle;

/// Zeros to add to. They are negative, so that they are really written. Plain zeros would be pages that
/// the system lends for reading, and must replace on all cores at the first addition to each.
pub(crate) fn empty_sums(length: usize) -> Vec<f64> {
    vec![-0.0; length]
}

/// The upper triangle, row by row.
pub(crate) fn packed<T: Copy>(matrix: &ArrayRef2<T>) -> Vec<T> {
    let mut packed = Vec::with_capacity(Triangle { size: matrix.nrows() }.len());
    (0..matrix.nrows()).for_each(|index| packed.extend(&row(matrix, index)[index..]));
    packed
}

pub(crate) fn unpacked(triangle: Triangle, packed: &[f64]) -> Array2<f64> {
    let mut matrix = Array2::zeros((triangle.size, triangle.size));
    par_rows(&mut matrix).enumerate().for_each(|(index, out)| {
        out[index..]
            .copy_from_slice(&packed[triangle.row_start(index)..triangle.row_start(index + 1)]);
    });
    mirror_upper(matrix.view_mut());
    matrix
}

/// The matrix in another width.
pub(crate) fn converted<T: Real>(matrix: &ArrayRef2<f64>) -> Array2<T> {
    let mut converted = Array2::zeros(matrix.dim());
    par_rows(&mut converted).enumerate().for_each(|(index, out)| {
        out.iter_mut().zip(row(matrix, index)).for_each(|(out, value)| *out = T::of(*value));
    });
    converted
}

/// Divides row and column j by `divisors[j]`.
pub(crate) fn divide(matrix: &mut Array2<f64>, divisors: &[f64]) {
    let factors: Vec<f64> = divisors.iter().map(|divisor| divisor.recip()).collect();
    par_rows(matrix).zip(&factors).for_each(|(values, own)| {
        values.iter_mut().zip(&factors).for_each(|(value, other)| *value *= own * other);
    });
}

/// Turns a covariance into correlations, and returns the standard deviations. A variance below
/// `least` counts as that.
pub(crate) fn to_correlations(covariance: &mut Array2<f64>, least: f64) -> Vec<f64> {
    let spreads: Vec<f64> = covariance.diag().iter().map(|it| it.max(least).sqrt()).collect();
    divide(covariance, &spreads);
    covariance.diag_mut().fill(1.0);
    spreads
}
