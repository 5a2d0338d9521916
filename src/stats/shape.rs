//! Signs that a variable is far from independent Gaussian draws.

use super::kernels::dot;

pub(crate) struct Shape {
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
        let (rows, squares) = (centred.len() as f64, dot(centred, centred));
        let spread = (squares / rows).sqrt();
        let (mut cubes, mut farthest) = (0.0, 0.0);
        for value in centred {
            cubes += value * value * value;
            farthest = if value.abs() > farthest { value.abs() } else { farthest };
        }
        Self {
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
