//! Signs that a table is far from independent Gaussian draws.

use ndarray::ArrayRef2;
use rayon::prelude::*;

use crate::numeric::kernels::{dot, row};

/// Rows that agree in this many variables are taken to be the same.
const COMPARED: usize = 16;
/// So few different rows may be all that the variables allow.
const FEW_PATTERNS: usize = 30;

pub(crate) struct Shape {
    pub(crate) variance: f64,
    /// The correlation of each row with the next.
    pub(crate) autocorrelation: f64,
    pub(crate) skewness: f64,
    /// The farthest value, in standard deviations.
    pub(crate) farthest: f64,
    /// How many rows differ from the commonest value, if that fills more than half of them.
    pub(crate) exceptions: Option<usize>,
}

impl Shape {
    pub(crate) fn of(centred: &[f64]) -> Self {
        let rows = centred.len() as f64;
        let squares = dot(centred, centred);
        let spread = (squares / rows).sqrt();

        let mut cubes = 0.0;
        let mut farthest = 0.0;
        for value in centred {
            cubes += value * value * value;
            farthest = if value.abs() > farthest { value.abs() } else { farthest };
        }

        Self {
            variance: squares / rows,
            autocorrelation: dot(&centred[1..], &centred[..centred.len() - 1]) / squares,
            skewness: cubes / rows / spread.powi(3),
            farthest: farthest / spread,
            exceptions: exceptions(centred),
        }
    }
}

fn exceptions(values: &[f64]) -> Option<usize> {
    // A value in more than half of the rows wins Boyer and Moore's vote.
    let vote = |(leader, lead): (f64, usize), value: &f64| match lead {
        0 => (*value, 1),
        _ if *value == leader => (leader, lead + 1),
        _ => (leader, lead - 1),
    };
    let (leader, _) = values.iter().fold((0.0, 0), vote);
    Some(values.iter().filter(|value| **value != leader).count())
        .filter(|others| 2 * others < values.len())
}

/// Whether a tenth of the observations are copies of others, among values too fine to repeat by
/// chance. `data` has a row per variable.
pub(crate) fn has_repeated_rows(data: &ArrayRef2<f64>) -> bool {
    let leaves_a_tenth = |different: usize| 10 * different <= 9 * data.ncols();
    let compared = (0..data.nrows()).step_by(data.nrows().div_ceil(COMPARED));
    let variables: Vec<&[f64]> = compared.map(|variable| row(data, variable)).collect();

    let mut alone = Vec::new();
    for variable in &variables {
        match distinct(&[variable]) {
            count if leaves_a_tenth(count) => alone.push(count),
            _ => return false,
        }
    }

    // Two variables that each tell most rows apart do not repeat together by chance.
    let together = distinct(&variables);
    let fine = alone.into_iter().filter(|alone| 2 * alone > together).count();
    fine >= 2 && together > FEW_PATTERNS && leaves_a_tenth(together)
}

/// The number of different observations of these variables.
fn distinct(variables: &[&[f64]]) -> usize {
    let mut keys = vec![0_u64; variables[0].len()];
    for values in variables {
        for (key, value) in keys.iter_mut().zip(*values) {
            *key = (key.rotate_left(23) ^ value.to_bits()).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        }
    }
    keys.par_sort_unstable();
    keys.dedup();
    keys.len()
}
