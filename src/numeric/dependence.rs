//! How a variable's values in different rows depend on each other.
//!
//! In a series, the mean product of two variables has 1 + ⟨f_j, f_k⟩ times the variance that independent
//! rows would give it, where variable j's *profile* f_j is √2 times its autocorrelation at each lag.
//! Clusters need no such model: their effect is measured.

use ndarray::{Array2, ArrayRef2, Axis};
use rayon::prelude::*;

use super::kernels::{dot, row};
use super::triangle::Triangle;

/// Lags are taken until the mean squared autocorrelation is within this of chance.
const NEGLIGIBLE_LAG: f64 = 0.002;
/// A few more than that catch a short cycle. Past a share of the rows, or this many, they are noise.
const LAGS: std::ops::RangeInclusive<usize> = 12..=400;
const ROWS_PER_LAG: usize = 5;
/// This many pairs, evenly spaced, tell the clusters' typical effect.
const PAIRS_MEASURED: usize = 500;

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

    /// The labels of some rows, under the same numbers.
    pub(crate) fn of_rows(&self, rows: &[usize]) -> Self {
        Self { codes: rows.iter().map(|row| self.codes[*row]).collect(), count: self.count }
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

/// What ties a table's rows together. By default, nothing does.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Dependence {
    /// Each row's independent unit.
    pub(crate) clusters: Option<Labels>,
    /// Whether the rows, or each cluster's rows, are in time order.
    pub(crate) is_series: bool,
}

impl Dependence {
    pub(crate) fn is_none(&self) -> bool {
        self.clusters.is_none() && !self.is_series
    }

    /// The series' profile of each of these centred variables, as a row. It is empty without a series.
    pub(crate) fn profiles(&self, data: &ArrayRef2<f64>) -> Array2<f64> {
        match &self.clusters {
            _ if !self.is_series => Array2::zeros((data.nrows(), 0)),
            None => over_lags(data),
            Some(clusters) => {
                let mut order: Vec<usize> = (0..data.ncols()).collect();
                order.sort_by_key(|row| clusters.codes[*row]);
                over_lags(&data.select(Axis(1), &order).as_standard_layout())
            }
        }
    }
}

/// How many times the clusters raise the variance of a typical pair's mean product. `weights` have a
/// mean of 1, and each observation is multiplied by the root of its own.
pub(crate) fn cluster_effect(clusters: &Labels, data: &ArrayRef2<f64>, weights: &[f64]) -> f64 {
    let (variables, rows) = data.dim();
    let shares: Vec<f64> = clusters.sums(weights.iter().map(|weight| weight / rows as f64));
    let triangle = Triangle { size: variables };
    let pairs = triangle.entries().filter(|entry| !entry.is_diagonal());
    let pairs: Vec<_> = pairs.step_by(triangle.len().div_ceil(PAIRS_MEASURED)).collect();

    let effects = pairs.par_iter().map(|pair| {
        let products = &data.row(pair.row()) * &data.row(pair.column());
        let mean = products.sum() / rows as f64;
        let scores = products - mean * &ndarray::aview1(weights);
        let sums = clusters.sums(scores.iter().copied()).into_iter().zip(&shares);
        let between: f64 = sums.map(|(sum, share)| sum * sum / (1.0 - share)).sum();
        between / scores.pow2().sum()
    });
    let effects: Vec<f64> = effects.filter(|effect| effect.is_finite()).collect();
    (effects.iter().sum::<f64>() / effects.len() as f64).max(1.0)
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
