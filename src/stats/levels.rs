//! The two thresholds' levels for each entry, and which entries are candidates.

use std::ops::Range;

use rayon::prelude::*;

use super::pooling::{Pool, PooledRow, VarianceNorms};
use super::threshold::Threshold;
use super::triangle::Entry;
use super::tuning::RiskProfile;
use super::{Halt, Halted};

/// An entry is a candidate when its first statistics pass one of these shares of their levels.
const CANDIDATE_SHARES: Both = Both { common: 0.8, deviation: 0.9 };
/// One of an entry's statistics backs the other when it passes this multiple of its base level.
const BACKING: f64 = 0.7;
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
        let profiles =
            bands.par_iter().map(|rows| halt.check().map(|()| profiles(pool, &base, rows.clone())));
        let profiles: Vec<_> = profiles.collect::<Result<_, Halted>>()?;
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
        let candidates_in = |index: usize| {
            let row = SurveyedRow::new(pool, &base, index);
            let if_candidate = |(place, size, group): (usize, Both, Both<Group>)| {
                let (common, deviation) =
                    (common[group.common as usize], deviation[group.deviation as usize]);
                let is_candidate = !recipe.candidates_only
                    || place == 0
                    || size.common > CANDIDATE_SHARES.common * common
                    || size.deviation > CANDIDATE_SHARES.deviation * deviation;
                is_candidate.then(|| {
                    let level = Both {
                        common: common * row.levels.common[place],
                        deviation: deviation * row.levels.deviation[place],
                    };
                    (Entry::new(index, index + place), (level, row.variances.weighted[place]))
                })
            };
            row.entries().filter_map(if_candidate).collect::<Vec<_>>()
        };
        halt.check()?;
        let (entries, (levels, variances)) =
            bands.into_par_iter().flat_map_iter(|rows| rows.flat_map(candidates_in)).unzip();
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

    fn of_row(&self, row: usize, own: &VarianceNorms) -> Both<Vec<f64>> {
        let assumed = self.assumed.as_ref().map(|factors| {
            let each = |norm: &dyn Fn(f64) -> f64| {
                factors[row..].iter().map(|other| norm(factors[row] * other)).collect()
            };
            VarianceNorms {
                weighted: each(&|variance| variance),
                sum: each(&|variance| self.sites * variance),
                squares: each(&|variance| self.sites * variance * variance),
                largest: each(&|variance| variance),
            }
        });
        let (norms, log, per_row) =
            (assumed.as_ref().unwrap_or(own), self.log_variables, self.per_row);
        let deviation = |((sum, squares), largest): ((&f64, &f64), &f64)| {
            ((sum + (8.0 * squares * log).sqrt() + 4.0 * largest * log) * per_row).sqrt()
        };
        Both {
            common: norms
                .weighted
                .iter()
                .map(|variance| 2.0 * (variance * log * per_row).sqrt())
                .collect(),
            deviation: norms
                .sum
                .iter()
                .zip(&norms.squares)
                .zip(&norms.largest)
                .map(deviation)
                .collect(),
        }
    }
}

/// One row's base levels, and its entries' sizes relative to them.
struct SurveyedRow {
    levels: Both<Vec<f64>>,
    sizes: Both<Vec<f64>>,
    variances: VarianceNorms,
}

impl SurveyedRow {
    fn new(pool: &Pool, base: &BaseLevels, row: usize) -> Self {
        let PooledRow { mean, mean_square, variances } = pool.row(row);
        let levels = base.of_row(row, &variances);
        let spreads =
            mean.iter().zip(&mean_square).map(|(mean, square)| (square - mean * mean).abs().sqrt());
        let sizes = Both {
            common: mean
                .iter()
                .zip(&levels.common)
                .map(|(mean, level)| mean.abs() / level)
                .collect(),
            deviation: spreads
                .zip(&levels.deviation)
                .map(|(spread, level)| spread / level)
                .collect(),
        };
        Self { levels, sizes, variances }
    }

    /// Each entry's place in the row, sizes and groups.
    fn entries(&self) -> impl Iterator<Item = (usize, Both, Both<Group>)> {
        self.sizes.common.iter().zip(&self.sizes.deviation).enumerate().map(
            |(place, (&common, &deviation))| {
                let group = |other: f64| match place {
                    0 => Group::Diagonal,
                    _ if other > BACKING => Group::Backed,
                    _ => Group::Plain,
                };
                (
                    place,
                    Both { common, deviation },
                    Both { common: group(deviation), deviation: group(common) },
                )
            },
        )
    }
}

fn profiles(pool: &Pool, base: &BaseLevels, rows: Range<usize>) -> Both<ByGroup<RiskProfile>> {
    let mut profiles = Both::<ByGroup<RiskProfile>>::default();
    for row in rows.map(|row| SurveyedRow::new(pool, base, row)) {
        for (place, size, group) in row.entries() {
            let variance = row.variances.weighted[place];
            profiles.common[group.common as usize]
                .add(size.common, row.levels.common[place].powi(2) * pool.rows / variance);
            if base.sites > 1.0 {
                let weight = row.levels.deviation[place].powi(2) * pool.rows * (base.sites - 1.0)
                    / (row.variances.sum[place] - variance);
                profiles.deviation[group.deviation as usize].add(size.deviation, weight);
            }
        }
    }
    profiles
}
