//! The lasso of one variable on all others, from their Gram matrix G:
//! minimise ½ (G_jj − 2 γᵀG_j + γᵀGγ) + λ‖γ‖₁.
//!
//! Coordinate descent runs on a small working set, and a pass over all variables then checks the
//! optimality conditions and finds the next set.

use ndarray::ArrayRef2;

use super::kernels::{Term, find_above, row, subtract_rows};
use super::real::Real;
use super::working_set::WorkingSet;

/// Variables this close to the penalty join the working set, which usually saves a pass.
const NEARLY_ACTIVE: f64 = 0.85;
const FEWEST_ENTRANTS: usize = 24;
const MOST_SWEEPS: usize = 20_000;
/// Duplicate columns would otherwise drive the scaled lasso's penalty to zero.
pub(crate) const LEAST_RESIDUAL_SPREAD: f64 = 0.01;
/// As a share of a variable's variance; it keeps the diagonal entry finite.
pub(crate) const LEAST_UNEXPLAINED: f64 = 1e-12;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Penalty {
    /// λ itself.
    Fixed(f64),
    /// λ over the residual standard deviation, iterated to a fixed point (the scaled lasso).
    Scaled(f64),
}

impl Penalty {
    fn at(self, residual_spread: f64) -> f64 {
        match self {
            Self::Fixed(penalty) => penalty,
            Self::Scaled(rate) => rate * residual_spread,
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Regression {
    /// The non-zero coefficients (γ̂_j).
    pub(crate) terms: Vec<Term>,
    /// The λ that they solve.
    pub(crate) penalty: f64,
    /// The diagonal entry Ω̂_jj.
    pub(crate) precision: f64,
    pub(crate) residual_variance: f64,
    /// The worst breach of the optimality conditions, as a correlation with the residual.
    pub(crate) violation: f64,
}

/// A solver with its working memory, for one Gram matrix.
pub(crate) struct Lasso<'a, T> {
    gram: &'a ArrayRef2<T>,
    diagonal: &'a [f64],
    tolerance: f64,
    /// Each variable's covariance with the residual.
    gradient: Vec<T>,
    entrants: Vec<usize>,
    set: WorkingSet,
}

impl<'a, T: Real> Lasso<'a, T> {
    pub(crate) fn new(gram: &'a ArrayRef2<T>, diagonal: &'a [f64], tolerance: f64) -> Self {
        let gradient = vec![T::zero(); diagonal.len()];
        Self {
            gram,
            diagonal,
            tolerance,
            gradient,
            entrants: Vec::new(),
            set: WorkingSet::default(),
        }
    }

    pub(crate) fn solve(&mut self, target: usize, penalty: Penalty, start: &[Term]) -> Regression {
        let mut terms = start.to_vec();
        let mut sweeps_left = MOST_SWEEPS;
        let least_variance = LEAST_RESIDUAL_SPREAD.powi(2) * self.diagonal[target];

        loop {
            self.gradient.copy_from_slice(row(self.gram, target));
            subtract_rows(&mut self.gradient, self.gram, &terms);
            let unexplained = self.take_gradient(target);
            let residual_variance = unexplained
                - terms.iter().map(|&(k, value)| value * self.gradient[k].wide()).sum::<f64>();
            let spread = residual_variance.max(least_variance).sqrt();
            let level = penalty.at(spread);

            self.set.clear();
            for &(index, value) in &terms {
                let gradient = self.take_gradient(index);
                self.set.push(index, value, gradient, self.diagonal[index]);
            }
            self.admit_entrants(level, terms.len().max(FEWEST_ENTRANTS));

            let violation = self.set.worst_violation(level) / spread;
            if violation <= self.tolerance || sweeps_left == 0 {
                let precision = unexplained.max(LEAST_UNEXPLAINED * self.diagonal[target]).recip();
                return Regression {
                    terms,
                    penalty: level,
                    precision,
                    residual_variance,
                    violation,
                };
            }

            let mut variance = residual_variance;
            while sweeps_left > 0 {
                sweeps_left -= 1;
                let spread = variance.max(least_variance).sqrt();
                let largest_move = self.set.sweep(self.gram, penalty.at(spread), &mut variance);
                if largest_move <= 0.5 * self.tolerance * spread {
                    break;
                }
            }
            terms.clear();
            terms.extend(self.set.terms());
        }
    }

    /// Leaves a zero, which keeps the variable out of the search for entrants.
    fn take_gradient(&mut self, index: usize) -> f64 {
        std::mem::replace(&mut self.gradient[index], T::zero()).wide()
    }

    /// Adds the inactive variables that most want to enter.
    fn admit_entrants(&mut self, level: f64, most: usize) {
        self.entrants.clear();
        find_above(&self.gradient, T::of(NEARLY_ACTIVE * level), &mut self.entrants);
        if self.entrants.len() > most {
            let urge = |index: &usize| {
                (self.gradient[*index].wide().abs() - level) / self.diagonal[*index].sqrt()
            };
            self.entrants.select_nth_unstable_by(most, |a, b| urge(b).total_cmp(&urge(a)));
            self.entrants.truncate(most);
            self.entrants.sort_unstable();
        }
        for &index in &self.entrants {
            self.set.push(index, 0.0, self.gradient[index].wide(), self.diagonal[index]);
        }
    }
}
