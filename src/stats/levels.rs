//! The two thresholds' levels for each entry, and which entries are candidates.

use rayon::prelude::*;

use super::pooling::{Pool, Pooled, VarianceNorms};
use super::threshold::Threshold;
use super::triangle::Entry;
use super::tuning::RiskProfile;
use super::{Halt, Halted};

/// An entry is a candidate when its first statistics pass one of these shares of their levels.
const CANDIDATE_SHARES: Both = Both { common: 0.8, deviation: 0.9 };
/// One of an entry's statistics backs the other when it passes this multiple of its base level.
const BACKING: f32 = 0.7;
/// The risk estimate of a smaller group is mostly noise.
const SMALLEST_GROUP: f64 = 10.0;

/// One thing for the common part and one for the deviations.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Both<T = f64> {
    pub(crate) common: T,
    pub(crate) deviation: T,
}

/// Which variances the levels are built from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Basis {
    /// Each entry's own.
    Adaptive,
    /// One level on the scale of partial correlations.
    UniversalWithoutUnits,
    /// One level in the data's units.
    Universal,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Recipe {
    pub(crate) rule: Threshold,
    pub(crate) basis: Basis,
    /// c₁ and c₂, or `None` to tune them.
    pub(crate) multipliers: Both<Option<f64>>,
    pub(crate) tunes_by_group: bool,
    pub(crate) shrinks_diagonal: bool,
    pub(crate) candidates_only: bool,
}

/// Entries that share a multiplier. An entry's mean and spread have independent errors, so sorting
/// entries by one leaves the other's risk estimate unbiased, and real edges get a level that fits them.
#[derive(Clone, Copy)]
enum Group {
    Plain,
    Backed,
    Diagonal,
}

type ByGroup<T> = [T; 3];

fn groups(entry: Entry, size: Both<f32>) -> Both<Group> {
    let group = |other: f32| match entry.is_diagonal() {
        true => Group::Diagonal,
        false if other > BACKING => Group::Backed,
        false => Group::Plain,
    };
    Both { common: group(size.deviation), deviation: group(size.common) }
}

/// The entries that may be non-zero, with their levels for every round.
pub(crate) struct Levels {
    pub(crate) entries: Vec<Entry>,
    pub(crate) levels: Vec<Both>,
    /// Each entry's weighted variance.
    pub(crate) variances: Vec<f64>,
    /// Those of the plain group, which holds most entries.
    pub(crate) multipliers: Both,
}

impl Levels {
    pub(crate) fn new(pool: &Pool, recipe: Recipe, halt: Halt) -> Result<Self, Halted> {
        let base = BaseLevels::new(pool, recipe.basis);
        let bands = pool.triangle.bands();
        let surveys = bands.par_iter().map(|rows| {
            halt.check().map(|()| survey(pool, &base, pool.triangle.entries_of(rows.clone())))
        });
        let (sizes, profiles): (Vec<_>, Vec<_>) = surveys.collect::<Result<_, Halted>>()?;
        let (mut common, deviation) = rayon::join(
            || {
                multipliers(
                    recipe,
                    recipe.multipliers.common,
                    profiles.iter().map(|band| &band.common),
                    1,
                )
            },
            || {
                multipliers(
                    recipe,
                    recipe.multipliers.deviation,
                    profiles.iter().map(|band| &band.deviation),
                    pool.members.len() - 1,
                )
            },
        );
        if !recipe.shrinks_diagonal {
            common[Group::Diagonal as usize] = 0.0;
        }
        let if_candidate = |(entry, size): (Entry, Both<f32>)| {
            let group = groups(entry, size);
            let multiplier = Both {
                common: common[group.common as usize],
                deviation: deviation[group.deviation as usize],
            };
            let is_candidate = !recipe.candidates_only
                || entry.is_diagonal()
                || f64::from(size.common) > CANDIDATE_SHARES.common * multiplier.common
                || f64::from(size.deviation) > CANDIDATE_SHARES.deviation * multiplier.deviation;
            is_candidate.then(|| {
                let variances = pool.at(entry).variances;
                let level = base.at(entry, variances);
                let level = Both {
                    common: multiplier.common * level.common,
                    deviation: multiplier.deviation * level.deviation,
                };
                (entry, (level, variances.weighted))
            })
        };
        let candidates = (bands, sizes).into_par_iter().flat_map_iter(|(rows, sizes)| {
            pool.triangle.entries_of(rows).zip(sizes).filter_map(if_candidate)
        });
        let (entries, (levels, variances)) = candidates.unzip();
        let multipliers = Both {
            common: common[Group::Plain as usize],
            deviation: deviation[Group::Plain as usize],
        };
        Ok(Self { entries, levels, variances, multipliers })
    }
}

fn multipliers<'a>(
    recipe: Recipe,
    fixed: Option<f64>,
    bands: impl Iterator<Item = &'a ByGroup<RiskProfile>>,
    dimension: usize,
) -> ByGroup<f64> {
    if let Some(multiplier) = fixed.or((dimension == 0).then_some(1.0)) {
        return [multiplier; 3];
    }
    let mut profiles = ByGroup::<RiskProfile>::default();
    for band in bands {
        profiles.iter_mut().zip(band).for_each(|(all, band)| all.merge(band));
    }
    let [mut plain, backed, diagonal] = profiles;
    let own = |profile: &RiskProfile| {
        (recipe.tunes_by_group && profile.count() >= SMALLEST_GROUP)
            .then(|| profile.best_multiplier(recipe.rule, dimension))
    };
    let (for_backed, for_diagonal) = (own(&backed), own(&diagonal));
    let for_plain = for_backed.and_then(|_| own(&plain)).unwrap_or_else(|| {
        plain.merge(&backed);
        plain.best_multiplier(recipe.rule, dimension)
    });
    [for_plain, for_backed.unwrap_or(for_plain), for_diagonal.unwrap_or(for_plain)]
}

/// The levels at multiplier 1.
struct BaseLevels {
    /// Under universal shrinkage, each entry's variance is taken to be a product of two of these.
    assumed: Option<Vec<f64>>,
    sites: f64,
    log_variables: f64,
    per_row: f64,
}

impl BaseLevels {
    fn new(pool: &Pool, basis: Basis) -> Self {
        let diagonal = pool.mean_diagonal();
        let assumed = match basis {
            Basis::Adaptive => None,
            Basis::UniversalWithoutUnits => Some(diagonal),
            Basis::Universal => {
                Some(vec![diagonal.iter().sum::<f64>() / diagonal.len() as f64; diagonal.len()])
            }
        };
        Self {
            assumed,
            sites: pool.members.len() as f64,
            log_variables: (pool.triangle.size as f64).ln(),
            per_row: pool.rows.recip(),
        }
    }

    #[inline]
    fn at(&self, entry: Entry, own: VarianceNorms) -> Both {
        let norms = self.assumed.as_ref().map_or(own, |factors| {
            let variance = entry.product(factors);
            VarianceNorms {
                weighted: variance,
                sum: self.sites * variance,
                squares: self.sites * variance * variance,
                largest: variance,
            }
        });
        let tail = (8.0 * norms.squares * self.log_variables).sqrt()
            + 4.0 * norms.largest * self.log_variables;
        Both {
            common: 2.0 * (norms.weighted * self.log_variables * self.per_row).sqrt(),
            deviation: ((norms.sum + tail) * self.per_row).sqrt(),
        }
    }
}

/// Each entry's sizes relative to its base levels, and their profiles.
fn survey(
    pool: &Pool,
    base: &BaseLevels,
    entries: impl Iterator<Item = Entry>,
) -> (Vec<Both<f32>>, Both<ByGroup<RiskProfile>>) {
    let mut profiles = Both::<ByGroup<RiskProfile>>::default();
    let mut sizes = Vec::new();
    entries.for_each(|entry| {
        let Pooled { mean, spread, variances } = pool.at(entry);
        let level = base.at(entry, variances);
        let size = Both {
            common: (mean.abs() / level.common) as f32,
            deviation: (spread / level.deviation) as f32,
        };
        let group = groups(entry, size);
        profiles.common[group.common as usize]
            .add(size.common.into(), level.common.powi(2) * pool.rows / variances.weighted);
        if base.sites > 1.0 {
            let noise = (variances.sum - variances.weighted) / (base.sites - 1.0);
            profiles.deviation[group.deviation as usize]
                .add(size.deviation.into(), level.deviation.powi(2) * pool.rows / noise);
        }
        sizes.push(size);
    });
    (sizes, profiles)
}
