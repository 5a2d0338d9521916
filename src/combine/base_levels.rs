//! The paper's two threshold levels for each entry, before they are tuned.
//!
//! With v̂ the entry's variances across sites and N the effective rows of all sites, the level for
//! the common part is λ₁ = 2 √(‖v̂‖_{1,w} log p / N), and that for the deviations is λ₂ = √((‖v̂‖₁
//! + 2√2 ‖v̂‖₂ √(log p) + 4 ‖v̂‖_∞ log p) / N). `levels` multiplies them by c₁ and c₂.

use super::Both;
use super::pool::{Pool, VarianceNorms};

/// Which variances the levels are built from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Basis {
    /// Each entry's own.
    Adaptive,
    /// One level on the scale of partial correlations. In place of v̂_jk stands the product of
    /// Ω̄_jj and Ω̄_kk, each a weighted mean over the sites.
    UniversalWithoutUnits,
    /// One level in the data's units. In place of every v̂ stands the squared mean of the diagonal.
    Universal,
}

pub(super) struct BaseLevels {
    /// Under universal shrinkage, each entry's variance is taken to be a product of two of these.
    assumed_factors: Option<Vec<f64>>,
    sites: f64,
    log_variables: f64,
    /// This is 1/N.
    per_row: f64,
}

impl BaseLevels {
    pub(super) fn new(pool: &Pool, basis: Basis) -> Self {
        let variables = pool.triangle.size;
        let assumed_factors = match basis {
            Basis::Adaptive => None,
            Basis::UniversalWithoutUnits => Some(pool.diagonal()),
            Basis::Universal => {
                let mean = pool.diagonal().iter().sum::<f64>() / variables as f64;
                Some(vec![mean; variables])
            }
        };

        Self {
            assumed_factors,
            sites: pool.members.len() as f64,
            log_variables: (variables as f64).ln(),
            per_row: pool.total.effective_rows().recip(),
        }
    }

    /// λ₁ and λ₂ from the diagonal to the row's end.
    pub(super) fn of_row(&self, row: usize, own: &VarianceNorms) -> Both<Vec<f64>> {
        let assumed = self.assumed_norms(row);
        let norms = assumed.as_ref().unwrap_or(own);
        let log = self.log_variables;

        let common = norms.of_mean.iter();
        let common = common.map(|variance| 2.0 * (variance * log * self.per_row).sqrt());

        let deviation = norms.sum.iter().zip(&norms.squares).zip(&norms.largest);
        let deviation = deviation.map(|((sum, squares), largest)| {
            ((sum + (8.0 * squares * log).sqrt() + 4.0 * largest * log) * self.per_row).sqrt()
        });

        Both { common: common.collect(), deviation: deviation.collect() }
    }

    /// The norms that a row would have if every site had the assumed variances, or `None` if the
    /// levels are adaptive.
    fn assumed_norms(&self, row: usize) -> Option<VarianceNorms> {
        let factors = self.assumed_factors.as_ref()?;
        let variances: Vec<f64> = factors[row..].iter().map(|other| factors[row] * other).collect();

        Some(VarianceNorms {
            sum: variances.iter().map(|variance| self.sites * variance).collect(),
            squares: variances.iter().map(|variance| self.sites * variance * variance).collect(),
            largest: variances.clone(),
            of_mean: variances.clone(),
            weighted: variances,
        })
    }
}
