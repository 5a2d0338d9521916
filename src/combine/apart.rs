//! Finding the sites that stand apart from the rest, and the likely cause.
//!
//! The centre is a mean, which any one site can move. A site stands apart when it is far from the
//! others by a measure on which most of them agree, so sites that all differ are left alone.
//!
//! This has two limits. Swapped columns are seldom named when the sites' networks differ anyway,
//! and on very heavy tails a sound site is sometimes set apart.

use super::majority::{CONTRAST, FEWEST_SITES, majority_limit, minority};
use super::measurement::Measurement;
use super::pool::Pool;
use super::units::{OtherUnits, Spreads, other_units};
use crate::numeric::triangle::Entry;
use crate::numeric::weighted::WeightedSums;

/// A partial correlation this strong makes one column nearly a copy of the other.
const NEAR_COPY: f64 = 0.9;
/// An entry counts against a site from the first of these squared z-scores, and fully from the second.
const DISSENT: std::ops::Range<f64> = 4.0..16.0;
/// A site must dissent on this many full entries, since a few changed edges are a finding and no fault.
const LEAST_DISSENT: f64 = 4.0;
/// A variable is named if it has this share of the most dissent that any has.
const NAMED_SHARE: f64 = 0.5;
/// With more such variables, it is the whole network that differs.
const MOST_NAMED: usize = 6;

/// What most likely sets a site apart. Columns are given by their places.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Cause {
    /// Its values are about this many times the others'.
    Units(f64),
    ColumnUnits(Vec<usize>),
    NearCopies(Vec<usize>),
    Mislabelled(Vec<usize>),
    OwnNetwork,
}

impl From<OtherUnits> for Cause {
    fn from(units: OtherUnits) -> Self {
        match units {
            OtherUnits::All(ratio) => Self::Units(ratio),
            OtherUnits::Columns(columns) => Self::ColumnUnits(columns),
        }
    }
}

impl Cause {
    pub(crate) fn columns(&self) -> &[usize] {
        match self {
            Self::Units(_) | Self::OwnNetwork => &[],
            Self::ColumnUnits(columns) | Self::NearCopies(columns) | Self::Mislabelled(columns) => {
                columns
            }
        }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Apart {
    /// Its place in the pool.
    pub(crate) member: usize,
    pub(crate) cause: Cause,
}

/// The sites that can be compared, with their places in the pool.
struct Comparable<'a> {
    places: Vec<usize>,
    members: Vec<&'a Measurement>,
    variables: usize,
}

impl<'a> Comparable<'a> {
    fn of(pool: &'a Pool) -> Option<Self> {
        let members = pool.members.iter().enumerate();
        let (places, members): (Vec<_>, Vec<_>) =
            members.filter(|(_, member)| member.size.is_testable()).unzip();
        (members.len() >= FEWEST_SITES).then_some(Self {
            places,
            members,
            variables: pool.triangle.size,
        })
    }

    /// Asks for each site's cause in turn. If more than a minority have one, none stands apart.
    fn verdicts(&self, mut cause: impl FnMut(usize) -> Option<Cause>) -> Vec<Apart> {
        let sites = self.places.iter().enumerate();
        let found =
            sites.filter_map(|(site, member)| Some(Apart { member: *member, cause: cause(site)? }));
        let found: Vec<Apart> = found.collect();
        if found.len() <= minority(self.places.len()) { found } else { Vec::new() }
    }
}

/// Those whose residual spreads are far from the others'.
pub(crate) fn by_scale(pool: &Pool) -> Vec<Apart> {
    let Some(compared) = Comparable::of(pool) else { return Vec::new() };

    let spreads: Vec<Spreads> =
        compared.members.iter().map(|member| residual_spreads(member)).collect();
    let mut verdicts = other_units(&spreads, &pool.wild).into_iter().zip(&compared.members);
    compared.verdicts(|_| match verdicts.next()? {
        (Some(OtherUnits::Columns(columns)), member) => Some(copies_or_units(member, columns)),
        (verdict, _) => verdict.map(Cause::from),
    })
}

fn residual_spreads(Measurement { size, summary, .. }: &Measurement) -> Spreads {
    let diagonal = (0..summary.scales.len()).map(|variable| Entry::new(variable, variable));
    Spreads {
        size: *size,
        logs: summary.scales.iter().map(|scale| -scale.ln()).collect(),
        errors: diagonal
            .map(|at| 0.5 * size.standard_error(summary.unitless_variance(at)))
            .collect(),
    }
}

fn copies_or_units(member: &Measurement, columns: Vec<usize>) -> Cause {
    let copies = |a: usize, b: usize| {
        a != b && member.summary.unitless_value(Entry::new(a, b)).abs() > NEAR_COPY
    };
    let has_copy = columns.iter().any(|a| columns.iter().any(|b| copies(*a, *b)));
    if has_copy { Cause::NearCopies(columns) } else { Cause::ColumnUnits(columns) }
}

/// Those that alone disagree on many of these entries.
/// A site with more than half of the pool's rows is exempt.
pub(crate) fn by_dissent(pool: &Pool, entries: &[Entry]) -> Vec<Apart> {
    let Some(compared) = Comparable::of(pool) else { return Vec::new() };
    let is_tame = |entry: &&Entry| {
        !pool.wild.at_some_site(entry.row()) && !pool.wild.at_some_site(entry.column())
    };
    let dissent = dissent_by_variable(&compared, entries.iter().filter(is_tame));

    // Swapped columns show in two variables, and a network of its own in all.
    let of_two_worst = |site: &Vec<f64>| {
        let mut sorted = site.clone();
        sorted.select_nth_unstable_by(1, |a, b| b.total_cmp(a));
        sorted[0] + sorted[1]
    };
    let worst: Vec<f64> = dissent.iter().map(of_two_worst).collect();
    let totals: Vec<f64> = dissent.iter().map(|site| 0.5 * site.iter().sum::<f64>()).collect();
    let [worst_limit, total_limit] = [&worst, &totals]
        .map(|it| LEAST_DISSENT.max(CONTRAST * majority_limit(it.iter().copied())));

    compared.verdicts(|site| {
        let is_most_of_the_rows = pool.weights[compared.places[site]] > 0.5;
        let is_far = worst[site] > worst_limit || totals[site] > total_limit;
        (is_far && !is_most_of_the_rows).then(|| labels_or_network(&dissent[site]))
    })
}

/// For each site and variable, on how many of the variable's entries that site alone disagrees.
fn dissent_by_variable<'a>(
    compared: &Comparable,
    entries: impl Iterator<Item = &'a Entry>,
) -> Vec<Vec<f64>> {
    let mut dissent = vec![vec![0.0; compared.variables]; compared.members.len()];
    let mut values = Vec::new();

    for entry in entries.filter(|entry| !entry.is_diagonal()) {
        values.clear();
        values.extend(compared.members.iter().map(|Measurement { size, summary, .. }| {
            let weight = size.effective_rows() / summary.unitless_variance(*entry);
            (weight, summary.unitless_value(*entry))
        }));
        let mut all = WeightedSums::default();
        values.iter().for_each(|(weight, value)| all.add(*weight, *value));

        for (&(weight, value), dissent) in values.iter().zip(&mut dissent) {
            let mut others = all;
            others.add(-weight, value);
            let squared_z = squared_z_against(others, values.len() - 1, weight, value);
            let share =
                ((squared_z - DISSENT.start) / (DISSENT.end - DISSENT.start)).clamp(0.0, 1.0);
            dissent[entry.row()] += share;
            dissent[entry.column()] += share;
        }
    }
    dissent
}

/// One site against `count` others, whose own disagreement beyond noise counts as further noise.
fn squared_z_against(others: WeightedSums, count: usize, weight: f64, value: f64) -> f64 {
    let excess = others.spread() - (count - 1) as f64;
    let between = excess.max(0.0) / others.weights * count as f64 / (count - 1) as f64;
    (value - others.mean()).powi(2) / (weight.recip() + others.weights.recip() + between)
}

fn labels_or_network(dissent: &[f64]) -> Cause {
    let most = dissent.iter().copied().fold(0.0, f64::max);
    let columns: Vec<usize> =
        (0..dissent.len()).filter(|it| dissent[*it] >= NAMED_SHARE * most).collect();
    if columns.len() <= MOST_NAMED { Cause::Mislabelled(columns) } else { Cause::OwnNetwork }
}
