//! Choosing a level's multiplier by Stein's unbiased risk estimate.
//!
//! For entries of size r with d free coordinates, each of variance s², the multiplier minimises Σ
//! (r − f(r))²/s² + 2 [(d − 1) f(r)/r + f′(r)] over a grid. That needs only what the sites have
//! already sent, so tuning costs no communication.

use super::threshold::Threshold;

/// Sizes are binned this many to a base level, which puts every multiplier tried on a bin's edge.
const BINS_PER_UNIT: f64 = 200.0;
/// Sizes are capped at this many base levels, since no rule's risk depends on a size beyond 3.7
/// times the largest multiplier.
const LARGEST_SIZE: f64 = 7.5;
/// Multipliers are tried in hundredths, which fall on the bins' edges.
const HUNDREDTHS: std::ops::RangeInclusive<u32> = 5..=200;
/// The risk formula needs a continuous rule, so the hard rule's jump becomes a ramp that reaches
/// this share of the level to either side.
const HARD_RAMP: f64 = 0.15;

/// The number of entries of nearly one size, and the sums of their sizes and weights.
#[derive(Clone, Copy, Default)]
struct Bin {
    count: f64,
    sizes: f64,
    weights: f64,
}

/// The sizes of all entries relative to their levels, binned so that trying a multiplier does not
/// take another pass over them.
#[derive(Default)]
pub(crate) struct RiskProfile {
    bins: Vec<Bin>,
}

impl RiskProfile {
    /// `size` is r over the level at multiplier 1, and `weight` is that level squared over s².
    #[inline]
    pub(crate) fn add(&mut self, size: f64, weight: f64) {
        let size = size.min(LARGEST_SIZE);
        self.add_to(
            (size * BINS_PER_UNIT) as u32 as usize,
            Bin { count: 1.0, sizes: size, weights: weight },
        );
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        other.bins.iter().enumerate().for_each(|(place, bin)| self.add_to(place, *bin));
    }

    #[inline]
    fn add_to(&mut self, place: usize, more: Bin) {
        if place >= self.bins.len() {
            self.bins.resize(place + 1, Bin::default());
        }
        let bin = &mut self.bins[place];
        *bin = Bin {
            count: bin.count + more.count,
            sizes: bin.sizes + more.sizes,
            weights: bin.weights + more.weights,
        };
    }

    pub(crate) fn count(&self) -> f64 {
        self.bins.iter().map(|bin| bin.count).sum()
    }

    /// The multiplier with the least estimated risk for vectors of `dimension` free coordinates;
    /// of equals, the smallest.
    pub(crate) fn best_multiplier(&self, rule: Threshold, dimension: usize) -> f64 {
        let filled = self.bins.iter().filter(|bin| bin.sizes > 0.0);
        let filled: Vec<(f64, &Bin)> = filled.map(|bin| (bin.sizes / bin.count, bin)).collect();

        let tried = HUNDREDTHS
            .map(|hundredths| f64::from(hundredths) / 100.0)
            .map(|level| (risk(&filled, rule, dimension, level), level));
        tried.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(1.0, |(_, level)| level)
    }
}

/// Stein's risk estimate at one level, up to a constant. Each bin comes with its mean size.
fn risk(bins: &[(f64, &Bin)], rule: Threshold, dimension: usize, level: f64) -> f64 {
    bins.iter()
        .map(|&(size, bin)| {
            let (kept, slope) = continuous_curve(rule, size, level);
            let divergence =
                if kept > 0.0 { (dimension as f64 - 1.0) * kept / size + slope } else { 0.0 };
            bin.weights * (size - kept).powi(2) + 2.0 * bin.count * divergence
        })
        .sum()
}

/// The rule's f(r) and slope, with a ramp in place of the hard rule's jump.
fn continuous_curve(rule: Threshold, size: f64, level: f64) -> (f64, f64) {
    let foot = (1.0 - HARD_RAMP) * level;
    let top = (1.0 + HARD_RAMP) * level;
    if rule == Threshold::Hard && size > foot && size < top {
        let slope = top / (top - foot);
        return (slope * (size - foot), slope);
    }
    rule.curve(size, level)
}
