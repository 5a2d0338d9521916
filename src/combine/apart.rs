//! Finding the sites that stand apart from the rest, and the likely cause.
//!
//! The centre is a mean, which any one site can move. A site stands apart when it is far from the
//! others by a measure on which most of them agree, so sites that all differ are left alone.

use rayon::prelude::*;

use super::evidence::is_testable;
use super::pool::{Member, Pool};
use crate::numeric::ranks::median;
use crate::numeric::triangle::Entry;

/// Two sites cannot outvote each other.
const FEWEST_SITES: usize = 3;
/// How many times farther out than the majority a site must be.
const CONTRAST: f64 = 3.0;
/// In standard errors.
const CERTAIN: f64 = 6.0;
/// The ratios of spreads that do harm, for all of a site's variables and for one.
const HARMFUL_FOR_ALL: f64 = 1.2;
const HARMFUL_FOR_ONE: f64 = 2.0;
/// Over n, the allowance for the bias in a small site's scales.
const SMALL_SITE_ALLOWANCE: f64 = 20.0;
/// A partial correlation this strong makes one column nearly a copy of the other.
const NEAR_COPY: f64 = 0.9;
/// An entry counts against a site from the first of these squared z-scores, and fully from the second.
const DISSENT: std::ops::Range<f64> = 4.0..16.0;
/// In full entries. A few changed edges are a finding, and no reason to stand apart.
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

/// The most sites, of so many, that can stand apart at once.
pub(crate) fn minority(sites: usize) -> usize {
    if sites < FEWEST_SITES { 0 } else { ((sites - 1) / 3).max(1) }
}

/// The largest of the values once a minority's are set aside.
fn majority_limit(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    let place = minority(values.len());
    *values.select_nth_unstable_by(place, |a, b| b.total_cmp(a)).1
}

/// The sites that can be compared, with their places in the pool.
struct Jury<'a> {
    places: Vec<usize>,
    members: Vec<&'a Member>,
    variables: usize,
}

impl<'a> Jury<'a> {
    fn of(pool: &'a Pool) -> Option<Self> {
        let members = pool.members.iter().enumerate();
        let (places, members): (Vec<_>, Vec<_>) =
            members.filter(|(_, it)| is_testable(it.size)).unzip();
        (members.len() >= FEWEST_SITES).then_some(Self {
            places,
            members,
            variables: pool.triangle.size,
        })
    }

    fn verdicts(&self, cause: impl Fn(usize) -> Option<Cause>) -> Vec<Apart> {
        let apart =
            |(site, member): (usize, &usize)| Some(Apart { member: *member, cause: cause(site)? });
        let found: Vec<Apart> = self.places.iter().enumerate().filter_map(apart).collect();
        if found.len() <= minority(self.places.len()) { found } else { Vec::new() }
    }
}

/// Those whose residual spreads are far from the others'.
pub(super) fn by_scale(pool: &Pool) -> Vec<Apart> {
    let Some(jury) = Jury::of(pool) else { return Vec::new() };

    // For each variable, the logarithm of each site's residual spread over the median.
    let gaps_of = |variable: usize| -> Vec<f64> {
        let logs = || jury.members.iter().map(|member| -member.summary.scales[variable].ln());
        let middle = median(logs());
        logs().map(|log| log - middle).collect()
    };
    let gaps: Vec<Vec<f64>> = (0..jury.variables).into_par_iter().map(gaps_of).collect();
    let limits: Vec<f64> =
        gaps.iter().map(|gaps| majority_limit(gaps.iter().map(|it| it.abs()))).collect();

    let shifts: Vec<f64> =
        (0..jury.members.len()).map(|site| median(gaps.iter().map(|it| it[site]))).collect();
    let shift_limit = majority_limit(shifts.iter().map(|shift| shift.abs()));

    jury.verdicts(|site| {
        let member = jury.members[site];
        let is_far = |gap: f64, harmful: f64, majority: f64, variable: usize| {
            let allowance = 1.0 + SMALL_SITE_ALLOWANCE / member.size.effective_rows();
            let variance = member.summary.unitless_variance(Entry::new(variable, variable));
            let error = 0.5 * member.size.standard_error(variance);
            gap.abs() > (harmful * allowance).ln().max(CERTAIN * error).max(CONTRAST * majority)
        };

        let with_shift = (0..jury.variables)
            .filter(|it| is_far(shifts[site], HARMFUL_FOR_ALL, shift_limit, *it));
        if 2 * with_shift.count() > jury.variables {
            return Some(Cause::Units(shifts[site].exp()));
        }

        let columns = (0..jury.variables)
            .filter(|it| is_far(gaps[*it][site], HARMFUL_FOR_ONE, limits[*it], *it));
        let columns: Vec<usize> = columns.filter(|it| !pool.wild.at_some_site(*it)).collect();
        (!columns.is_empty()).then(|| copies_or_units(member, columns))
    })
}

fn copies_or_units(member: &Member, columns: Vec<usize>) -> Cause {
    let copies = |a: usize, b: usize| {
        a != b && member.summary.unitless_value(Entry::new(a, b)).abs() > NEAR_COPY
    };
    let has_copy = columns.iter().any(|a| columns.iter().any(|b| copies(*a, *b)));
    if has_copy { Cause::NearCopies(columns) } else { Cause::ColumnUnits(columns) }
}

/// Those that alone disagree on many of these entries.
pub(super) fn by_dissent(pool: &Pool, entries: &[Entry]) -> Vec<Apart> {
    let Some(jury) = Jury::of(pool) else { return Vec::new() };
    let is_tame = |entry: &&Entry| {
        !pool.wild.at_some_site(entry.row()) && !pool.wild.at_some_site(entry.column())
    };
    let dissent = dissent_by_variable(&jury, entries.iter().filter(is_tame));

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

    jury.verdicts(|site| {
        let is_most_of_the_rows = pool.weights[jury.places[site]] > 0.5;
        let is_far = worst[site] > worst_limit || totals[site] > total_limit;
        (is_far && !is_most_of_the_rows).then(|| labels_or_network(&dissent[site]))
    })
}

/// For each site and variable, on how many of the variable's entries that site alone disagrees.
fn dissent_by_variable<'a>(jury: &Jury, entries: impl Iterator<Item = &'a Entry>) -> Vec<Vec<f64>> {
    let mut dissent = vec![vec![0.0; jury.variables]; jury.members.len()];
    let mut values = Vec::new();

    for entry in entries.filter(|entry| !entry.is_diagonal()) {
        values.clear();
        values.extend(jury.members.iter().map(|member| {
            let variance = member.summary.unitless_variance(*entry);
            Weighted::one(
                member.summary.unitless_value(*entry),
                member.size.effective_rows() / variance,
            )
        }));
        let all = values.iter().fold(Weighted::default(), |sum, own| sum.plus(1.0, own));

        for (own, dissent) in values.iter().zip(&mut dissent) {
            let squared_z = own.squared_z_against(&all.plus(-1.0, own), values.len() - 1);
            let share =
                ((squared_z - DISSENT.start) / (DISSENT.end - DISSENT.start)).clamp(0.0, 1.0);
            dissent[entry.row()] += share;
            dissent[entry.column()] += share;
        }
    }
    dissent
}

/// Sums over sites, with inverse variances as weights.
#[derive(Default)]
struct Weighted {
    weights: f64,
    values: f64,
    squares: f64,
}

impl Weighted {
    fn one(value: f64, weight: f64) -> Self {
        Self { weights: weight, values: weight * value, squares: weight * value * value }
    }

    fn plus(&self, sign: f64, other: &Self) -> Self {
        Self {
            weights: self.weights + sign * other.weights,
            values: self.values + sign * other.values,
            squares: self.squares + sign * other.squares,
        }
    }

    /// The others' own disagreement beyond noise counts as further noise.
    fn squared_z_against(&self, others: &Self, count: usize) -> f64 {
        let mean = others.values / others.weights;
        let excess = others.squares - mean * others.values - (count - 1) as f64;
        let between = excess.max(0.0) / others.weights * count as f64 / (count - 1) as f64;

        let gap = self.values / self.weights - mean;
        gap * gap / (self.weights.recip() + others.weights.recip() + between)
    }
}

fn labels_or_network(dissent: &[f64]) -> Cause {
    let most = dissent.iter().copied().fold(0.0, f64::max);
    let columns: Vec<usize> =
        (0..dissent.len()).filter(|it| dissent[*it] >= NAMED_SHARE * most).collect();
    if columns.len() <= MOST_NAMED { Cause::Mislabelled(columns) } else { Cause::OwnNetwork }
}
