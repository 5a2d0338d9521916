//! How a variable's values in different rows depend on each other.
//!
//! The mean product of two variables has 1 + ⟨f_j, f_k⟩ times the variance that independent rows would
//! give it, where f_j is variable j's *profile*: √(m − 1) times its correlation within clusters of m
//! rows, or √2 times its autocorrelation at each lag.

use ndarray::{Array2, ArrayRef2};
use rayon::prelude::*;

use super::kernels::{dot, row};

/// Lags are taken until the mean squared autocorrelation is within this of chance.
const NEGLIGIBLE_LAG: f64 = 0.002;
/// A few more than that catch a short cycle. Past a share of the rows, or this many, they are noise.
const LAGS: std::ops::RangeInclusive<usize> = 12..=400;
const ROWS_PER_LAG: usize = 5;

/// A number from 0 for each row, equal for rows of one kind.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Labels {
    pub(crate) codes: Vec<usize>,
    pub(crate) count: usize,
}

impl Labels {
    /// Numbers the kinds in the order in which they appear.
    pub(crate) fn new(labels: impl IntoIterator<Item = impl std::hash::Hash + Eq>) -> Self {
        let mut seen = std::collections::HashMap::new();
        let code = |label| {
            let next = seen.len();
            *seen.entry(label).or_insert(next)
        };
        let codes = labels.into_iter().map(code).collect();
        Self { codes, count: seen.len() }
    }

    /// The sum of the values of each kind.
    pub(crate) fn sums(&self, values: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let mut sums = vec![0.0; self.count];
        self.codes.iter().zip(values).for_each(|(code, value)| sums[*code] += value);
        sums
    }

    pub(crate) fn sizes(&self) -> Vec<f64> {
        self.sums(std::iter::repeat(1.0))
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) enum Dependence {
    #[default]
    Independent,
    Clusters(Labels),
    /// The rows are in time order.
    Series,
}

impl Dependence {
    /// A row for each of these centred variables.
    pub(crate) fn profiles(&self, data: &ArrayRef2<f64>) -> Array2<f64> {
        match self {
            Self::Independent => Array2::zeros((data.nrows(), 0)),
            Self::Clusters(clusters) => within_clusters(clusters, data),
            Self::Series => over_lags(data),
        }
    }
}

fn within_clusters(clusters: &Labels, data: &ArrayRef2<f64>) -> Array2<f64> {
    let rows = data.ncols() as f64;
    let companions = clusters.sizes().iter().map(|size| size * (size - 1.0)).sum::<f64>() / rows;

    let profile = |(variable, _)| {
        let values = row(data, variable);
        let sums = clusters.sums(values.iter().copied());
        let mean_inflation = dot(&sums, &sums) / dot(values, values);

        // Centring has taken the variance of the overall mean from every product.
        let lost = mean_inflation / rows;
        let correlation = ((mean_inflation - 1.0) / companions + lost) / (1.0 + lost);
        if companions > 0.0 { companions.sqrt() * correlation.clamp(0.0, 1.0) } else { 0.0 }
    };
    Array2::from_shape_fn((data.nrows(), 1), profile)
}

fn over_lags(data: &ArrayRef2<f64>) -> Array2<f64> {
    let (variables, rows) = data.dim();
    let squares: Vec<f64> = (0..variables).map(|it| dot(row(data, it), row(data, it))).collect();
    let at_lag = |lag: usize| -> Vec<f64> {
        let of_variable = |variable: usize| {
            let values = row(data, variable);
            dot(&values[lag..], &values[..rows - lag]) / squares[variable] * rows as f64
                / (rows - lag) as f64
        };
        (0..variables).into_par_iter().map(of_variable).collect()
    };

    let mut lags: Vec<Vec<f64>> = Vec::new();
    let mut inflation = 1.0;
    for lag in 1..=(rows / ROWS_PER_LAG).min(*LAGS.end()) {
        let correlations = at_lag(lag);
        let mean_square = dot(&correlations, &correlations) / variables as f64;
        if lag > *LAGS.start() && mean_square < inflation / rows as f64 + NEGLIGIBLE_LAG {
            break;
        }
        inflation += 2.0 * mean_square;
        lags.push(correlations);
    }
    Array2::from_shape_fn((variables, lags.len()), |(variable, lag)| {
        std::f64::consts::SQRT_2 * lags[lag][variable]
    })
}
