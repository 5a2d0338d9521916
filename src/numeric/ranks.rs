//! Ranks, quantiles, and the nonparanormal transform.

use statrs::distribution::{ContinuousCDF, Normal};

/// Ranks from 1, with ties sharing their mean.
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

/// Replaces each value by the normal quantile of its rank over n + 1.
pub(crate) fn normal_scores(values: &mut [f64]) {
    let normal = Normal::standard();
    let ranks = mean_ranks(values);
    values
        .iter_mut()
        .zip(&ranks)
        .for_each(|(value, rank)| *value = normal.inverse_cdf(rank / (ranks.len() + 1) as f64));
}
