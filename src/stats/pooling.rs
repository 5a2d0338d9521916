//! The sites' first summaries side by side, and what the aggregator reads from them entry by entry.

use serde::{Deserialize, Serialize};

use super::packed::{LARGEST, Numbers};
use super::triangle::{Entry, Triangle};

/// Eighth powers of these stay finite and above zero.
const SCALES: std::ops::RangeInclusive<f64> = 1e-32..=1e32;

/// A site's [`Debiased`](super::debias::Debiased) estimate, as it travels.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Summary {
    pub(crate) scales: Vec<f64>,
    pub(crate) values: Numbers,
    pub(crate) variances: Option<Numbers>,
}

impl Summary {
    pub(crate) fn check(&self, triangle: Triangle) -> Result<(), &'static str> {
        if self.scales.len() != triangle.size
            || !self.scales.iter().all(|scale| SCALES.contains(scale))
        {
            Err("its scales are of the wrong length or out of range")
        } else if !self.values.are_within(triangle.len(), LARGEST) {
            Err("its estimate is of the wrong length or not finite")
        } else if self
            .variances
            .as_ref()
            .is_some_and(|variances| !variances.are_variances(triangle.len()))
        {
            Err("its variances are of the wrong length, not finite or not positive")
        } else {
            Ok(())
        }
    }

    /// Ω̄_jk and v̂_jk in the data's units. Without variances, v̂ is that of Gaussian data.
    #[inline]
    pub(crate) fn at(&self, entry: Entry, offset: usize) -> (f64, f64) {
        let (scale, value) = (entry.product(&self.scales), self.values.get(offset));
        let variance =
            self.variances.as_ref().map_or(1.0 + value * value, |variances| variances.get(offset));
        (value * scale, variance * scale * scale)
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Member {
    pub(crate) rows: usize,
    /// n_m / N.
    pub(crate) weight: f64,
    pub(crate) summary: std::sync::Arc<Summary>,
}

#[derive(Debug, Clone)]
pub(crate) struct Pool {
    pub(crate) triangle: Triangle,
    pub(crate) members: Vec<Member>,
    /// N.
    pub(crate) rows: f64,
}

/// The norms of an entry's variances across sites.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct VarianceNorms {
    pub(crate) weighted: f64,
    pub(crate) sum: f64,
    pub(crate) squares: f64,
    pub(crate) largest: f64,
}

/// One entry across sites.
pub(crate) struct Pooled {
    pub(crate) mean: f64,
    /// The weighted root mean square of the sites' differences from the mean.
    pub(crate) spread: f64,
    pub(crate) variances: VarianceNorms,
}

impl Pool {
    pub(crate) fn new(triangle: Triangle, sites: Vec<(usize, std::sync::Arc<Summary>)>) -> Self {
        let total: f64 = sites.iter().map(|(rows, _)| *rows as f64).sum();
        let members = sites.into_iter().map(|(rows, summary)| Member {
            rows,
            weight: rows as f64 / total,
            summary,
        });
        Self { triangle, members: members.collect(), rows: total }
    }

    #[inline]
    pub(crate) fn at(&self, entry: Entry) -> Pooled {
        let offset = self.triangle.offset(entry);
        let (mut mean, mut mean_square, mut norms) = (0.0, 0.0, VarianceNorms::default());
        for member in &self.members {
            let (value, variance) = member.summary.at(entry, offset);
            mean += member.weight * value;
            mean_square += member.weight * value * value;
            norms.weighted += member.weight * variance;
            norms.sum += variance;
            norms.squares += variance * variance;
            norms.largest = if variance > norms.largest { variance } else { norms.largest };
        }
        Pooled { mean, spread: (mean_square - mean * mean).max(0.0).sqrt(), variances: norms }
    }

    /// The weighted mean of the sites' diagonals.
    pub(crate) fn mean_diagonal(&self) -> Vec<f64> {
        let mean = |index| {
            self.members
                .iter()
                .map(|member| {
                    member.weight * member.summary.scales[index] * member.summary.scales[index]
                })
                .sum()
        };
        (0..self.triangle.size).map(mean).collect()
    }
}
