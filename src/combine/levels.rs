//! The two thresholds' tuned levels for each entry, and which entries are candidates.
//!
//! A level is the paper's base level times a multiplier. At multiplier 1, HEAT can lose to not
//! cooperating at all, so one pass over the entries gathers what Stein's risk estimate needs to
//! choose the multipliers. A second pass lists the candidates: the entries near enough to a level
//! that they may become non-zero, which are all that later rounds exchange.

use std::ops::Range;

use rayon::prelude::*;

use super::base_levels::BaseLevels;
use super::pool::{Pool, PooledRow, VarianceNorms};
use super::threshold::Threshold;
use super::tuning::RiskProfile;
use super::{Basis, Both};
use crate::numeric::triangle::Entry;
use crate::numeric::{Halt, Halted};

/// An entry is a candidate if its mean or its spread in round 1 passes this share of its tuned
/// level. The shares are below 1 because later rounds move the values.
const CANDIDATE_SHARES: Both = Both { common: 0.8, deviation: 0.9 };
/// An entry's mean is tuned in the corroborated group if its spread passes this multiple of its
/// base level, and likewise the other way round.
const CORROBORATING_SIZE: f64 = 0.7;
/// A group needs this many entries for a multiplier of its own, since the risk estimate of a
/// smaller one is mostly noise.
const SMALLEST_GROUP: f64 = 10.0;

/// How the sites' values are thresholded.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Recipe {
    pub(crate) rule: Threshold,
    pub(crate) basis: Basis,
    /// c₁ and c₂, or `None` to tune them.
    pub(crate) multipliers: Both<Option<f64>>,
    pub(crate) tunes_by_group: bool,
    pub(crate) shrinks_diagonal: bool,
    pub(crate) candidates_only: bool,
    /// Whether a site far from all others is kept out of the common part.
    pub(crate) sets_sites_apart: bool,
}

/// Entries that share a multiplier. An entry's mean and spread have independent errors, so sorting
/// entries by one leaves the other's risk estimate unbiased, and real edges get a level that fits them.
#[derive(Clone, Copy)]
enum Group {
    /// The pair's other statistic is small.
    Plain,
    /// The pair's other statistic passes [`CORROBORATING_SIZE`].
    Corroborated,
    Diagonal,
}

type ByGroup<T> = [T; 3];

/// An entry that may be non-zero.
pub(crate) struct Candidate {
    pub(crate) levels: Both,
    /// The entry's v̂, as a weighted mean over the sites.
    pub(super) variance: f64,
}

/// The entries that may be non-zero, with their levels for every round.
pub(crate) struct Levels {
    pub(crate) entries: Vec<Entry>,
    pub(crate) candidates: Vec<Candidate>,
    /// The c₁ and c₂ of the plain group, which holds most entries.
    pub(crate) multipliers: Both,
}

impl Levels {
    pub(crate) fn new(pool: &Pool, recipe: Recipe, halt: Halt) -> Result<Self, Halted> {
        let base = BaseLevels::new(pool, recipe.basis);
        let multipliers = choose_multipliers(pool, &base, recipe, halt)?;
        halt.check()?;

        let candidates_in = |row: usize| {
            StandardisedRow::new(pool, &base, row).candidates(&multipliers, recipe.candidates_only)
        };
        let bands = pool.triangle.bands().into_par_iter();
        let (entries, candidates) =
            bands.flat_map_iter(|rows| rows.flat_map(candidates_in)).unzip();

        let multipliers = Both {
            common: multipliers.common[Group::Plain as usize],
            deviation: multipliers.deviation[Group::Plain as usize],
        };
        Ok(Self { entries, candidates, multipliers })
    }
}

/// Each group's c₁ and c₂: those that the recipe fixes, or else those with the least estimated
/// risk.
fn choose_multipliers(
    pool: &Pool,
    base: &BaseLevels,
    recipe: Recipe,
    halt: Halt,
) -> Result<Both<ByGroup<f64>>, Halted> {
    let stage = halt.stage("tuning thresholds", pool.triangle.bands().len());
    let profile_band = |rows| stage.step().map(|()| risk_profiles(pool, base, rows));
    let bands: Vec<_> =
        pool.triangle.bands().into_par_iter().map(profile_band).collect::<Result<_, Halted>>()?;

    let for_common = || match recipe.multipliers.common {
        Some(fixed) => [fixed; 3],
        None => tune(recipe, bands.iter().map(|band| &band.common), 1),
    };
    let for_deviation = || match (recipe.multipliers.deviation, pool.members.len()) {
        (Some(fixed), _) => [fixed; 3],
        // A lone site has no deviation to tune on.
        (None, 1) => [1.0; 3],
        (None, sites) => tune(recipe, bands.iter().map(|band| &band.deviation), sites - 1),
    };
    let (mut common, deviation) = rayon::join(for_common, for_deviation);

    if !recipe.shrinks_diagonal {
        common[Group::Diagonal as usize] = 0.0;
    }
    Ok(Both { common, deviation })
}

/// Each group's multiplier, for vectors of `dimension` free coordinates.
fn tune<'a>(
    recipe: Recipe,
    bands: impl Iterator<Item = &'a ByGroup<RiskProfile>>,
    dimension: usize,
) -> ByGroup<f64> {
    let mut profiles = ByGroup::<RiskProfile>::default();
    for band in bands {
        profiles.iter_mut().zip(band).for_each(|(all, band)| all.merge(band));
    }
    let [mut plain, corroborated, diagonal] = profiles;

    let own = |profile: &RiskProfile| {
        (recipe.tunes_by_group && profile.count() >= SMALLEST_GROUP)
            .then(|| profile.best_multiplier(recipe.rule, dimension))
    };
    let for_corroborated = own(&corroborated);
    let for_diagonal = own(&diagonal);
    let for_plain = for_corroborated.and_then(|_| own(&plain)).unwrap_or_else(|| {
        plain.merge(&corroborated);
        plain.best_multiplier(recipe.rule, dimension)
    });

    [for_plain, for_corroborated.unwrap_or(for_plain), for_diagonal.unwrap_or(for_plain)]
}

/// Bins these rows' entries by group and size, with the weights that the risk estimate needs.
///
/// The noise s² is Σ w_m v̂_m / N for a mean, and Σ (1 − w_m) v̂_m / (N (M − 1)) for each of the
/// deviations' M − 1 free coordinates. Where sites send no variances, v̂ is that of Gaussian rows.
fn risk_profiles(pool: &Pool, base: &BaseLevels, rows: Range<usize>) -> Both<ByGroup<RiskProfile>> {
    let total = pool.total.effective_rows();
    let others = pool.members.len() as f64 - 1.0;
    let mut profiles = Both::<ByGroup<RiskProfile>>::default();

    for row in rows.map(|row| StandardisedRow::new(pool, base, row)) {
        for StandardisedEntry { place, sizes, groups } in row.entries() {
            let weight = row.levels.common[place].powi(2) * total / row.variances.of_mean[place];
            profiles.common[groups.common as usize].add(sizes.common, weight);

            if others > 0.0 {
                let variance = row.variances.sum[place] - row.variances.weighted[place];
                let weight = row.levels.deviation[place].powi(2) * total * others / variance;
                profiles.deviation[groups.deviation as usize].add(sizes.deviation, weight);
            }
        }
    }
    profiles
}

/// One row's base levels, and its entries' sizes relative to them.
struct StandardisedRow {
    row: usize,
    levels: Both<Vec<f64>>,
    sizes: Both<Vec<f64>>,
    variances: VarianceNorms,
}

/// One entry of such a row.
struct StandardisedEntry {
    /// How many columns the entry lies right of the diagonal.
    place: usize,
    sizes: Both,
    groups: Both<Group>,
}

impl StandardisedRow {
    fn new(pool: &Pool, base: &BaseLevels, row: usize) -> Self {
        let PooledRow { centre, variances } = pool.row(row);
        let levels = base.of_row(row, &variances);

        let sizes = Both {
            common: relative_sizes(centre.values, &levels.common),
            deviation: relative_sizes(centre.spreads, &levels.deviation),
        };
        Self { row, levels, sizes, variances }
    }

    fn entries(&self) -> impl Iterator<Item = StandardisedEntry> {
        let sizes = self.sizes.common.iter().zip(&self.sizes.deviation);
        sizes.enumerate().map(|(place, (&common, &deviation))| {
            let group_given = |other_size: f64| match place {
                0 => Group::Diagonal,
                _ if other_size > CORROBORATING_SIZE => Group::Corroborated,
                _ => Group::Plain,
            };
            let groups = Both { common: group_given(deviation), deviation: group_given(common) };
            StandardisedEntry { place, sizes: Both { common, deviation }, groups }
        })
    }

    /// The row's candidates with their tuned levels. Unless `is_selective`, every entry is one.
    fn candidates(
        &self,
        multipliers: &Both<ByGroup<f64>>,
        is_selective: bool,
    ) -> Vec<(Entry, Candidate)> {
        let mut candidates = Vec::new();
        for StandardisedEntry { place, sizes, groups } in self.entries() {
            let common = multipliers.common[groups.common as usize];
            let deviation = multipliers.deviation[groups.deviation as usize];
            let is_candidate = !is_selective
                || place == 0
                || sizes.common > CANDIDATE_SHARES.common * common
                || sizes.deviation > CANDIDATE_SHARES.deviation * deviation;

            if is_candidate {
                let levels = Both {
                    common: common * self.levels.common[place],
                    deviation: deviation * self.levels.deviation[place],
                };
                let variance = self.variances.of_mean[place];
                let entry = Entry::new(self.row, self.row + place);
                candidates.push((entry, Candidate { levels, variance }));
            }
        }
        candidates
    }
}

/// Turns each value into its absolute size over its level.
fn relative_sizes(mut values: Vec<f64>, levels: &[f64]) -> Vec<f64> {
    values.iter_mut().zip(levels).for_each(|(value, level)| *value = value.abs() / level);
    values
}
