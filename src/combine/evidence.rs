//! The sites' debiased values and variances, on the scale that they are compared on.

use std::ops::Range;

use super::block::{Block, Measurement, SiteValues};
use super::pool::{Member, Pool};
use crate::choice::choice;
use crate::numeric::tails::partial_variance_ratio;
use crate::numeric::triangle::Entry;

/// The bias of a shared start cancels between sites but not in their mean, whose variance is raised this much for it.
const SHARED_BIAS_ALLOWANCE: f64 = 1.15;

choice! {
    /// What it means for an edge to differ between sites.
    Differences {
        /// Its partial correlation differs, whatever the sites' spreads
        #[default]
        Partial,
        /// Its entry of the precision matrix differs, as in the paper
        Precision
    }
}

/// The statistics that tests and intervals rest on.
#[derive(Clone)]
pub(crate) struct Evidence {
    pub(crate) pool: Pool,
    pub(crate) later: Option<LaterRound>,
    /// Whether the sites were measured from nearly the same start.
    pub(crate) shares_start: bool,
}

/// The last good round, if that is not the first. Its values have less bias than round 1's.
#[derive(Clone)]
pub(crate) struct LaterRound {
    /// They include the diagonal.
    pub(crate) entries: Vec<Entry>,
    /// Each site's debiased values at those entries.
    pub(crate) values: Vec<Vec<f64>>,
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

    fn on_scale(&self, site: usize, entry: Entry, scale: Differences) -> Option<f64> {
        let value = self.value(site, entry)?;
        if scale == Differences::Precision {
            return Some(value);
        }

        let diagonal = |index| self.value(site, Entry::new(index, index)).filter(|it| *it > 0.0);
        Some(-value / (diagonal(entry.row())? * diagonal(entry.column())?).sqrt())
    }
}

impl Evidence {
    /// The sites that the tests use, with their places in the pool.
    pub(crate) fn tested(&self) -> impl Iterator<Item = (usize, &Member)> {
        self.pool.members.iter().enumerate().filter(|(_, member)| member.is_tested())
    }

    /// The effective rows of the smallest site that the tests use.
    pub(crate) fn fewest_rows(&self) -> Option<f64> {
        self.tested().map(|(_, member)| member.size.effective_rows()).reduce(f64::min)
    }

    /// Whether differences are tested, which takes two sites.
    pub(crate) fn can_compare(&self) -> bool {
        self.tested().nth(1).is_some()
    }

    /// Round 1's values from the diagonal to the row's end.
    pub(super) fn first_round(&self, row: usize, scale: Differences) -> Block {
        let triangle = self.pool.triangle;
        let sites = self.tested().map(|(_, member)| {
            let mut values = vec![0.0; triangle.size - row];
            let mut variances = values.clone();
            match scale {
                Differences::Precision => member.summary.read_row(row, &mut values, &mut variances),
                Differences::Partial => {
                    member.summary.read_unitless_row(row, &mut values, &mut variances);
                    to_partials(&mut values, &mut variances);
                }
            }
            SiteValues::new(member, triangle.row_start(row), values, variances)
        });
        Block::new(sites.collect(), scale == Differences::Partial)
    }

    /// The later round's values at the row's candidates, with their places in `first`.
    pub(super) fn later_round(
        &self,
        row: usize,
        first: &Block,
        scale: Differences,
    ) -> Option<(Vec<usize>, Block)> {
        let later = self.later.as_ref()?;
        let entries = &later.entries[later.places_in(row)];
        let places: Vec<usize> = entries.iter().map(|entry| entry.column() - row).collect();

        let sites = self.tested().zip(&first.sites).map(|((site, _), first)| {
            let values = entries.iter().zip(&places);
            let values = values.map(|(entry, place)| {
                later.on_scale(site, *entry, scale).unwrap_or(first.values[*place])
            });
            first.with_values(&places, values.collect())
        });
        let block = Block { sites: sites.collect() };
        Some((places, block))
    }

    /// How many times the variance of a mean over sites is raised.
    pub(super) fn allowance(&self) -> f64 {
        if self.shares_start { SHARED_BIAS_ALLOWANCE } else { 1.0 }
    }

    /// How many of the tested sites have enough rows for a pair.
    pub(crate) fn sites_measuring(&self, entry: Entry) -> usize {
        self.one_pair(entry).sites.iter().filter(|site| site.weights[0] > 0.0).count()
    }

    /// Whether a variable's edges are compared between sites.
    pub(crate) fn can_compare_edges_of(&self, variable: usize, scale: Differences) -> bool {
        self.can_compare()
            && (scale == Differences::Precision || !self.pool.wild.at_most_sites(variable))
    }

    /// A site's entry of the precision matrix; `None` unless the site is tested.
    pub(crate) fn precision(&self, site: usize, entry: Entry) -> Option<Measurement> {
        let member = self.pool.members.get(site).filter(|member| member.is_tested())?;
        let later = self.later.as_ref().and_then(|later| later.value(site, entry));

        Some(Measurement {
            value: later.unwrap_or_else(|| member.summary.value(entry)),
            standard_error: member.size.standard_error(member.summary.variance(entry)),
            freedom: member.support.freedom,
        })
    }

    /// A pair's partial correlation at each member of the pool that is tested.
    pub(crate) fn partial_correlations(&self, entry: Entry) -> Vec<Option<Measurement>> {
        let mut measurements = vec![None; self.pool.members.len()];
        for ((site, _), values) in self.tested().zip(self.one_pair(entry).sites) {
            measurements[site] = values.at(0);
        }
        measurements
    }

    /// Its mean over all tested rows.
    pub(crate) fn mean_partial_correlation(&self, entry: Entry) -> Option<Measurement> {
        self.one_pair(entry).mean(0, self.allowance())
    }

    /// The same mean of another number for each member.
    pub(crate) fn mean_of(&self, entry: Entry, number: impl Fn(usize) -> f64) -> f64 {
        self.one_pair(entry).mean_of(0, self.tested().map(|(site, _)| number(site)))
    }

    fn one_pair(&self, entry: Entry) -> Block {
        let sites = self.tested().map(|(site, member)| {
            let first = member.summary.unitless_value(entry);
            let later = self
                .later
                .as_ref()
                .and_then(|later| later.on_scale(site, entry, Differences::Partial));
            let variance = member.summary.unitless_variance(entry) * partial_variance_ratio(first);
            let offset = self.pool.triangle.offset(entry);
            SiteValues::new(member, offset, vec![later.unwrap_or(-first)], vec![variance])
        });
        Block::new(sites.collect(), true)
    }
}

fn to_partials(values: &mut [f64], variances: &mut [f64]) {
    for (value, variance) in values.iter_mut().zip(variances) {
        *variance *= partial_variance_ratio(*value);
        *value = -*value;
    }
}
