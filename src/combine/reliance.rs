//! How far the estimate relies on each site for a pair, where gaps leave some sites few rows for it.
//!
//! Such a site's value is mostly noise, which would raise the pair's thresholds for all. So it is moved towards
//! the mean of the sites that did see the pair, and its variance shrinks with it.

use super::measurement::Measurement;

/// A site counts in full while its share of rows for a pair is at least this part of the best site's.
const FULL: f64 = 0.5;

/// For each site and each of some entries, a weight from 0 to 1.
pub(crate) struct Reliance(Vec<Vec<f64>>);

impl Reliance {
    /// For the entries at these offsets. It is `None` if no site has gaps.
    pub(crate) fn of(
        sites: &[Measurement],
        offsets: impl Iterator<Item = usize> + Clone,
    ) -> Option<Self> {
        sites.iter().find(|site| site.support.shares.is_some())?;
        let shares = sites.iter().map(|site| {
            let shares = site.support.shares.as_ref();
            offsets.clone().map(|offset| shares.map_or(1.0, |shares| shares.get(offset))).collect()
        });
        let mut shares: Vec<Vec<f64>> = shares.collect();
        for place in 0..shares[0].len() {
            let best = shares.iter().map(|site| site[place]).fold(0.0, f64::max);
            shares.iter_mut().for_each(|site| site[place] = (site[place] / (FULL * best)).min(1.0));
        }
        Some(Self(shares))
    }

    pub(super) fn on(&self, site: usize) -> &[f64] {
        &self.0[site]
    }

    /// The share of all rows that is relied on at one entry, given each site's share of the rows.
    pub(super) fn total(&self, place: usize, weights: &[f64]) -> f64 {
        self.0.iter().zip(weights).map(|(site, weight)| weight * site[place]).sum()
    }

    /// Each site's values, moved. Their plain weighted mean is then the mean of what is relied on.
    pub(crate) fn applied_to(&self, sites: &[impl AsRef<[f64]>], weights: &[f64]) -> Vec<Vec<f64>> {
        let mut moved: Vec<Vec<f64>> = sites.iter().map(|site| site.as_ref().to_vec()).collect();
        for place in 0..self.0[0].len() {
            let terms = moved.iter().zip(&self.0).zip(weights);
            let sum: f64 =
                terms.map(|((values, own), weight)| weight * own[place] * values[place]).sum();
            let mean = sum / self.total(place, weights);
            for (values, own) in moved.iter_mut().zip(&self.0) {
                values[place] = mean + own[place] * (values[place] - mean);
            }
        }
        moved
    }
}
