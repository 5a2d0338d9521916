//! The thresholds that `algorithms::paper::integrate` applies, and the estimates that it gives.

use super::levels::Levels;
use super::pool::Pool;
use super::reliance::Reliance;
use super::threshold::Threshold;
use crate::numeric::SampleSize;
use crate::numeric::sparse::SparseSymmetric;
use crate::numeric::triangle::Entry;

/// The thresholds for one set of sites, the same in every round.
pub(crate) struct Shrinker {
    pub(crate) levels: Levels,
    pub(crate) rule: Threshold,
    /// Each site's share of the rows.
    pub(crate) weights: Vec<f64>,
    pub(crate) reliance: Option<Reliance>,
    total: SampleSize,
    size: usize,
}

/// One round's estimate, at the shrinker's entries.
#[derive(Clone)]
pub(crate) struct Estimate {
    /// The common part Γ̃.
    pub(crate) common: Vec<f64>,
    /// The entries, by place in the shrinker, at which sites differ.
    pub(crate) differing: Vec<usize>,
    /// Λ̃ at those entries, site by site.
    pub(crate) deviations: Vec<Vec<f64>>,
    /// The sum over those entries of the share of each deviation that was kept.
    pub(crate) deviations_kept: f64,
}

impl Shrinker {
    pub(crate) fn new(pool: &Pool, levels: Levels, rule: Threshold) -> Self {
        let reliance =
            pool.reliance(levels.entries.iter().map(|entry| pool.triangle.offset(*entry)));
        Self {
            reliance,
            levels,
            rule,
            weights: pool.weights.clone(),
            total: pool.total,
            size: pool.triangle.size,
        }
    }

    /// The entries that may be non-zero.
    pub(crate) fn entries(&self) -> &[Entry] {
        &self.levels.entries
    }

    /// How far apart two estimates are, in standard errors: the root mean square over the entries
    /// that either uses. The common part's errors are √M times smaller than the deviations'.
    pub(crate) fn distance(&self, a: &Estimate, b: &Estimate) -> f64 {
        let commons = || a.common.iter().zip(&b.common);
        let mut squares: Vec<f64> = commons().map(|(a, b)| (a - b) * (a - b)).collect();
        let mut is_used: Vec<bool> = commons().map(|(a, b)| *a != 0.0 || *b != 0.0).collect();

        let mut differing = [&a.differing[..], &b.differing].concat();
        differing.sort_unstable();
        differing.dedup();
        for place in differing {
            let moves = a.deviations_at(place).zip(b.deviations_at(place)).map(|(a, b)| a - b);
            for (moved, weight) in moves.zip(&self.weights) {
                squares[place] += weight * moved * moved / self.weights.len() as f64;
            }
            is_used[place] = true;
        }

        let variances = self.levels.candidates.iter().map(|candidate| candidate.variance);
        let sum: f64 =
            squares.iter().zip(variances).map(|(square, variance)| square / variance).sum();
        let used = is_used.iter().filter(|is_used| **is_used).count().max(1);
        (sum * self.total.effective_rows() / used as f64).sqrt()
    }

    /// The weight of the other sites in a site's estimate, averaged over its non-zero entries.
    pub(crate) fn borrowed(&self, estimate: &Estimate, site: usize) -> f64 {
        let shared = estimate.common.iter().filter(|value| **value != 0.0).count();
        let own_only =
            estimate.differing.iter().filter(|place| estimate.common[**place] == 0.0).count();

        let kept = estimate.deviations_kept / (shared + own_only).max(1) as f64;
        (1.0 - self.weights[site]) * (1.0 - kept)
    }

    /// The common part Γ̃ as a matrix.
    pub(crate) fn common(&self, estimate: &Estimate) -> SparseSymmetric {
        SparseSymmetric::new(
            self.size,
            self.entries().iter().copied().zip(estimate.common.iter().copied()),
        )
    }

    /// A site's Λ̃.
    pub(crate) fn deviation(&self, estimate: &Estimate, site: usize) -> SparseSymmetric {
        let entries = estimate.differing.iter().map(|place| self.entries()[*place]);
        SparseSymmetric::new(self.size, entries.zip(estimate.deviations[site].iter().copied()))
    }

    /// A site's Ω̃.
    pub(crate) fn precision(&self, estimate: &Estimate, site: usize) -> SparseSymmetric {
        SparseSymmetric::new(self.size, self.entries().iter().copied().zip(estimate.of_site(site)))
    }
}

impl Estimate {
    /// Each site's deviation at one of the shrinker's entries.
    fn deviations_at(&self, place: usize) -> impl Iterator<Item = f64> {
        let column = self.differing.binary_search(&place).ok();
        self.deviations.iter().map(move |site| column.map_or(0.0, |column| site[column]))
    }

    /// One site's Γ̃ + Λ̃ at the shrinker's entries.
    fn of_site(&self, site: usize) -> Vec<f64> {
        let mut values = self.common.clone();
        self.differing
            .iter()
            .zip(&self.deviations[site])
            .for_each(|(place, deviation)| values[*place] += deviation);
        values
    }
}
