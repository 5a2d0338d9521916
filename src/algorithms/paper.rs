//! Algorithms 1 (HEAT) and 2 (IteHEAT) of Sun and Xia, in the paper's order and under its step numbers.
//!
//! Each function is a step that a site or the aggregator (the paper's central site) really runs. The steps
//! that only transmit are marked where they fall. A comment that starts with "Ours" marks an addition. `--paper`
//! turns off those that change the result, through `Rules` and `follow_the_paper` in `heat/settings`. The paper has no tests; `measure` has ours.
//!
//! A site's `data` are its centred rows X̌, stored with a row for each variable. They have unit variances
//! unless the penalty is fixed.

use ndarray::ArrayRef2;

use crate::combine::centre::Centre;
use crate::combine::levels::{Levels, Recipe};
use crate::combine::pool::Pool;
use crate::combine::shrinkage::{Estimate, Shrinker};
use crate::numeric::lasso::Penalty;
use crate::numeric::sparse::SparseSymmetric;
use crate::numeric::triangle::Entry;
use crate::numeric::{Halt, Halted, SampleSize};
use crate::precision::debias::{Debiased, debias, scales};
use crate::precision::local::{FittedFolds, LocalFit, LocalRecipe, Width};
use crate::precision::residuals::Observed;

// Algorithm 1, step 1: individual local estimation, at each site.

/// Algorithm 1, steps 1.1 and 1.2: the lasso γ̂_j of each variable on the others, and from it column j of the
/// regularised estimate Ω̂.
pub(crate) fn estimate_locally(
    data: &ArrayRef2<f64>,
    size: SampleSize,
    recipe: LocalRecipe,
    halt: Halt,
) -> Result<LocalFit, Halted> {
    // The paper leaves the penalty λ_j open. We take √(log p / n) times the residual's standard deviation. A
    // smaller one suits a lone site, but harms the aggregate.
    let scaled = Penalty::Scaled(size.penalty_rate(data.nrows()));
    let penalty = recipe.fixed_penalty.map_or(scaled, Penalty::Fixed);

    // Step 1.1. Each regression comes with step 1.2's Ω̂_jj, and `Regression::column` gives the rest of its
    // column, −γ̂_j Ω̂_jj.
    let mut fit = LocalFit::by_lasso(data, size, penalty, recipe, halt)?;

    // Ours: Ω̂_jj has a floor.
    if recipe.floors_diagonal {
        fit.regressions.iter_mut().for_each(|regression| regression.limit_diagonal_bias(size));
    }
    Ok(fit)
}

/// Algorithm 1, steps 1.3 and 1.5: the debiased Ω̄ = Ω̂ + Ω̂ᵀ − Ω̂ᵀΣ̂Ω̂, and each entry's variance v̂.
pub(crate) fn debias_locally(
    fit: &LocalFit,
    data: &ArrayRef2<f64>,
    halt: Halt,
) -> Result<Debiased, Halted> {
    // Ours: single precision where it serves, and a floor under v̂.
    let debias = match fit.recipe.width {
        Width::Single => debias::<f32>,
        Width::Double => debias::<f64>,
    };
    debias(Observed::Rows(data), &fit.regressions, fit.recipe.variances, halt)
}

// Algorithm 1, step 1.4: the site transmits n_m in its `Description`, and Ω̄ with v̂ as its `Summary`
// (`heat/messages.rs`). The aggregator lays all sites' summaries side by side in a `Pool`.

// Algorithm 1, step 2: aggregating and thresholding, at the aggregator.

/// The thresholding functions T₁ and T₂ of step 2.1 (`combine/threshold.rs`), with their levels λ₁ and λ₂
/// for each entry (`combine/base_levels.rs`). The paper lets them change from round to round of
/// Algorithm 2 and leaves open how, so we keep them.
pub(crate) fn choose_thresholds(
    pool: &Pool,
    recipe: Recipe,
    halt: Halt,
) -> Result<Shrinker, Halted> {
    // Ours: the levels' multipliers are tuned by group, and only entries near a level stay candidates.
    let levels = Levels::new(pool, recipe, halt)?;
    Ok(Shrinker::new(pool, levels, recipe.rule))
}

/// Algorithm 1, step 2.1: the integrative estimate Ω̃ = Γ̃ + Λ̃, from each site's Ω̄ at the shrinker's entries.
pub(crate) fn integrate(shrinker: &Shrinker, debiased: &[Vec<f64>]) -> Estimate {
    let Shrinker { rule, levels, weights, .. } = shrinker;
    let levels = || levels.candidates.iter().map(|candidate| candidate.levels);

    // Ours: a site counts for less at a pair that its gaps hide.
    let relied_on =
        shrinker.reliance.as_ref().map(|reliance| reliance.applied_to(debiased, weights));
    let debiased = relied_on.as_deref().unwrap_or(debiased);

    // Ω̄ = Σ n_m Ω̄⁽ᵐ⁾ / N, and the norm of the sites' differences from it.
    let centre = Centre::of(debiased, weights);

    // Γ̃ = T₁(Ω̄).
    let common = (centre.values.iter().zip(levels()))
        .map(|(mean, level)| mean * rule.factor(mean.abs(), level.common))
        .collect();

    // Λ̃ = T₂(Ω̄⁽·⁾ − Ω̄ 1). One factor shrinks all sites' differences, so their weighted sum stays zero.
    let factors = (centre.spreads.iter().zip(levels()))
        .map(|(norm, level)| rule.factor(*norm, level.deviation));
    let (differing, factors): (Vec<usize>, Vec<f64>) =
        factors.enumerate().filter(|(_, factor)| *factor > 0.0).unzip();
    let deviations = debiased.iter().map(|values| {
        (differing.iter().zip(&factors))
            .map(|(&place, factor)| factor * (values[place] - centre.values[place]))
            .collect()
    });
    let deviations = deviations.collect();

    Estimate { common, differing, deviations, deviations_kept: factors.iter().sum() }
}

// Algorithm 1, step 2.2: the aggregator sends each site its Ω̃, in `Task::Conclude`.
//
// Ours: `consensus.rs` takes step 2 again without a site that stands apart. Where the sites' own lassos are too
// poor, `pooled` takes steps 1.1 to 2.1 from blends of their covariances. A site polishes an Ω̃ that is not
// positive definite (`heat/finishing.rs`).

// Algorithm 2, first round.

/// Algorithm 2, first round, step 1: the estimate Ω̂₋ₕ without each fold, which is step 1(b). The `folds` are
/// step 1(a)'s split (`site/folds.rs`). A site waits with this until a later round is asked for.
pub(crate) fn fit_without_each_fold(
    fit: &mut LocalFit,
    data: &ArrayRef2<f64>,
    folds: &[Vec<usize>],
    halt: Halt,
) -> Result<FittedFolds, Halted> {
    // Ours: each fold's lassos start from those on all rows, and its covariance is divided by its size less one.
    // A fold of weighted or dependent rows, which the paper does not have, is centred on the site's mean.
    fit.cross_fit(data, folds, halt)
}

/// Algorithm 2, first round, step 2: the initial estimate is HEAT's. The sites' Ω̄ come back with it.
pub(crate) fn initialise(pool: &Pool, shrinker: &Shrinker) -> (Estimate, Vec<Vec<f64>>) {
    let debiased = pool.values_at(shrinker.entries());
    (integrate(shrinker, &debiased), debiased)
}

// Algorithm 2, rounds t = 2, …, T.

/// Algorithm 2, later rounds, steps 1(a) and 1(b), at each site: the mean over folds of
/// Ω̂₋ₕᵀ + Ω̃ − Ω̂₋ₕᵀΣ̂_hΩ̃, symmetrised. The `estimate` Ω̃ and the result are relative to round 1's scales.
pub(crate) fn debias_by_folds(
    fit: &LocalFit,
    folds: &FittedFolds,
    estimate: &SparseSymmetric,
    wanted: &[Entry],
    halt: Halt,
) -> Result<Vec<f64>, Halted> {
    let scales = scales(&fit.regressions);
    let estimate = estimate.scaled(&scales);

    // Ours: only the candidates are `wanted`.
    let mut values = match folds {
        FittedFolds::Single(folds) => folds.debias(&estimate, wanted, halt)?,
        FittedFolds::Double(folds) => folds.debias(&estimate, wanted, halt)?,
    };
    values.iter_mut().zip(wanted).for_each(|(value, entry)| *value /= entry.product(&scales));
    Ok(values)
}

// Algorithm 2, later rounds, step 1(c): the site transmits those values, in `Reply::Refined`.

/// Algorithm 2, later rounds, step 2(a), at the aggregator: HEAT's step 2.1 on the new values. `debiased` holds
/// each site's values of the round before, and `news` has the place and the values of each that answered.
pub(crate) fn integrate_again(
    shrinker: &Shrinker,
    debiased: &mut [Vec<f64>],
    news: &[(usize, Vec<f64>)],
    step: f64,
) -> Estimate {
    // Ours: the paper's step is 1, which replaces the values. We go halfway.
    for (site, new_values) in news {
        for (value, new) in debiased[*site].iter_mut().zip(new_values) {
            *value += step * (new - *value);
        }
    }
    integrate(shrinker, debiased)
}

// Algorithm 2, later rounds, step 2(b): the aggregator sends each site its new Ω̃, in the next `Task::Refine` or
// in `Task::Conclude`. The paper leaves T open; `rounds.rs` repeats these steps until `combine/stopping.rs`
// ends them.
