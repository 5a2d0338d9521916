//! A column's exact minimum for the signs that its moves have now.
//!
//! Coordinate descent crawls where variables nearly explain each other, and so does τ. With the signs σ
//! fixed, the best θ is linear in τ, and τ then solves one quadratic equation.

use ndarray::{Array1, Array2, ArrayRef2};
use ndarray_linalg::{FactorizeCInto, SolveC, UPLO};

use crate::numeric::blas;
use crate::numeric::real::Real;
use crate::numeric::working_set::{Active, WorkingSet};

/// A column's problem where it stands.
pub(super) struct Standing<'a> {
    pub(super) sample: &'a [f64],
    pub(super) penalty: f64,
    /// τ.
    pub(super) diagonal: f64,
    /// θᵀWθ.
    pub(super) form: f64,
}

/// New values for the set's active members, by their places. They lie on the way to that minimum, no
/// further than the first that reaches zero. The problem is convex, so they lower its objective.
pub(super) fn towards_minimum<T: Real>(
    set: &WorkingSet,
    inverse: &ArrayRef2<T>,
    standing: Standing,
) -> Option<Vec<(usize, f64)>> {
    let active: Vec<Active> = set.active().collect();
    let steps = steps_to_minimum(&active, inverse, standing)?;

    let shares_to_zero = active.iter().zip(&steps).map(|(own, step)| -own.value / step);
    let share = shares_to_zero.clone().filter(|share| *share > 0.0).fold(1.0, f64::min);
    let values = active.iter().zip(&steps).zip(shares_to_zero).map(|((own, step), to_zero)| {
        (own.place, if to_zero == share { 0.0 } else { own.value + share * step })
    });
    Some(values.collect())
}

fn steps_to_minimum<T: Real>(
    active: &[Active],
    inverse: &ArrayRef2<T>,
    Standing { sample, penalty, diagonal, form }: Standing,
) -> Option<Array1<f64>> {
    if active.is_empty() {
        return None;
    }
    let gram = Array2::from_shape_fn((active.len(), active.len()), |(row, column)| {
        inverse[[active[row].index, active[column].index]].wide()
    });
    // Wθ, s + ρσ, and the objective's slope, which is zero at the minimum.
    let image: Array1<f64> =
        active.iter().map(|own| -own.gradient - diagonal * sample[own.index]).collect();
    let signed: Array1<f64> =
        active.iter().map(|own| sample[own.index] + penalty.copysign(own.value)).collect();
    let slope = &image + &(diagonal * &signed);

    // If τ grows by δ, the best step is −(at_rest + δ per_growth).
    let (at_rest, per_growth) = blas::call(|| {
        let factor = gram.factorizec_into(UPLO::Lower).ok()?;
        factor.solvec(&slope).ok().zip(factor.solvec(&signed).ok())
    })?;

    // After that step, τ² − τ = θᵀWθ is a δ² + b δ + c = 0.
    let inner = |left: &Array1<f64>, right: &Array1<f64>| (left * right).sum();
    let a = 1.0 - inner(&per_growth, &signed);
    let b = 2.0 * (diagonal + inner(&image, &per_growth) - inner(&at_rest, &signed)) - 1.0;
    let c = diagonal * (diagonal - 1.0) - form + 2.0 * inner(&image, &at_rest)
        - inner(&at_rest, &slope);
    let growth = ((b * b - 4.0 * a * c).sqrt() - b) / (2.0 * a);

    // Without a root these signs have no minimum, and the step at today's τ still gains.
    let growth = if a > 0.0 && growth.is_finite() { growth } else { 0.0 };
    Some(-(at_rest + growth * per_growth))
}
