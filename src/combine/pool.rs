//! The sites' summaries side by side, and what is read from them entry by entry.
//!
//! The levels need each entry's weighted mean, its spread and four norms of its variances across
//! sites. They are computed one row of the triangle at a time, so the summaries can stay packed.

use std::sync::Arc;

use rayon::prelude::*;

use super::centre::Centre;
use super::marginals::WildVariables;
use super::summary::{Summary, Support};
use crate::numeric::SampleSize;
use crate::numeric::triangle::{Entry, Triangle};

#[derive(Debug, Clone)]
pub(crate) struct Member {
    pub(crate) size: SampleSize,
    pub(crate) summary: Arc<Summary>,
    pub(crate) support: Arc<Support>,
}

impl Member {
    /// One whose variances are as good as known, and whose pairs all have its rows.
    pub(crate) fn new(size: SampleSize, summary: Summary) -> Self {
        Self { size, summary: Arc::new(summary), support: Arc::default() }
    }

    pub(crate) fn is_tested(&self) -> bool {
        self.size.is_testable() && self.support.freedom > 0.0
    }

    pub(crate) fn values_at(&self, entries: &[Entry]) -> Vec<f64> {
        entries.iter().map(|entry| self.summary.value(*entry)).collect()
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Pool {
    pub(crate) triangle: Triangle,
    pub(crate) members: Vec<Member>,
    /// Each member's share of the total (w_m).
    pub(super) weights: Vec<f64>,
    /// The size of all members together (N).
    pub(super) total: SampleSize,
    pub(crate) wild: WildVariables,
}

/// One row of the triangle across sites. Each field has a number per entry, so that loops vectorise.
pub(super) struct PooledRow {
    pub(super) centre: Centre,
    pub(super) variances: VarianceNorms,
}

/// The norms across sites of each entry's variances.
pub(super) struct VarianceNorms {
    /// The weighted mean, ‖v̂‖_{1,w}.
    pub(super) weighted: Vec<f64>,
    /// The sum, ‖v̂‖₁.
    pub(super) sum: Vec<f64>,
    /// The sum of squares, ‖v̂‖₂².
    pub(super) squares: Vec<f64>,
    /// The maximum, ‖v̂‖_∞.
    pub(super) largest: Vec<f64>,
}

impl VarianceNorms {
    fn zeros(length: usize) -> Self {
        let [weighted, sum, squares, largest] = std::array::from_fn(|_| vec![0.0; length]);
        Self { weighted, sum, squares, largest }
    }

    fn add(&mut self, weight: f64, variances: &[f64]) {
        let sums = self.weighted.iter_mut().zip(&mut self.sum);
        let norms = sums.zip(self.squares.iter_mut().zip(&mut self.largest));
        for (((weighted, sum), (squares, largest)), &variance) in norms.zip(variances) {
            *weighted += weight * variance;
            *sum += variance;
            *squares += variance * variance;
            // Unlike `f64::max`, this vectorises.
            *largest = if variance > *largest { variance } else { *largest };
        }
    }
}

impl Pool {
    pub(crate) fn new(triangle: Triangle, members: Vec<Member>) -> Self {
        let total = members.iter().map(|member| member.size).sum();
        let weights = members.iter().map(|member| member.size.share_of(total)).collect();
        Self { triangle, members, weights, total, wild: WildVariables::default() }
    }

    pub(crate) fn with_wild(self, wild: WildVariables) -> Self {
        Self { wild, ..self }
    }

    pub(super) fn row(&self, row: usize) -> PooledRow {
        let length = self.triangle.size - row;
        let mut values = vec![0.0; length * self.members.len()];
        let mut variances = vec![0.0; length];
        let mut norms = VarianceNorms::zeros(length);

        let members = self.members.iter().zip(&self.weights);
        for ((member, weight), values) in members.zip(values.chunks_mut(length)) {
            member.summary.read_row(row, values, &mut variances);
            norms.add(*weight, &variances);
        }

        let sites: Vec<&[f64]> = values.chunks(length).collect();
        PooledRow { centre: Centre::of(&sites, &self.weights), variances: norms }
    }

    /// The pool of the members at these places.
    pub(crate) fn of_some(&self, places: &[usize]) -> Self {
        Self::new(self.triangle, places.iter().map(|place| self.members[*place].clone()).collect())
            .with_wild(self.wild.clone())
    }

    /// Each member's values at these entries.
    pub(crate) fn values_at(&self, entries: &[Entry]) -> Vec<Vec<f64>> {
        self.members.par_iter().map(|member| member.values_at(entries)).collect()
    }

    /// The centre of the sites' diagonals.
    pub(super) fn diagonal(&self) -> Vec<f64> {
        let diagonal = |member: &Member| -> Vec<f64> {
            member.summary.scales.iter().map(|scale| scale * scale).collect()
        };
        let diagonals: Vec<_> = self.members.iter().map(diagonal).collect();
        Centre::of(&diagonals, &self.weights).values
    }
}
