//! Filtering and normalising RNA-seq counts, written from the published methods: the expression
//! filter of `filterByExpr`, and TMM.

use ndarray::{ArrayRef2, ArrayView1, Axis};
use rayon::prelude::*;

use crate::numeric::ranks::mean_ranks;

/// A gene is expressed in a sample if it would have this many reads in a library of median size.
const LEAST_COUNT: f64 = 10.0;
const LEAST_TOTAL: f64 = 15.0;
/// It must be expressed in as many samples as the smallest group has, counting those past 10 at 70%.
const SMALL_GROUP: f64 = 10.0;
const LARGE_GROUP_SHARE: f64 = 0.7;
/// The shares trimmed from each end, of the log ratios and of the mean log abundances.
const TRIMS: [f64; 2] = [0.3, 0.05];
const PRIOR_COUNT: f64 = 2.0;

pub(super) struct ExpressionFilter<'a> {
    libraries: &'a [f64],
    least_per_million: f64,
    least_samples: f64,
}

impl<'a> ExpressionFilter<'a> {
    pub(super) fn new(libraries: &'a [f64], smallest_group: usize) -> Self {
        let size = smallest_group as f64;
        let least_samples = size.min(SMALL_GROUP + (size - SMALL_GROUP) * LARGE_GROUP_SHARE);
        Self {
            libraries,
            least_per_million: LEAST_COUNT / quantile(libraries.to_vec(), 0.5) * 1e6,
            least_samples,
        }
    }

    pub(super) fn keeps(&self, counts: &[f64]) -> bool {
        // Ten reads in the median library lie exactly on the bound, so rounding decides. This order
        // of operations rounds as edgeR does, which keeps the same genes.
        let expressed = counts
            .iter()
            .zip(self.libraries)
            .filter(|(count, library)| *count * (1e6 / *library) >= self.least_per_million);
        expressed.count() as f64 >= self.least_samples - 1e-9
            && counts.iter().sum::<f64>() >= LEAST_TOTAL - 1e-9
    }
}

/// By linear interpolation between order statistics.
fn quantile(mut values: Vec<f64>, share: f64) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    let place = share * (values.len() - 1) as f64;
    let below = values[place.floor() as usize];
    let above = values[place.ceil() as usize];
    below + place.fract() * (above - below)
}

/// Each sample's TMM factor, with a geometric mean of 1. `counts` has a row per gene.
pub(super) fn tmm_factors(counts: &ArrayRef2<f64>, libraries: &[f64]) -> Vec<f64> {
    let samples: Vec<_> = counts.axis_iter(Axis(1)).zip(libraries.iter().copied()).collect();
    let reference = samples[reference_sample(&samples)];
    let logs: Vec<f64> =
        samples.par_iter().map(|sample| trimmed_log_ratio(*sample, reference)).collect();
    let mean = logs.iter().sum::<f64>() / logs.len() as f64;
    logs.iter().map(|log| (log - mean).exp2()).collect()
}

type Sample<'a> = (ArrayView1<'a, f64>, f64);

/// The sample whose upper quartile is most typical; with very sparse counts, the most evenly filled.
fn reference_sample(samples: &[Sample]) -> usize {
    let quartiles: Vec<f64> = samples
        .par_iter()
        .map(|(counts, library)| quantile(counts.to_vec(), 0.75) / library)
        .collect();
    let mean = quartiles.iter().sum::<f64>() / quartiles.len() as f64;
    let is_sparse = quantile(quartiles.clone(), 0.5) == 0.0;
    let distance = |place: usize| {
        if is_sparse {
            -samples[place].0.iter().map(|count| count.sqrt()).sum::<f64>()
        } else {
            (quartiles[place] - mean).abs()
        }
    };
    (0..samples.len())
        .map(|place| (distance(place), place))
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .map_or(0, |(_, place)| place)
}

fn trimmed_log_ratio((counts, library): Sample, (reference, reference_library): Sample) -> f64 {
    let mut ratios = Vec::new();
    let mut abundances = Vec::new();
    let mut variances = Vec::new();
    for (own, other) in
        counts.iter().zip(reference).filter(|(own, other)| **own > 0.0 && **other > 0.0)
    {
        let share = own / library;
        let other_share = other / reference_library;
        ratios.push((share / other_share).log2());
        abundances.push((share.log2() + other_share.log2()) / 2.0);
        variances.push(
            (library - own) / library / own
                + (reference_library - other) / reference_library / other,
        );
    }
    let genes = ratios.len() as f64;
    let [by_ratio, by_abundance] =
        [(&ratios, TRIMS[0]), (&abundances, TRIMS[1])].map(|(values, trim)| {
            let cut = (genes * trim).floor();
            mean_ranks(values).into_iter().map(move |rank| rank >= cut + 1.0 && rank <= genes - cut)
        });
    let kept = ratios
        .iter()
        .zip(&variances)
        .zip(by_ratio.zip(by_abundance))
        .filter(|(_, (a, b))| *a && *b);
    let (sum, weights) = kept.fold((0.0, 0.0), |(sum, weights), ((ratio, variance), _)| {
        (sum + ratio / variance, weights + variance.recip())
    });
    Some(sum / weights).filter(|mean: &f64| mean.is_finite()).unwrap_or(0.0)
}

/// log₂ counts per million, after adding a prior count in proportion to the sample's effective library.
pub(super) fn log_cpm(count: f64, library: f64, mean_library: f64) -> f64 {
    let prior = PRIOR_COUNT * library / mean_library;
    ((count + prior) / (library + 2.0 * prior) * 1e6).log2()
}

#[test]
fn a_count_on_the_bound_goes_the_way_that_edger_takes_it() {
    for (library, is_kept) in [(11_627_921.0, false), (1e7, true)] {
        assert_eq!(ExpressionFilter::new(&[library; 3], 3).keeps(&[10.0; 3]), is_kept);
    }
}
