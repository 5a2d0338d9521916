//! The sites' measurements side by side, read on the scale that they are compared on.

use std::ops::Range;

use super::block::{Block, Floor, SiteValues, Statistic};
use super::measurement::{Measurement, Scale, entry_from_fisher};
use super::pool::Pool;
use crate::choice::choice;
use crate::numeric::tails::partial_variance_ratio;
use crate::numeric::triangle::Entry;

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
    /// That of all the tested sites.
    pub(crate) scale: Scale,
}

/// IteHEAT's last good round, if that is not the first and the tests rest on its entries. Its values have less bias than round 1's.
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
    /// It is on Fisher's scale if all the tested sites are.
    pub(crate) fn new(mut pool: Pool) -> Self {
        if pool.members.iter().all(|member| member.scale == Scale::Fisher || !member.is_tested()) {
            return Self { pool, later: None, scale: Scale::Fisher };
        }
        pool.members.iter_mut().for_each(|member| *member = member.as_entries());
        Self { pool, later: None, scale: Scale::Entries }
    }

    /// The sites that the tests use, with their places in the pool.
    pub(crate) fn tested(&self) -> impl Iterator<Item = (usize, &Measurement)> {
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

    /// The sites' values from the diagonal to the row's end.
    pub(super) fn first_round(&self, row: usize, scale: Differences) -> Block {
        let triangle = self.pool.triangle;
        let sites = self.tested().map(|(_, member)| {
            let mut values = vec![0.0; triangle.size - row];
            let mut variances = values.clone();
            member.summary.read_unitless_row(row, &mut values, &mut variances);
            for (column, (value, variance)) in (row..).zip(values.iter_mut().zip(&mut variances)) {
                (*value, *variance) = match scale {
                    Differences::Partial => as_partial(member, *value, *variance),
                    Differences::Precision => {
                        as_entry(member, Entry::new(row, column), *value, *variance)
                    }
                };
            }
            SiteValues::new(member, triangle.row_start(row), values, variances)
        });
        Block::new(sites.collect(), self.floor(scale))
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

    /// How many of the tested sites have enough rows for a pair.
    pub(crate) fn sites_measuring(&self, entry: Entry) -> usize {
        self.one_pair(entry).sites.iter().filter(|site| site.weights[0] > 0.0).count()
    }

    /// Whether a variable's edges are compared between sites.
    pub(crate) fn can_compare_edges_of(&self, variable: usize, scale: Differences) -> bool {
        self.can_compare() && !self.is_too_wild(variable, scale)
    }

    pub(super) fn is_too_wild(&self, variable: usize, scale: Differences) -> bool {
        scale == Differences::Partial && self.pool.wild.at_most_sites(variable)
    }

    /// A site's entry of the precision matrix; `None` unless the site is tested.
    pub(crate) fn precision(&self, site: usize, entry: Entry) -> Option<Statistic> {
        let member = self.pool.members.get(site).filter(|member| member.is_tested())?;
        let later = self.later.as_ref().and_then(|later| later.value(site, entry));

        let (value, variance) = as_entry(
            member,
            entry,
            member.summary.unitless_value(entry),
            member.summary.unitless_variance(entry),
        );
        Some(Statistic {
            value: later.unwrap_or(value),
            standard_error: member.size.standard_error(variance),
            freedom: member.freedom(),
        })
    }

    /// A pair's partial correlation, or its Fisher's z, at each member of the pool that is tested.
    pub(crate) fn partial_correlations(&self, entry: Entry) -> Vec<Option<Statistic>> {
        let mut measurements = vec![None; self.pool.members.len()];
        for ((site, _), values) in self.tested().zip(self.one_pair(entry).sites) {
            measurements[site] = values.at(0);
        }
        measurements
    }

    /// Its mean over all tested rows.
    pub(crate) fn mean_partial_correlation(&self, entry: Entry) -> Option<Statistic> {
        self.one_pair(entry).mean(0)
    }

    /// The same mean of another number for each member.
    pub(crate) fn mean_of(&self, entry: Entry, number: impl Fn(usize) -> f64) -> f64 {
        self.one_pair(entry).mean_of(0, self.tested().map(|(site, _)| number(site)))
    }

    fn floor(&self, differences: Differences) -> Floor {
        match (differences, self.scale) {
            (Differences::Precision, _) => Floor::None,
            (Differences::Partial, Scale::Entries) => Floor::Mean,
            (Differences::Partial, Scale::Fisher) => Floor::LeaningHigh,
        }
    }

    fn one_pair(&self, entry: Entry) -> Block {
        let sites = self.tested().map(|(site, member)| {
            let (first, variance) = as_partial(
                member,
                member.summary.unitless_value(entry),
                member.summary.unitless_variance(entry),
            );
            let later = self
                .later
                .as_ref()
                .and_then(|later| later.on_scale(site, entry, Differences::Partial));

            let offset = self.pool.triangle.offset(entry);
            SiteValues::new(member, offset, vec![later.unwrap_or(first)], vec![variance])
        });
        Block::new(sites.collect(), self.floor(Differences::Partial))
    }
}

/// A value and its variance, for the partial correlation or for its Fisher's z.
fn as_partial(site: &Measurement, value: f64, variance: f64) -> (f64, f64) {
    match site.scale {
        Scale::Fisher => (value, variance),
        Scale::Entries => (-value, variance * partial_variance_ratio(value)),
    }
}

/// The same for the precision matrix's entry, in the data's units.
fn as_entry(site: &Measurement, entry: Entry, value: f64, variance: f64) -> (f64, f64) {
    let (value, variance) = match site.scale {
        Scale::Fisher if !entry.is_diagonal() => entry_from_fisher(value, variance),
        Scale::Fisher | Scale::Entries => (value, variance),
    };
    let unit = entry.product(&site.summary.scales);
    (value * unit, variance * (unit * unit))
}
