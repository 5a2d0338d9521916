//! A value with its 95% confidence interval.

use crate::combine::block::Statistic;
use crate::combine::measurement::Scale;
use crate::numeric::tails::student_975;

/// A 95% confidence interval.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Interval {
    /// The measured value, which is not shrunk towards zero or towards other sites.
    pub estimate: f64,
    /// The lower end.
    pub lower: f64,
    /// The upper end.
    pub upper: f64,
}

impl Interval {
    pub(super) fn around(Statistic { value, standard_error, freedom }: Statistic) -> Self {
        let margin = student_975(freedom) * standard_error;
        Self { estimate: value, lower: value - margin, upper: value + margin }
    }

    pub(super) fn of_correlation(statistic: Statistic, scale: Scale) -> Self {
        let Self { estimate, lower, upper } = Self::around(statistic);
        let [estimate, lower, upper] = [estimate, lower, upper].map(|value| match scale {
            Scale::Fisher => value.tanh(),
            Scale::Entries => value.clamp(-1.0, 1.0),
        });
        Self { estimate, lower, upper }
    }
}
