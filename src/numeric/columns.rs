//! A site's table with each variable contiguous, centred and scaled.

use ndarray::{Array2, ArrayView2, Axis};
use rayon::prelude::*;

use super::kernels::dot;
use super::products::{par_rows, transpose};

/// Turns rows of observations into rows of variables.
pub(crate) fn by_variable(rows: ArrayView2<f64>) -> Array2<f64> {
    const BLOCK: usize = 32;
    const LONGEST_PIECE: usize = 4096;
    let mut variables = Array2::zeros((rows.ncols(), rows.nrows()));
    let blocks: Vec<_> = rows
        .axis_chunks_iter(Axis(1), BLOCK)
        .zip(variables.axis_chunks_iter_mut(Axis(0), BLOCK))
        .collect();

    blocks.into_par_iter().for_each(|(from, mut to)| {
        let pieces: Vec<_> = from
            .axis_chunks_iter(Axis(0), LONGEST_PIECE)
            .zip(to.axis_chunks_iter_mut(Axis(1), LONGEST_PIECE))
            .collect();
        pieces.into_par_iter().for_each(|(from, to)| transpose(from, to));
    });
    variables
}

/// Subtracts the mean, and returns it.
pub(crate) fn centre(values: &mut [f64]) -> f64 {
    let mean = ndarray::aview1(values).sum() / values.len() as f64;
    values.iter_mut().for_each(|value| *value -= mean);
    mean
}

/// Centres each variable and scales it to unit variance. Returns the standard deviations.
pub(crate) fn standardize(variables: &mut Array2<f64>) -> Vec<f64> {
    let spreads = par_rows(variables).map(|values| {
        // The second pass removes the rounding error of a large mean.
        centre(values);
        centre(values);
        to_unit_mean_square(values)
    });
    spreads.collect()
}

/// The same without centring, for variables that have been centred in some other way.
pub(crate) fn normalise(variables: &mut Array2<f64>) -> Vec<f64> {
    par_rows(variables).map(to_unit_mean_square).collect()
}

fn to_unit_mean_square(values: &mut [f64]) -> f64 {
    let spread = (dot(values, values) / values.len() as f64).sqrt();
    let inverse = spread.recip();
    values.iter_mut().for_each(|value| *value *= inverse);
    spread
}

/// Multiplies each variable by its own factor.
pub(crate) fn rescale(variables: &mut Array2<f64>, factors: &[f64]) {
    par_rows(variables)
        .zip(factors)
        .for_each(|(values, factor)| values.iter_mut().for_each(|value| *value *= factor));
}

/// The values at these places.
pub(crate) fn picked<T: Copy>(values: &[T], places: &[usize]) -> Vec<T> {
    places.iter().map(|place| values[*place]).collect()
}
