//! One node's group lasso across sites, which JGL and HGSL both come down to.
//!
//! Site m's smooth term has the gradient a_m (G_m θ_m + b_m s_m), where the scalars a_m and b_m
//! depend on θ_m in a way that each method supplies. The penalty is λ Σ_k ‖θ_k‖₂ over sites.

use ndarray::Array2;

use crate::numeric::kernels::{dot, row, subtract_rows};

const MOST_SWEEPS: usize = 5000;

/// What a site's coefficients θ have come to.
#[derive(Clone, Copy)]
pub(super) struct Totals {
    /// θᵀGθ.
    pub(super) form: f64,
    /// sᵀθ.
    pub(super) overlap: f64,
}

pub(super) struct Node<'a> {
    pub(super) index: usize,
    pub(super) grams: &'a [Array2<f64>],
    /// Each site's s.
    pub(super) targets: Vec<&'a [f64]>,
    pub(super) penalty: f64,
}

pub(super) struct Solution {
    /// Each site's −Gθ.
    pub(super) pulls: Vec<Vec<f64>>,
    pub(super) totals: Vec<Totals>,
    /// The largest breach of the optimality conditions in the last sweep, over the penalty.
    pub(super) violation: f64,
}

impl Node<'_> {
    /// Improves `coefficients`, one row per site. `scalars` gives a site's (a, b).
    pub(super) fn solve(
        &self,
        coefficients: &mut [Vec<f64>],
        tolerance: f64,
        scalars: impl Fn(usize, Totals) -> (f64, f64),
    ) -> Solution {
        let size = self.targets[0].len();
        let mut pulls = vec![vec![0.0; size]; self.grams.len()];
        for ((pull, gram), values) in pulls.iter_mut().zip(self.grams).zip(&*coefficients) {
            subtract_rows(
                pull,
                gram,
                &values
                    .iter()
                    .copied()
                    .enumerate()
                    .filter(|(_, value)| *value != 0.0)
                    .collect::<Vec<_>>(),
            );
        }
        let totals = |coefficients: &[Vec<f64>], pulls: &[Vec<f64>]| -> Vec<Totals> {
            let sites = coefficients.iter().zip(pulls).zip(&self.targets);
            sites
                .map(|((values, pull), target)| Totals {
                    form: -dot(values, pull),
                    overlap: dot(values, target),
                })
                .collect()
        };
        let (mut proposal, mut violation) = (vec![0.0; self.grams.len()], f64::INFINITY);
        for _ in 0..MOST_SWEEPS {
            let scalars: Vec<_> = totals(coefficients, &pulls)
                .into_iter()
                .enumerate()
                .map(|(site, totals)| scalars(site, totals))
                .collect();
            violation = 0.0;
            for other in (0..size).filter(|other| *other != self.index) {
                let breach = self.update(other, coefficients, &mut pulls, &scalars, &mut proposal);
                violation = violation.max(breach / self.penalty);
            }
            if violation <= tolerance {
                break;
            }
        }
        Solution { totals: totals(coefficients, &pulls), pulls, violation }
    }

    /// One proximal step on a group, with the steepest site's curvature. Returns the step's size as a gradient.
    fn update(
        &self,
        group: usize,
        coefficients: &mut [Vec<f64>],
        pulls: &mut [Vec<f64>],
        scalars: &[(f64, f64)],
        proposal: &mut [f64],
    ) -> f64 {
        for (site, (proposal, (a, b))) in proposal.iter_mut().zip(scalars).enumerate() {
            *proposal = a * (pulls[site][group] - b * self.targets[site][group]);
        }
        let norm = |values: &[f64]| values.iter().map(|value| value * value).sum::<f64>().sqrt();
        if norm(proposal) <= self.penalty && coefficients.iter().all(|values| values[group] == 0.0)
        {
            return 0.0;
        }
        let curvature = self
            .grams
            .iter()
            .zip(scalars)
            .map(|(gram, (a, _))| a * gram[[group, group]])
            .fold(0.0, f64::max);
        proposal
            .iter_mut()
            .zip(&*coefficients)
            .for_each(|(proposal, values)| *proposal += curvature * values[group]);
        let factor = (1.0 - self.penalty / norm(proposal)).max(0.0) / curvature;
        let mut moved = 0.0;
        for (((values, pull), gram), proposal) in
            coefficients.iter_mut().zip(pulls).zip(self.grams).zip(&*proposal)
        {
            let step = factor * proposal - std::mem::replace(&mut values[group], factor * proposal);
            pull.iter_mut().zip(row(gram, group)).for_each(|(pull, entry)| *pull -= step * entry);
            moved += step * step;
        }
        curvature * moved.sqrt()
    }
}
