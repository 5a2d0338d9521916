//! How much each site should take from each other one.
//!
//! A site's blend is the weighted mean of covariances with the least expected squared error for that
//! site: the others' noise averages out, and their real differences from it do not.

use ndarray::{Array1, Array2, Axis};
use ndarray_linalg::{Eigh, UPLO};

use super::distances::Distances;
use crate::numeric::{SampleSize, blas};

/// Sites count as each having a difference of its own only if it exceeds this many standard errors,
/// so that chance seldom keeps like sites from pooling fully.
const CERTAIN: f64 = 2.0;
/// The search for weights stops when the best move between two sites is no more than this much
/// weight, which would hardly change the blend.
const SETTLED: f64 = 1e-4;
/// The search gives up after this many moves, to bound its time. The weights are valid after every
/// move.
const MOST_MOVES: usize = 2000;

/// The sites' real differences, as inner products: a part that each site has alone, and patterns
/// that set groups of sites against each other.
#[derive(Clone)]
pub(super) struct BlendWeights {
    noises: Vec<f64>,
    own_differences: Vec<f64>,
    patterns: Option<Array2<f64>>,
}

impl BlendWeights {
    pub(super) fn new(distances: &Distances, sizes: &[SampleSize]) -> Self {
        let count = sizes.len();
        let roots: Array1<f64> = distances.noises.iter().map(|noise| noise.sqrt()).collect();
        let (excesses, directions) = spectrum(distances, &roots).unwrap_or_default();

        // Chance alone spreads the eigenvalues this far about their mean.
        let chance_spread = 2.0 * distances.chance_cosine * ((count as f64).sqrt() + 1.0);
        let (bulk, bulk_mean) = bulk_of(&excesses, chance_spread);
        let bulk_error = 2.0 * distances.chance_cosine / (bulk.max(1) as f64).sqrt();
        let alone = if bulk_mean > CERTAIN * bulk_error { bulk_mean } else { 0.0 };

        let patterns = (bulk < excesses.len()).then(|| {
            let strengths = excesses[bulk..].iter().map(|excess| (excess - alone).max(0.0).sqrt());
            let loadings =
                &directions.slice(ndarray::s![.., bulk..]) * &Array1::from_iter(strengths);
            let loadings = loadings * roots.view().insert_axis(Axis(1));
            blas::call(|| loadings.dot(&loadings.t()))
        });

        // Between sites that are alike, noise differs by chance, and size is the better guide.
        let noises = match patterns.is_none() && alone == 0.0 {
            true => sizes.iter().map(|size| size.effective_rows().recip()).collect(),
            false => distances.noises.clone(),
        };
        let own_differences = noises.iter().map(|noise| alone * noise).collect();
        Self { noises, own_differences, patterns }
    }

    pub(super) fn are_alike(&self) -> bool {
        self.patterns.is_none() && self.own_differences.iter().all(|difference| *difference == 0.0)
    }

    /// Each site's weight in `site`'s blend, with each one's noise times its factor.
    pub(super) fn weights(&self, site: usize, noise_factors: &[f64]) -> Vec<f64> {
        let noises: Vec<f64> =
            self.noises.iter().zip(noise_factors).map(|(noise, factor)| noise * factor).collect();
        let costs: Vec<f64> =
            noises.iter().zip(&self.own_differences).map(|(noise, own)| noise + own).collect();

        // Without patterns this is the answer: the site keeps its share of what it has alone, and
        // the rest goes by inverse cost.
        let kept = self.own_differences[site] / costs[site];
        let total: f64 = costs.iter().map(|cost| cost.recip()).sum();
        let mut weights: Vec<f64> =
            costs.iter().map(|cost| (1.0 - kept) / (cost * total)).collect();
        weights[site] += kept;

        if let Some(patterns) = &self.patterns {
            self.allow_for_patterns(patterns, site, &costs, &mut weights);
        }
        weights
    }

    /// Moves weight from the site that adds most error to the one that adds least, until none gains.
    fn allow_for_patterns(
        &self,
        patterns: &Array2<f64>,
        site: usize,
        costs: &[f64],
        weights: &mut [f64],
    ) {
        let sources: Vec<usize> =
            (0..costs.len()).filter(|source| costs[*source].is_finite()).collect();
        let mut pulls = blas::call(|| patterns.dot(&ndarray::aview1(weights))) - patterns.row(site);
        pulls[site] -= self.own_differences[site];

        let mut slopes = vec![0.0; costs.len()];
        for _ in 0..MOST_MOVES {
            for &source in &sources {
                slopes[source] = pulls[source] + costs[source] * weights[source];
            }
            let to = sources.iter().copied().min_by(|a, b| slopes[*a].total_cmp(&slopes[*b]));
            let weighted = sources.iter().copied().filter(|source| weights[*source] > 0.0);
            let from = weighted.max_by(|a, b| slopes[*a].total_cmp(&slopes[*b]));
            let Some((to, from)) = to.zip(from) else { return };

            let apart = patterns[[to, to]] + patterns[[from, from]] - 2.0 * patterns[[to, from]];
            let best_move = (slopes[from] - slopes[to]) / (apart + costs[to] + costs[from]);
            if best_move.is_nan() || best_move <= SETTLED {
                return;
            }

            let moved = best_move.min(weights[from]);
            weights[from] -= moved;
            weights[to] += moved;
            pulls.scaled_add(moved, &patterns.row(to));
            pulls.scaled_add(-moved, &patterns.row(from));
        }
    }
}

/// In units of the noise and about the sites' mean, how far each direction's spread exceeds the
/// noise, in rising order, with the directions as columns.
fn spectrum(distances: &Distances, roots: &Array1<f64>) -> Option<(Vec<f64>, Array2<f64>)> {
    let count = roots.len();
    let scaled = &distances.products / roots / roots.view().insert_axis(Axis(1));
    if count < 2 || !scaled.iter().all(|value| value.is_finite()) {
        return None;
    }

    let mean = roots.recip() / roots.recip().pow2().sum().sqrt();
    let along_mean = &mean * &mean.view().insert_axis(Axis(1));
    let about_mean = Array2::eye(count) - &along_mean;
    let (values, directions) = blas::call(|| {
        // The mean's own direction gets the least eigenvalue, and is left out.
        (about_mean.dot(&scaled).dot(&about_mean) - along_mean).eigh(UPLO::Lower)
    })
    .ok()?;

    let excesses = values.iter().skip(1).map(|value| value - 1.0).collect();
    Some((excesses, directions.slice_move(ndarray::s![.., 1..])))
}

/// How many of the rising values lie within chance of their own mean, and that mean.
fn bulk_of(excesses: &[f64], chance_spread: f64) -> (usize, f64) {
    for count in (1..=excesses.len()).rev() {
        let mean = excesses[..count].iter().sum::<f64>() / count as f64;
        let level = mean.max(0.0);
        if excesses[count - 1] <= level + chance_spread * (1.0 + level) {
            return (count, mean);
        }
    }
    (0, 0.0)
}
