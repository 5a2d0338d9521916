//! Each variable's spread and kurtosis.

use ndarray::ArrayRef2;
use rayon::prelude::*;

use super::SampleSize;
use super::kernels::{dot, row};

/// Spreads whose squares and fourth powers stay finite and above zero.
const SPREADS: std::ops::RangeInclusive<f64> = 1e-32..=1e32;
pub(crate) const GAUSSIAN_KURTOSIS: f64 = 3.0;

#[derive(Debug, Clone)]
pub(crate) struct Marginals {
    /// Standard deviations, in the results' units.
    pub(crate) spreads: Vec<f64>,
    pub(crate) kurtoses: Vec<f64>,
}

impl Marginals {
    /// `units` are what each variable was divided by.
    pub(crate) fn of(data: &ArrayRef2<f64>, units: &[f64]) -> Self {
        let rows = data.ncols() as f64;
        let of_variable = |(variable, unit): (usize, &f64)| {
            let values = row(data, variable);
            let variance = dot(values, values) / rows;
            let fourth =
                ndarray::aview1(values).fold(0.0, |sum, it| sum + (it * it) * (it * it)) / rows;
            (variance.sqrt() * unit, fourth / (variance * variance))
        };
        let (spreads, kurtoses) = units.par_iter().enumerate().map(of_variable).unzip();
        Self { spreads, kurtoses }
    }

    pub(crate) fn check(&self, variables: usize) -> Result<(), &'static str> {
        let is_usable = self.spreads.len() == variables
            && self.kurtoses.len() == variables
            && self.spreads.iter().all(|spread| SPREADS.contains(spread))
            && self.kurtoses.iter().all(|kurtosis| kurtosis.is_finite() && *kurtosis > 0.0);
        if is_usable { Ok(()) } else { Err("its spreads are of the wrong length or out of range") }
    }

    /// The variance of the logarithm of a variable's spread.
    pub(crate) fn log_spread_variance(&self, variable: usize, size: SampleSize) -> f64 {
        // A small sample's kurtosis runs low, so it counts as at least the Gaussian.
        (self.kurtoses[variable].max(GAUSSIAN_KURTOSIS) - 1.0) / (4.0 * size.effective_rows())
    }
}
