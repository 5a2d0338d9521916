//! Variances from the spread between a site's independent units, such as people or households.
//!
//! A site's value for a pair is a weighted mean of its units' own one-step values. The jackknife gives its
//! variance as Σ s² (value of the unit − mean)² / (1 − s), for units with the shares s of the weight.
//! That holds whatever makes a unit's rows alike: shared levels, a series, or a network of its own.
//!
//! With few units the result is noisy, so it is moderated, as in limma: its ratio to the variance of
//! independent rows is shrunk towards that of similar pairs. The odd and the even units give two
//! independent ratios, whose difference shows how much of the spread between pairs is noise.

use std::ops::Range;

use ndarray::{Array2, ArrayRef2, Axis, s};
use rayon::prelude::*;

use crate::numeric::dependence::Labels;
use crate::numeric::kernels::{Term, dot, row};
use crate::numeric::products::gram;
use crate::numeric::sparse::SparseSymmetric;
use crate::numeric::triangle::Triangle;
use crate::numeric::{Halt, Halted, blas};

/// This many variables' products stay in the cache while the units pass.
const PANEL_ROWS: usize = 32;

/// Rows whose mean enters a statistic: all of a site's, or one of two groups that are contrasted.
pub(crate) struct ClusteredRows<'a> {
    /// A row for each variable. Each observation is multiplied by the root of its weight.
    residuals: &'a ArrayRef2<f64>,
    /// The residuals' mean products.
    products: Array2<f64>,
    /// Each observation's unit, numbered alike in all samples.
    units: &'a Labels,
    /// Each unit's share of the sample's weight.
    shares: Vec<f64>,
    /// What its mean is multiplied by.
    coefficient: f64,
}

impl<'a> ClusteredRows<'a> {
    /// The `weights` have a mean of 1.
    pub(crate) fn new(
        residuals: &'a ArrayRef2<f64>,
        units: &'a Labels,
        weights: &[f64],
        coefficient: f64,
        halt: Halt,
    ) -> Result<Self, Halted> {
        let shares = units.sums(weights.iter().map(|weight| weight / weights.len() as f64));
        Ok(Self { residuals, products: gram(residuals.view(), halt)?, units, shares, coefficient })
    }
}

/// Each pair's variance over the one that was expected, and the degrees of freedom of that ratio.
pub(crate) struct Ratios {
    pub(crate) values: Vec<f64>,
    pub(crate) freedom: f64,
}

/// How many equal units would be worth as much as units with these shares.
fn effective_units(shares: &[f64]) -> f64 {
    dot(shares, shares).recip()
}

/// `start` holds the residuals' correlation r at each strong pair, and `expected` each entry's variance
/// if the units made no difference.
pub(crate) fn variance_ratios(
    samples: &[ClusteredRows],
    start: &SparseSymmetric,
    expected: &[f64],
    halt: Halt,
) -> Result<Ratios, Halted> {
    let mut halves = jackknife(samples, start, halt)?;
    for (halves, expected) in halves.iter_mut().zip(expected) {
        *halves = halves.map(|half| half / expected);
    }

    // People differ most in the links that they have, so those pairs form a class of their own.
    let triangle = Triangle { size: start.size() };
    let mut classes = vec![Class::Unlinked; triangle.len()];
    start.stored().iter().for_each(|(entry, _)| classes[triangle.offset(*entry)] = Class::Linked);
    (0..triangle.size).for_each(|row| classes[triangle.row_start(row)] = Class::Diagonal);

    let priors = [Class::Unlinked, Class::Linked, Class::Diagonal].map(|class| {
        let members = halves.iter().zip(&classes).filter(|(_, own)| **own == class);
        Prior::of(members.map(|(halves, _)| *halves))
    });
    // A pair whose units happen to agree would look too certain, so none counts as less dependent than
    // the typical pair without a link.
    let least = priors[Class::Unlinked as usize].mean;
    let values = halves.iter().zip(&classes);
    let values = values.map(|(own, class)| priors[*class as usize].moderate(own).max(least));
    // Moderation buys no degrees of freedom: a mean of the units' products has tails like Student's
    // even if its variance is known.
    Ok(Ratios { values: values.collect(), freedom: freedom(samples) })
}

/// Satterthwaite's degrees of freedom for the jackknife, if all units vary alike.
fn freedom(samples: &[ClusteredRows]) -> f64 {
    let counts = || samples.iter().map(|sample| effective_units(&sample.shares));
    let variance: f64 = counts().map(f64::recip).sum();
    let noise: f64 = counts().map(|count| count.powi(-2) / (count - 1.0)).sum();
    // Units that are in both groups count once.
    (variance * variance / noise).min(samples[0].units.count as f64 - 1.0)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Class {
    Unlinked,
    Linked,
    Diagonal,
}

/// What the ratios of one class of pairs have in common.
struct Prior {
    mean: f64,
    /// The weight of a pair's own ratio: the share of the spread between pairs that is not noise.
    own_weight: f64,
}

impl Prior {
    fn of(halves: impl Iterator<Item = [f64; 2]> + Clone) -> Self {
        let pairs = halves.clone().count() as f64;
        let [even, odd] =
            [0, 1].map(|half| halves.clone().map(|own| own[half]).sum::<f64>() / pairs);
        let spread: f64 = halves.clone().map(|[a, b]| (a + b - even - odd).powi(2)).sum();
        let noise: f64 = halves.map(|[a, b]| (a / even - b / odd).powi(2) * even * odd).sum();

        // Few pairs measure the noise poorly, so it is taken one standard error lower.
        let noise_share = noise / spread * (1.0 - (2.0 / pairs).sqrt());
        let own_weight = if noise_share > 0.0 { (1.0 - noise_share).max(0.0) } else { 1.0 };
        Self { mean: even + odd, own_weight }
    }

    fn moderate(&self, [even, odd]: &[f64; 2]) -> f64 {
        self.own_weight * (even + odd) + (1.0 - self.own_weight) * self.mean
    }
}

/// Each entry's variance, as the parts that the even and the odd units contribute.
pub(crate) fn jackknife(
    samples: &[ClusteredRows],
    start: &SparseSymmetric,
    halt: Halt,
) -> Result<Vec<[f64; 2]>, Halted> {
    let triangle = Triangle { size: start.size() };
    let by_unit = ByUnit::new(samples);
    let links = start.rows();

    let mut halves = vec![[0.0; 2]; triangle.len()];
    let starts = (0..triangle.size).step_by(PANEL_ROWS);
    let panels: Vec<_> = starts.map(|first| first..triangle.size.min(first + PANEL_ROWS)).collect();
    let stage = halt.stage("measuring clusters", panels.len());
    let pieces = (triangle.split(&mut halves, &panels), panels).into_par_iter().with_max_len(1);
    pieces.try_for_each(|(out, nodes)| {
        by_unit.add_squares(samples, &links, nodes, out, halt)?;
        stage.step()
    })?;
    Ok(halves)
}

/// The observations in the order of their units, scaled so that a product over a unit's gives its score.
struct ByUnit {
    plain: Array2<f64>,
    scaled: Array2<f64>,
    /// Each unit's observations.
    ranges: Vec<Range<usize>>,
    /// For each unit and sample, the multiple of the sample's mean that is taken from its score.
    centring: Array2<f64>,
    /// For each unit and variable, the score of the variable's square.
    diagonals: Array2<f64>,
}

impl ByUnit {
    fn new(samples: &[ClusteredRows]) -> Self {
        let count = samples[0].units.count;
        let leverage = |sample: &ClusteredRows, unit: usize| {
            sample.coefficient / (1.0 - sample.shares[unit]).sqrt()
        };
        let centring = Array2::from_shape_fn((count, samples.len()), |(unit, sample)| {
            samples[sample].shares[unit] * leverage(&samples[sample], unit)
        });

        let mut observations = Vec::new();
        for (place, sample) in samples.iter().enumerate() {
            observations
                .extend(sample.units.codes.iter().zip(0..).map(|(unit, at)| (*unit, place, at)));
        }
        observations.sort_unstable();
        let ends = |unit: usize| observations.partition_point(|(own, ..)| *own < unit);
        let ranges: Vec<_> = (0..count).map(|unit| ends(unit)..ends(unit + 1)).collect();

        let variables = samples[0].residuals.nrows();
        let plain = Array2::from_shape_fn((variables, observations.len()), |(variable, place)| {
            let (_, sample, at) = observations[place];
            samples[sample].residuals[[variable, at]]
        });
        let factors = observations.iter().map(|&(unit, sample, _)| {
            leverage(&samples[sample], unit) / samples[sample].residuals.ncols() as f64
        });
        let scaled = &plain * &ndarray::Array1::from_iter(factors).insert_axis(Axis(0));

        let diagonals = Array2::from_shape_fn((count, variables), |(unit, variable)| {
            let own = ranges[unit].clone();
            let means = samples.iter().zip(centring.row(unit));
            let mean: f64 =
                means.map(|(sample, by)| by * sample.products[[variable, variable]]).sum();
            dot(&row(&plain, variable)[own.clone()], &row(&scaled, variable)[own]) - mean
        });
        Self { plain, scaled, ranges, centring, diagonals }
    }

    /// Adds each unit's squared scores to these nodes' rows of the triangle.
    fn add_squares(
        &self,
        samples: &[ClusteredRows],
        links: &[Vec<Term>],
        nodes: Range<usize>,
        out: &mut [[f64; 2]],
        halt: Halt,
    ) -> Result<(), Halted> {
        let first = nodes.start;
        let mut scores = Array2::zeros((nodes.len(), self.plain.nrows() - first));
        let mut sums = [vec![0.0; out.len()], vec![0.0; out.len()]];
        for (unit, own) in self.ranges.iter().enumerate() {
            halt.check()?;
            let left = self.scaled.slice(s![nodes.clone(), own.clone()]);
            blas::gemm(1.0, left, self.plain.slice(s![first.., own.clone()]), scores.view_mut());

            let diagonals = row(&self.diagonals, unit);
            let mut sums = &mut sums[unit % 2][..];
            for (mut line, node) in scores.rows_mut().into_iter().zip(nodes.clone()) {
                let mut line = line.slice_mut(s![node - first..]);
                for (sample, by) in samples.iter().zip(self.centring.row(unit)) {
                    line.scaled_add(-by, &sample.products.slice(s![node, node..]));
                }
                // A partial correlation also moves with its two variances.
                for &(other, r) in links[node].iter().filter(|(other, _)| *other > node) {
                    line[other - node] -= 0.5 * r * (diagonals[node] + diagonals[other]);
                }

                let (own, rest) = sums.split_at_mut(line.len());
                ndarray::aview_mut1(own).zip_mut_with(&line, |sum, score| *sum += score * score);
                sums = rest;
            }
        }

        let [even, odd] = sums;
        out.iter_mut().zip(even.into_iter().zip(odd)).for_each(|(out, both)| *out = both.into());
        Ok(())
    }
}
