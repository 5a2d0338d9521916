//! Tests on the debiased estimates: is an edge present at some site, and does it differ between sites?

use std::ops::Range;

use rayon::prelude::*;

use super::pool::{Member, Pool};
use crate::numeric::SampleSize;
use crate::numeric::tails::{benjamini_hochberg, chi_square_tail};
use crate::numeric::triangle::Entry;

/// With fewer rows, neither the variance estimate nor the normal approximation is any use.
pub(crate) const FEWEST_ROWS_TESTED: f64 = 20.0;

pub(crate) fn is_testable(size: SampleSize) -> bool {
    size.effective_rows() >= FEWEST_ROWS_TESTED
}

/// The statistics that tests and intervals rest on.
#[derive(Clone)]
pub(crate) struct Evidence {
    pub(crate) pool: Pool,
    pub(crate) later: Option<LaterRound>,
}

/// The last good round, if that is not the first. Its values have less bias than round 1's.
#[derive(Clone)]
pub(crate) struct LaterRound {
    pub(super) entries: Vec<Entry>,
    /// Each site's debiased values at those entries.
    pub(super) values: Vec<Vec<f64>>,
}

/// One thing for each of the two tests.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ByTest<T = f64> {
    pub(crate) presence: T,
    pub(crate) difference: T,
}

const NO_EVIDENCE: ByTest = ByTest { presence: 1.0, difference: 1.0 };

/// A site's debiased value.
pub(crate) struct Measurement {
    pub(crate) value: f64,
    pub(crate) standard_error: f64,
}

/// One entry's sums over sites, with inverse variances as weights.
#[derive(Clone, Copy, Default)]
struct Sums {
    weights: f64,
    values: f64,
    squares: f64,
}

impl Sums {
    fn add(&mut self, weight: f64, value: f64) {
        self.weights += weight;
        self.values += weight * value;
        self.squares += weight * value * value;
    }

    fn p_values(self, sites: usize) -> ByTest {
        let of_mean = self.values * self.values / self.weights;
        match sites {
            0 => NO_EVIDENCE,
            1 => ByTest { presence: chi_square_tail(of_mean, 1), ..NO_EVIDENCE },
            _ => {
                let cochran = chi_square_tail(self.squares - of_mean, sites - 1);
                // An edge whose sign varies has a mean near zero, so either test may show that it is there.
                let least = chi_square_tail(of_mean, 1).min(cochran);
                ByTest { presence: least * (2.0 - least), difference: cochran }
            }
        }
    }
}

impl LaterRound {
    /// The places of the entries that lie in one row of the triangle.
    fn places_in(&self, row: usize) -> Range<usize> {
        let start = self.entries.partition_point(|entry| entry.row() < row);
        start..self.entries.partition_point(|entry| entry.row() <= row)
    }

    fn value(&self, site: usize, entry: Entry) -> Option<f64> {
        Some(self.values[site][self.entries.binary_search(&entry).ok()?])
    }
}

impl Evidence {
    /// The sites that the tests use, with their places in the pool.
    pub(crate) fn tested(&self) -> impl Iterator<Item = (usize, &Member)> {
        self.pool.members.iter().enumerate().filter(|(_, member)| is_testable(member.size))
    }

    /// The effective rows of the smallest site that the tests use.
    pub(crate) fn fewest_rows(&self) -> Option<f64> {
        self.tested().map(|(_, member)| member.size.effective_rows()).reduce(f64::min)
    }

    /// For each entry of the triangle; those of the diagonal mean nothing.
    pub(crate) fn q_values(&self) -> ByTest<Vec<f64>> {
        let triangle = self.pool.triangle;
        let (presence, difference) = (triangle.bands().into_par_iter())
            .flat_map_iter(|rows| rows.flat_map(|row| self.p_values(row)))
            .map(|p| (p.presence, p.difference))
            .unzip();

        let pairs = triangle.len() - triangle.size;
        let (presence, difference) = rayon::join(
            || benjamini_hochberg(presence, pairs),
            || benjamini_hochberg(difference, pairs),
        );
        ByTest { presence, difference }
    }

    fn p_values(&self, row: usize) -> Vec<ByTest> {
        let length = self.pool.triangle.size - row;
        let no_later_round = LaterRound { entries: Vec::new(), values: Vec::new() };
        let later = self.later.as_ref().unwrap_or(&no_later_round);
        let candidates = later.places_in(row);
        let place_in_row = |candidate: usize| later.entries[candidate].column() - row;

        let mut values = vec![0.0; length];
        let mut variances = vec![0.0; length];
        let mut first_sums = vec![Sums::default(); length];
        let mut later_sums = vec![Sums::default(); candidates.len()];
        for (site, member) in self.tested() {
            member.summary.read_row(row, &mut values, &mut variances);
            let rows = member.size.effective_rows();

            for ((sums, value), variance) in first_sums.iter_mut().zip(&values).zip(&variances) {
                sums.add(rows / variance, *value);
            }
            for (sums, candidate) in later_sums.iter_mut().zip(candidates.clone()) {
                sums.add(rows / variances[place_in_row(candidate)], later.values[site][candidate]);
            }
        }

        let sites = self.tested().count();
        let mut p_values: Vec<_> = first_sums.iter().map(|sums| sums.p_values(sites)).collect();
        for (sums, candidate) in later_sums.iter().zip(candidates) {
            // The larger of two p-values is valid if either is.
            let first = &mut p_values[place_in_row(candidate)];
            let later = sums.p_values(sites);
            first.presence = first.presence.max(later.presence);
            first.difference = first.difference.max(later.difference);
        }
        p_values[0] = NO_EVIDENCE;
        p_values
    }

    /// `None` unless the site is tested.
    pub(crate) fn measurement(&self, site: usize, entry: Entry) -> Option<Measurement> {
        let member = self.pool.members.get(site).filter(|member| is_testable(member.size))?;
        let later = self.later.as_ref().and_then(|later| later.value(site, entry));

        Some(Measurement {
            value: later.unwrap_or_else(|| member.summary.value(entry)),
            standard_error: member.size.standard_error(member.summary.variance(entry)),
        })
    }
}
