//! The sites' summaries side by side, and what is read from them entry by entry.
//!
//! The levels need each entry's weighted mean, its spread and four norms of its variances across
//! sites. They are computed one row of the triangle at a time, so the summaries can stay packed.

use rayon::prelude::*;

use super::centre::Centre;
use super::marginals::WildVariables;
use super::measurement::Measurement;
use super::reliance::Reliance;
use crate::numeric::SampleSize;
use crate::numeric::triangle::{Entry, Triangle};

#[derive(Debug, Clone)]
pub(crate) struct Pool {
    pub(crate) triangle: Triangle,
    pub(crate) members: Vec<Measurement>,
    /// Each member's share of the total (w_m).
    pub(super) weights: Vec<f64>,
    /// The size of all members together (N).
    pub(super) total: SampleSize,
    pub(crate) wild: WildVariables,
    /// Whether a site counts for less at the pairs that its gaps hide.
    allows_for_gaps: bool,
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
    /// The same for the sites' mean, which is larger where only some of them see the pair.
    pub(super) of_mean: Vec<f64>,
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
        Self { weighted, of_mean: Vec::new(), sum, squares, largest }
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
    pub(crate) fn new(triangle: Triangle, members: Vec<Measurement>) -> Self {
        let total = members.iter().map(|member| member.size).sum();
        let weights = members.iter().map(|member| member.size.share_of(total)).collect();
        Self {
            triangle,
            members,
            weights,
            total,
            wild: WildVariables::default(),
            allows_for_gaps: false,
        }
    }

    pub(crate) fn with_wild(self, wild: WildVariables) -> Self {
        Self { wild, ..self }
    }

    pub(crate) fn allowing_for_gaps(self, allows_for_gaps: bool) -> Self {
        Self { allows_for_gaps, ..self }
    }

    pub(super) fn reliance(
        &self,
        offsets: impl Iterator<Item = usize> + Clone,
    ) -> Option<Reliance> {
        self.allows_for_gaps.then(|| Reliance::of(&self.members, offsets)).flatten()
    }

    pub(super) fn row(&self, row: usize) -> PooledRow {
        let length = self.triangle.size - row;
        let mut values = vec![0.0; length * self.members.len()];
        let mut variances = vec![0.0; length];
        let mut norms = VarianceNorms::zeros(length);

        let start = self.triangle.row_start(row);
        let reliance = self.reliance(start..start + length);

        for (site, (member, values)) in
            self.members.iter().zip(values.chunks_mut(length)).enumerate()
        {
            member.summary.read_row(row, values, &mut variances);
            if let Some(reliance) = &reliance {
                variances
                    .iter_mut()
                    .zip(reliance.on(site))
                    .for_each(|(variance, own)| *variance *= own * own);
            }
            norms.add(self.weights[site], &variances);
        }
        norms.of_mean.clone_from(&norms.weighted);

        let sites: Vec<&[f64]> = values.chunks(length).collect();
        let Some(reliance) = reliance else {
            return PooledRow { centre: Centre::of(&sites, &self.weights), variances: norms };
        };
        for (place, variance) in norms.of_mean.iter_mut().enumerate() {
            *variance /= reliance.total(place, &self.weights).powi(2);
        }
        PooledRow {
            centre: Centre::of(&reliance.applied_to(&sites, &self.weights), &self.weights),
            variances: norms,
        }
    }

    /// The pool of the members at these places.
    pub(crate) fn of_some(&self, places: &[usize]) -> Self {
        Self::new(self.triangle, places.iter().map(|place| self.members[*place].clone()).collect())
            .with_wild(self.wild.clone())
            .allowing_for_gaps(self.allows_for_gaps)
    }

    /// Each member's values at these entries.
    pub(crate) fn values_at(&self, entries: &[Entry]) -> Vec<Vec<f64>> {
        self.members.par_iter().map(|member| member.values_at(entries)).collect()
    }

    /// The centre of the sites' diagonals.
    pub(super) fn diagonal(&self) -> Vec<f64> {
        let diagonal = |member: &Measurement| -> Vec<f64> {
            member.summary.scales.iter().map(|scale| scale * scale).collect()
        };
        let diagonals: Vec<_> = self.members.iter().map(diagonal).collect();
        Centre::of(&diagonals, &self.weights).values
    }
}
