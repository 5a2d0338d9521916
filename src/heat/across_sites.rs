//! What the sites together say about sites in general.

use super::{Fit, Interval};
use crate::numeric::triangle::Entry;
use crate::runtime::workers::on_threads;

/// A pair's partial correlation if the sites are a sample of many, from [`Fit::across_sites`].
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct AcrossSites {
    /// The first variable's place in [`Fit::variables`].
    pub from: usize,
    /// The second variable's place, which is the greater.
    pub to: usize,
    /// The mean over all such sites.
    pub mean: Interval,
    /// The q-value for "that mean is not zero", adjusted over all pairs that were tested.
    pub q_mean: f64,
    /// The standard deviation of the sites' true values.
    pub spread: f64,
    /// Where the true value at one more site lies, with a probability of 95%.
    pub new_site: Interval,
}

impl Fit {
    /// Random effects for each pair that is present or differs, in the order of [`Fit::edges`]. A pair
    /// whose [difference was not tested](Fit::is_difference_tested) is left out. Each call tests all
    /// pairs, so keep the result.
    pub fn across_sites(&self) -> Vec<AcrossSites> {
        let discoveries = self.edges().iter().filter(|edge| edge.is_present || edge.differs);
        let tested = discoveries.filter(|edge| self.is_difference_tested(edge.from, edge.to));
        let entries: Vec<Entry> = tested.map(|edge| Entry::new(edge.from, edge.to)).collect();
        if entries.is_empty() {
            return Vec::new();
        }

        let scale = self.settings().differences();
        let q_values = on_threads(self.threads, || self.evidence.q_random_means(&entries, scale));
        let pairs = entries.into_iter().zip(q_values).filter_map(|(entry, q_mean)| {
            let effects = self.evidence.random_effects(entry)?;
            Some(AcrossSites {
                from: entry.row(),
                to: entry.column(),
                mean: Interval::of_correlation(effects.mean, self.evidence.scale),
                q_mean,
                spread: effects.spread_of_correlations(self.evidence.scale),
                new_site: Interval::of_correlation(effects.new_site(), self.evidence.scale),
            })
        });
        pairs.collect()
    }
}
