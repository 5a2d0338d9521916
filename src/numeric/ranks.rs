//! Ranks, quantiles, and the nonparanormal transform.

use statrs::distribution::{ContinuousCDF, Normal};

/// Ranks from 1, with ties sharing their mean.
#[cfg(feature = "files")]
pub(crate) fn mean_ranks(values: &[f64]) -> Vec<f64> {
    let mut sorted: Vec<(f64, usize)> = values.iter().copied().zip(0..).collect();
    sorted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));

    let (mut ranks, mut below) = (vec![0.0; values.len()], 0);
    for ties in sorted.chunk_by(|a, b| a.0 == b.0) {
        ties.iter()
            .for_each(|(_, place)| ranks[*place] = below as f64 + 0.5 * (ties.len() + 1) as f64);
        below += ties.len();
    }
    ranks
}

/// The middle value, or the mean of the middle two; NaN if there are none.
pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut sorted: Vec<f64> = values.into_iter().collect();
    sorted.sort_unstable_by(f64::total_cmp);
    match sorted.len() {
        0 => f64::NAN,
        count => sorted[(count - 1) / 2].midpoint(sorted[count / 2]),
    }
}

/// Replaces each value by the normal quantile of its rank over n + 1. A value takes up as many ranks
/// as its weight, and the weights have a mean of 1.
pub(crate) fn normal_scores(values: &mut [f64], weights: &[f64]) {
    let mut sorted: Vec<(f64, usize)> = values.iter().copied().zip(0..).collect();
    sorted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));

    let normal = Normal::standard();
    let total = weights.iter().sum::<f64>() + 1.0;
    let mut below = 0.5;
    for ties in sorted.chunk_by(|a, b| a.0 == b.0) {
        let weight: f64 = ties.iter().map(|(_, place)| weights[*place]).sum();
        let score = normal.inverse_cdf((below + 0.5 * weight) / total);
        ties.iter().for_each(|(_, place)| values[*place] = score);
        below += weight;
    }
}

/// A value is wild past this many times the distance from the median to the outermost twentieth, which
/// is 4.7 standard deviations of normal data. A narrower tail would itself be wild at some sites only.
const WILD_DISTANCE: f64 = 2.85;

/// Pulls wild values in to that distance. Gaps stay. Returns whether any value moved.
pub(crate) fn winsorise(values: &mut [f64]) -> bool {
    let mut sorted: Vec<f64> = values.iter().copied().filter(|value| !value.is_nan()).collect();
    let count = sorted.len();
    let outermost = (count / 20).max(1);
    if count <= 2 * outermost {
        return false;
    }
    let [low, middle, high] = [outermost, count / 2, count - 1 - outermost]
        .map(|place| *sorted.select_nth_unstable_by(place, f64::total_cmp).1);

    // Where nearly all rows have one value, the rest are all that the variable has.
    let low =
        if low < middle { middle + WILD_DISTANCE * (low - middle) } else { f64::NEG_INFINITY };
    let high = if high > middle { middle + WILD_DISTANCE * (high - middle) } else { f64::INFINITY };
    let wild = values.iter_mut().filter(|value| **value < low || **value > high);
    wild.map(|value| *value = value.clamp(low, high)).count() > 0
}
