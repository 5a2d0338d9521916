//! Signs that one variable is far from independent Gaussian draws.

use crate::numeric::columns::centre;
use crate::numeric::kernels::dot;

pub(crate) struct Shape {
    /// How many values it was taken from.
    pub(crate) rows: usize,
    pub(crate) variance: f64,
    /// The correlation of each row with the next.
    pub(crate) autocorrelation: f64,
    pub(crate) skewness: f64,
    /// The farthest value, in standard deviations.
    pub(crate) farthest: f64,
    pub(crate) mode: Option<Mode>,
}

/// A value that fills more than half of the rows.
pub(crate) struct Mode {
    /// How many rows differ from it.
    pub(crate) exceptions: usize,
    /// Whether it is the least or the greatest of three values or more.
    pub(crate) is_floor_or_ceiling: bool,
}

impl Shape {
    /// That of the values whose `seen` is not 0. The others were drawn by a model, and tell nothing of
    /// the table.
    pub(crate) fn of_observed(values: &[f64], seen: &[f64]) -> Self {
        let observed = values.iter().zip(seen).filter(|(_, seen)| **seen != 0.0);
        let mut observed: Vec<f64> = observed.map(|(value, _)| *value).collect();
        centre(&mut observed);
        Self::of(&observed)
    }

    pub(crate) fn of(centred: &[f64]) -> Self {
        let rows = centred.len() as f64;
        let squares = dot(centred, centred);
        let spread = (squares / rows).sqrt();
        let lag = centred.len().min(1);

        let mut cubes = 0.0;
        let mut farthest = 0.0;
        for value in centred {
            cubes += value * value * value;
            farthest = if value.abs() > farthest { value.abs() } else { farthest };
        }

        Self {
            rows: centred.len(),
            variance: squares / rows,
            autocorrelation: dot(&centred[lag..], &centred[..centred.len() - lag]) / squares,
            skewness: cubes / rows / spread.powi(3),
            farthest: farthest / spread,
            mode: mode(centred),
        }
    }
}

fn mode(values: &[f64]) -> Option<Mode> {
    // A value in more than half of the rows wins Boyer and Moore's vote.
    let vote = |(leader, lead): (f64, usize), value: &f64| match lead {
        0 => (*value, 1),
        _ if *value == leader => (leader, lead + 1),
        _ => (leader, lead - 1),
    };
    let (leader, _) = values.iter().fold((0.0, 0), vote);
    let others = || values.iter().filter(|value| **value != leader);
    let exceptions = others().count();
    if 2 * exceptions >= values.len() {
        return None;
    }

    let above = others().filter(|value| **value > leader).count();
    let has_third_value = others().next().is_some_and(|first| others().any(|value| value != first));
    Some(Mode {
        exceptions,
        is_floor_or_ceiling: has_third_value && (above == 0 || above == exceptions),
    })
}
