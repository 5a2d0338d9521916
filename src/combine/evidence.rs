//! The sites' debiased values and variances, on the scale that they are compared on.

use std::ops::Range;

use super::centre::Centre;
use super::pool::{Member, Pool};
use crate::choice::choice;
use crate::numeric::SampleSize;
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
    pub(super) entries: Vec<Entry>,
    /// Each site's debiased values at those entries.
    pub(super) values: Vec<Vec<f64>>,
}

/// A debiased value.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Measurement {
    pub(crate) value: f64,
    pub(crate) standard_error: f64,
}

/// For each tested site, a number for each of some entries.
pub(super) struct Block {
    pub(super) values: Vec<Vec<f64>>,
    /// Inverse squared standard errors.
    pub(super) weights: Vec<Vec<f64>>,
    /// On the partial scale, the squared standard error of each entry's mean over all rows.
    pub(super) mean_variances: Option<Vec<f64>>,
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
        self.pool.members.iter().enumerate().filter(|(_, member)| member.size.is_testable())
    }

    /// The effective rows of the smallest site that the tests use.
    pub(crate) fn fewest_rows(&self) -> Option<f64> {
        self.tested().map(|(_, member)| member.size.effective_rows()).reduce(f64::min)
    }

    /// Round 1's values from the diagonal to the row's end.
    pub(super) fn first_round(&self, row: usize, scale: Differences) -> Block {
        let length = self.pool.triangle.size - row;
        let read = |(_, member): (usize, &Member)| {
            let mut values = vec![0.0; length];
            let mut variances = vec![0.0; length];
            match scale {
                Differences::Precision => member.summary.read_row(row, &mut values, &mut variances),
                Differences::Partial => {
                    member.summary.read_unitless_row(row, &mut values, &mut variances);
                    to_partials(&mut values, &mut variances);
                }
            }
            (values, variances)
        };

        let (values, variances) = self.tested().map(read).unzip();
        self.block(values, variances, scale)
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

        let values_of = |((site, _), first): ((usize, &Member), &Vec<f64>)| {
            let value = |(entry, place): (&Entry, &usize)| {
                later.on_scale(site, *entry, scale).unwrap_or(first[*place])
            };
            entries.iter().zip(&places).map(value).collect()
        };
        let values = self.tested().zip(&first.values).map(values_of).collect();
        let at_places = |all: &Vec<f64>| places.iter().map(|place| all[*place]).collect();
        let weights = first.weights.iter().map(at_places).collect();
        let mean_variances = first.mean_variances.as_ref().map(at_places);
        Some((places, Block { values, weights, mean_variances }))
    }

    fn tested_rows(&self) -> SampleSize {
        self.tested().map(|(_, member)| member.size).sum()
    }

    /// The mean over all tested rows of a number for each site and entry.
    pub(super) fn mean_over_rows(&self, sites: &[Vec<f64>]) -> Vec<f64> {
        let total = self.tested_rows();
        let weights: Vec<f64> =
            self.tested().map(|(_, member)| member.size.share_of(total)).collect();
        Centre::of(sites, &weights).values
    }

    /// Takes each tested site's values, and their variances for one row of data.
    fn block(
        &self,
        values: Vec<Vec<f64>>,
        mut variances: Vec<Vec<f64>>,
        scale: Differences,
    ) -> Block {
        // Heavy tails make a small site's own variance too small. Without units, the others' can stand in.
        let pooled = (scale == Differences::Partial).then(|| self.mean_over_rows(&variances));
        for ((_, member), variances) in self.tested().zip(&mut variances) {
            for (variance, least) in variances.iter_mut().zip(pooled.iter().flatten()) {
                *variance = variance.max(*least);
            }
            variances
                .iter_mut()
                .for_each(|variance| *variance = member.size.effective_rows() / *variance);
        }

        let allowance = if self.shares_start { SHARED_BIAS_ALLOWANCE } else { 1.0 };
        let total = self.tested_rows().effective_rows() / allowance;
        let mean_variances =
            pooled.map(|pooled| pooled.into_iter().map(|variance| variance / total).collect());
        Block { values, weights: variances, mean_variances }
    }

    /// Whether a variable's edges are compared between sites.
    pub(crate) fn can_compare_edges_of(&self, variable: usize, scale: Differences) -> bool {
        self.can_compare()
            && (scale == Differences::Precision || !self.pool.wild.at_most_sites(variable))
    }

    /// A site's entry of the precision matrix; `None` unless the site is tested.
    pub(crate) fn precision(&self, site: usize, entry: Entry) -> Option<Measurement> {
        let member = self.pool.members.get(site).filter(|member| member.size.is_testable())?;
        let later = self.later.as_ref().and_then(|later| later.value(site, entry));

        Some(Measurement {
            value: later.unwrap_or_else(|| member.summary.value(entry)),
            standard_error: member.size.standard_error(member.summary.variance(entry)),
        })
    }

    /// A pair's partial correlation at each member of the pool that is tested.
    pub(crate) fn partial_correlations(&self, entry: Entry) -> Vec<Option<Measurement>> {
        let Block { values, weights, .. } = self.one_pair(entry);
        let mut measurements = vec![None; self.pool.members.len()];
        for ((site, _), (value, weight)) in self.tested().zip(values.iter().zip(weights)) {
            measurements[site] =
                Some(Measurement { value: value[0], standard_error: weight[0].sqrt().recip() });
        }
        measurements
    }

    /// Its mean over all tested rows.
    pub(crate) fn mean_partial_correlation(&self, entry: Entry) -> Option<Measurement> {
        let block = self.one_pair(entry);
        let value = *self.mean_over_rows(&block.values).first()?;
        Some(Measurement { value, standard_error: block.mean_variances?.first()?.sqrt() })
    }

    fn one_pair(&self, entry: Entry) -> Block {
        let measure = |(site, member): (usize, &Member)| {
            let first = member.summary.unitless_value(entry);
            let later =
                self.later.as_ref().and_then(|it| it.on_scale(site, entry, Differences::Partial));
            let variance = member.summary.unitless_variance(entry) * partial_variance_ratio(first);
            (vec![later.unwrap_or(-first)], vec![variance])
        };
        let (values, variances) = self.tested().map(measure).unzip();
        self.block(values, variances, Differences::Partial)
    }
}

fn to_partials(values: &mut [f64], variances: &mut [f64]) {
    for (value, variance) in values.iter_mut().zip(variances) {
        *variance *= partial_variance_ratio(*value);
        *value = -*value;
    }
}
