//! HEAT's step at the aggregator: the two thresholds, applied to all sites' debiased values.

use super::levels::{Levels, Recipe};
use super::pooling::Pool;
use super::sparse::SparseSymmetric;
use super::threshold::Threshold;
use super::triangle::Entry;
use super::{Halt, Halted};

/// The thresholds for one set of sites, the same in every round.
pub(crate) struct Shrinker {
    pub(crate) levels: Levels,
    rule: Threshold,
    weights: Vec<f64>,
    rows: f64,
    size: usize,
}

/// One round's estimate, at the shrinker's entries.
#[derive(Clone)]
pub(crate) struct Estimate {
    /// Γ̃.
    common: Vec<f64>,
    /// The entries, by place in the shrinker, at which sites differ.
    differing: Vec<usize>,
    /// Λ̃ at those entries, site by site.
    deviations: Vec<Vec<f64>>,
}

impl Shrinker {
    pub(crate) fn new(pool: &Pool, recipe: Recipe, halt: Halt) -> Result<Self, Halted> {
        let weights = pool.members.iter().map(|member| member.weight).collect();
        Ok(Self {
            levels: Levels::new(pool, recipe, halt)?,
            rule: recipe.rule,
            weights,
            rows: pool.rows,
            size: pool.triangle.size,
        })
    }

    /// The entries that may be non-zero.
    pub(crate) fn entries(&self) -> &[Entry] {
        &self.levels.entries
    }

    /// Thresholds each site's debiased values at [`Self::entries`].
    pub(crate) fn shrink(&self, debiased: &[Vec<f64>]) -> Estimate {
        let (mut means, mut spreads) =
            (vec![0.0; self.entries().len()], vec![0.0; self.entries().len()]);
        for (values, weight) in debiased.iter().zip(&self.weights) {
            means.iter_mut().zip(values).for_each(|(mean, value)| *mean += weight * value);
        }
        for (values, weight) in debiased.iter().zip(&self.weights) {
            for ((spread, value), mean) in spreads.iter_mut().zip(values).zip(&means) {
                *spread += weight * (value - mean) * (value - mean);
            }
        }
        let factors = spreads
            .iter()
            .zip(&self.levels.levels)
            .map(|(squared, level): (&f64, _)| self.rule.factor(squared.sqrt(), level.deviation));
        let (differing, factors): (Vec<usize>, Vec<f64>) =
            factors.enumerate().filter(|(_, factor)| *factor > 0.0).unzip();
        let deviation = |values: &Vec<f64>| {
            differing
                .iter()
                .zip(&factors)
                .map(|(&place, factor)| factor * (values[place] - means[place]))
                .collect()
        };
        let deviations = debiased.iter().map(deviation).collect();
        let common = means
            .iter()
            .zip(&self.levels.levels)
            .map(|(mean, level)| mean * self.rule.factor(mean.abs(), level.common));
        Estimate { common: common.collect(), differing, deviations }
    }

    /// How far apart two estimates are, in standard errors: the root mean square over the entries
    /// that either uses. The common part's errors are √M times smaller than the deviations'.
    pub(crate) fn distance(&self, a: &Estimate, b: &Estimate) -> f64 {
        let mut squares: Vec<f64> =
            a.common.iter().zip(&b.common).map(|(a, b)| (a - b) * (a - b)).collect();
        let mut is_used: Vec<bool> =
            a.common.iter().zip(&b.common).map(|(a, b)| *a != 0.0 || *b != 0.0).collect();
        let mut differing = [&a.differing[..], &b.differing].concat();
        differing.sort_unstable();
        differing.dedup();
        for place in differing {
            let columns = [a, b].map(|estimate| estimate.differing.binary_search(&place).ok());
            for (site, weight) in self.weights.iter().enumerate() {
                let [a, b] = [(a, columns[0]), (b, columns[1])].map(|(estimate, column)| {
                    column.map_or(0.0, |column| estimate.deviations[site][column])
                });
                squares[place] += weight * (a - b) * (a - b) / self.weights.len() as f64;
            }
            is_used[place] = true;
        }
        let sum: f64 = squares
            .iter()
            .zip(&self.levels.variances)
            .map(|(square, variance)| square / variance)
            .sum();
        (sum * self.rows / is_used.iter().filter(|is_used| **is_used).count().max(1) as f64).sqrt()
    }

    /// Γ̃.
    pub(crate) fn common(&self, estimate: &Estimate) -> SparseSymmetric {
        SparseSymmetric::new(
            self.size,
            self.entries().iter().copied().zip(estimate.common.iter().copied()),
        )
    }

    /// A site's Λ̃.
    pub(crate) fn deviation(&self, estimate: &Estimate, site: usize) -> SparseSymmetric {
        let entries = estimate.differing.iter().map(|place| self.entries()[*place]);
        SparseSymmetric::new(self.size, entries.zip(estimate.deviations[site].iter().copied()))
    }

    /// A site's Ω̃.
    pub(crate) fn precision(&self, estimate: &Estimate, site: usize) -> SparseSymmetric {
        SparseSymmetric::new(self.size, self.entries().iter().copied().zip(estimate.of_site(site)))
    }
}

impl Estimate {
    fn of_site(&self, site: usize) -> Vec<f64> {
        let mut values = self.common.clone();
        self.differing
            .iter()
            .zip(&self.deviations[site])
            .for_each(|(place, deviation)| values[*place] += deviation);
        values
    }
}
