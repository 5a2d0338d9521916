//! Random effects: each site's true value is a draw from one normal law, whose mean and spread are sought.
//!
//! The spread is Paule and Mandel's, and the reference is Student's with one degree of freedom fewer than
//! there are sites. That equals Knapp and Hartung's test, but is never surer than if the sites were alike.

use rayon::prelude::*;

use super::block::{Block, Statistic};
use super::evidence::{Differences, Evidence};
use super::measurement::Scale;
use super::q_values::QValues;
use crate::numeric::tails::f_tail;
use crate::numeric::triangle::Entry;

/// Newton's steps about double the variance until they are near it, so this many reach any that can occur.
const MOST_STEPS: usize = 100;
/// The steps end when Cochran's Q is within this share of its expectation, far below its own noise.
const TOLERANCE: f64 = 1e-9;
/// A mean within one standard error of zero has a p-value above 0.31, which is taken as 1. That spares most
/// pairs their tail probability, and changes no q-value below 0.31.
const NOTABLE_SQUARED_T: f64 = 1.0;

/// The law of one pair's true values.
#[derive(Debug, Clone, Copy)]
pub(crate) struct RandomEffects {
    pub(crate) mean: Statistic,
    /// The standard deviation of the true values, τ.
    pub(crate) spread: f64,
}

impl RandomEffects {
    /// It is `None` with fewer than two sites.
    pub(crate) fn of(sites: &[Statistic]) -> Option<Self> {
        if sites.len() < 2 {
            return None;
        }
        let freedom = (sites.len() - 1) as f64;

        // Q is convex and falls with the variance, so Newton's steps from zero never overshoot.
        let mut variance = 0.0;
        let mut weighing = Weighing::new(sites, variance);
        for _ in 0..MOST_STEPS {
            if weighing.cochran <= freedom * (1.0 + TOLERANCE) {
                break;
            }
            variance += (weighing.cochran - freedom) / weighing.descent;
            weighing = Weighing::new(sites, variance);
        }

        let standard_error = weighing.weights.recip().sqrt();
        let mean = Statistic { value: weighing.mean, standard_error, freedom };
        Some(Self { mean, spread: variance.sqrt() })
    }

    /// The spread as one of partial correlations, given the scale of the values.
    pub(crate) fn spread_of_correlations(self, scale: Scale) -> f64 {
        let mean = self.mean.value;
        match scale {
            Scale::Entries => self.spread,
            Scale::Fisher => 0.5 * ((mean + self.spread).tanh() - (mean - self.spread).tanh()),
        }
    }

    /// The true value at a site that is not in the study.
    pub(crate) fn new_site(self) -> Statistic {
        Statistic { standard_error: self.mean.standard_error.hypot(self.spread), ..self.mean }
    }

    /// The p-value for "the mean is not zero".
    pub(crate) fn p_value(self) -> f64 {
        let squared_t = (self.mean.value / self.mean.standard_error).powi(2);
        if squared_t >= NOTABLE_SQUARED_T { f_tail(squared_t, 1, self.mean.freedom) } else { 1.0 }
    }
}

/// The sites under one guess of the variance between them.
struct Weighing {
    weights: f64,
    mean: f64,
    /// The weighted sum of squares about the mean, Q.
    cochran: f64,
    /// How fast Q falls as the guess rises.
    descent: f64,
}

impl Weighing {
    fn new(sites: &[Statistic], variance: f64) -> Self {
        let weight = |site: &Statistic| (site.standard_error.powi(2) + variance).recip();
        let weights: f64 = sites.iter().map(weight).sum();
        let mean = sites.iter().map(|site| weight(site) * site.value).sum::<f64>() / weights;

        let (mut cochran, mut descent) = (0.0, 0.0);
        for site in sites {
            let square = weight(site) * (site.value - mean).powi(2);
            cochran += square;
            descent += weight(site) * square;
        }
        Self { weights, mean, cochran, descent }
    }
}

impl Evidence {
    /// The law of a pair's partial correlations, if two sites measure it.
    pub(crate) fn random_effects(&self, entry: Entry) -> Option<RandomEffects> {
        let sites: Vec<_> = self.partial_correlations(entry).into_iter().flatten().collect();
        RandomEffects::of(&sites)
    }

    /// The q-values of these pairs' means, adjusted over all pairs that are compared on this `scale`.
    pub(crate) fn q_random_means(&self, wanted: &[Entry], scale: Differences) -> Vec<f64> {
        let triangle = self.pool.triangle;
        let is_compared: Vec<bool> =
            (0..triangle.size).map(|variable| self.can_compare_edges_of(variable, scale)).collect();
        let rows = (0..triangle.size).into_par_iter().filter(|row| is_compared[*row]);
        let rows: Vec<RowTests> = rows.map(|row| self.test_means(row, &is_compared)).collect();

        let tests = rows.iter().map(|row| row.count).sum();
        let (entries, p_values): (Vec<Entry>, Vec<f64>) =
            rows.into_iter().flat_map(|row| row.notable).unzip();
        let q_values = QValues::new(p_values, tests);
        let places = wanted.iter().map(|entry| entries.binary_search(entry));
        places.map(|place| place.map_or(1.0, |place| q_values.get(place))).collect()
    }

    fn test_means(&self, row: usize, is_compared: &[bool]) -> RowTests {
        let first = self.first_round(row, Differences::Partial);
        let mut p_values = self.p_random_means(&first);
        // As in the other tests, the larger of two rounds' p-values is valid if either is.
        if let Some((places, later)) = self.later_round(row, &first, Differences::Partial) {
            for (place, later) in places.into_iter().zip(self.p_random_means(&later)) {
                p_values[place] = p_values[place].zip(later).map(|(a, b)| a.max(b));
            }
        }

        let mut tests = RowTests { count: 0, notable: Vec::new() };
        for (column, p_value) in (row..).zip(p_values).skip(1) {
            let Some(p_value) = p_value.filter(|_| is_compared[column]) else { continue };
            tests.count += 1;
            if p_value < 1.0 {
                tests.notable.push((Entry::new(row, column), p_value));
            }
        }
        tests
    }

    fn p_random_means(&self, block: &Block) -> Vec<Option<f64>> {
        let length = block.sites.first().map_or(0, |site| site.values.len());
        let mut sites = Vec::new();
        let mut p_values = Vec::with_capacity(length);
        for place in 0..length {
            sites.clear();
            sites.extend(block.sites.iter().filter_map(|site| site.at(place)));
            p_values.push(RandomEffects::of(&sites).map(RandomEffects::p_value));
        }
        p_values
    }
}

/// The tests of one row of the triangle.
struct RowTests {
    count: usize,
    /// The p-values below 1, in the order of their pairs.
    notable: Vec<(Entry, f64)>,
}
