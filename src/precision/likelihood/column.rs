//! One column's problem: a lasso in its off-diagonal part θ, and a quadratic equation in its diagonal τ.

use ndarray::Array2;

use super::newton::{Standing, towards_minimum};
use crate::numeric::kernels::{Term, find_above, largest_size, row, sparse_dot, subtract_rows};
use crate::numeric::real::Real;
use crate::numeric::sparse::summed;
use crate::numeric::working_set::WorkingSet;

/// A column's working set is swept at most this many times in a pass, so that one hard column
/// cannot stall a cycle.
const MOST_SWEEPS: usize = 300;
/// A direct solve is made after this many sweeps, and one more for every few members. It then costs
/// about as much as they have.
const SWEEPS_BEFORE_SOLVING: usize = 8;
const MEMBERS_PER_SWEEP: usize = 4;
/// At most this many entries join a column's working set in a pass. The worst violators often
/// explain the rest, and a small set is quick to sweep.
const MOST_ENTRANTS: usize = 32;
/// A visit chooses and solves a working set at most this many times. The column is visited again in
/// the next cycle, so it need not be finished.
const PASSES_PER_VISIT: usize = 2;
/// A sweep that moves less than this share of the precision has reached it. The margin allows for
/// what further sweeps would add.
const SETTLED_SWEEP: f64 = 0.3;

#[derive(Default)]
pub(super) struct Column {
    anchor: Vec<Term>,
    /// The moves away from the anchor, θ − t.
    moves: Vec<Term>,
    /// The diagonal entry, τ.
    pub(super) diagonal: f64,
}

pub(super) struct ColumnSolver<T> {
    penalty: f64,
    set: WorkingSet,
    /// −Wθ, and once the column is written, its row of W.
    pull: Vec<T>,
    /// −Wθ − τs, the lasso's gradient, and once the column is written, how its row of W has changed.
    slack: Vec<T>,
}

impl<T: Real> ColumnSolver<T> {
    pub(super) fn new(size: usize, penalty: f64) -> Self {
        let zeros = vec![T::zero(); size];
        Self { penalty, set: WorkingSet::default(), pull: zeros.clone(), slack: zeros }
    }

    /// The row of W that it wrote last.
    pub(super) fn written_row(&self) -> &[T] {
        &self.pull
    }

    pub(super) fn solve(
        &mut self,
        node: usize,
        column: &mut Column,
        sample: &[f64],
        inverse: &Array2<T>,
        precision: f64,
    ) {
        let mut form = self.measure(node, column, inverse);
        for _ in 0..PASSES_PER_VISIT {
            self.choose_set(node, column, sample);
            let violation = self.set.worst_violation(self.penalty * column.diagonal);
            if violation <= precision * column.diagonal {
                break;
            }

            self.descend(column, sample, inverse, form, precision);
            column.moves = self.set.terms().collect();
            form = self.measure(node, column, inverse);
        }
    }

    /// Sweeps the working set, and updates τ after each sweep. `form` is θᵀWθ.
    fn descend(
        &mut self,
        column: &mut Column,
        sample: &[f64],
        inverse: &Array2<T>,
        mut form: f64,
        precision: f64,
    ) {
        let period = SWEEPS_BEFORE_SOLVING + self.set.len() / MEMBERS_PER_SWEEP;
        for sweep in 1..=MOST_SWEEPS {
            // The set tracks θᵀWθ + 2τ sᵀ(θ − t).
            let mut tracked = form + 2.0 * column.diagonal * self.overlap(sample);
            if sweep % period == 0 {
                let standing =
                    Standing { sample, penalty: self.penalty, diagonal: column.diagonal, form };
                for (place, value) in
                    towards_minimum(&self.set, inverse, standing).unwrap_or_default()
                {
                    self.set.assign(place, value, inverse, &mut tracked);
                }
                form = self.update_diagonal(column, sample, tracked);
                continue;
            }

            let before = column.diagonal;
            let largest_move =
                self.set.sweep(inverse, self.penalty * column.diagonal, &mut tracked);
            form = self.update_diagonal(column, sample, tracked);
            let growth = column.diagonal - before;
            if largest_move.max(growth.abs()) <= SETTLED_SWEEP * precision * column.diagonal {
                break;
            }
        }
    }

    /// Gives τ its best value once the set has moved, and returns θᵀWθ.
    fn update_diagonal(&mut self, column: &mut Column, sample: &[f64], tracked: f64) -> f64 {
        let form = tracked - 2.0 * column.diagonal * self.overlap(sample);
        let growth = diagonal_for(form) - column.diagonal;
        column.diagonal += growth;
        self.set.shift_gradient(|index| -growth * sample[index]);
        form
    }

    /// The product sᵀ(θ − t) over the working set.
    fn overlap(&self, sample: &[f64]) -> f64 {
        self.set.terms().map(|(index, value)| value * sample[index]).sum()
    }

    /// Brings −Wθ and τ up to date with the rows that these solvers have written since it solved.
    pub(super) fn catch_up<'a>(
        &mut self,
        column: &mut Column,
        written: impl Iterator<Item = (usize, &'a Self)> + Clone,
        inverse: &Array2<T>,
    ) {
        let terms = column.terms();
        for (node, solver) in written.clone() {
            if let Ok(place) = terms.binary_search_by_key(&node, |(index, _)| *index) {
                let weight = T::of(terms[place].1);
                self.pull
                    .iter_mut()
                    .zip(&solver.slack)
                    .for_each(|(pull, change)| *pull -= weight * *change);
            }
        }
        // The other rows have changed only in the written columns, which the written rows mirror.
        for (node, _) in written {
            self.pull[node] = T::of(-sparse_dot(&terms, row(inverse, node)));
        }
        column.diagonal = diagonal_for(-sparse_dot(&terms, &self.pull));
    }

    /// Puts the column into its row of W, and returns how far that moved.
    pub(super) fn write(&mut self, node: usize, column: &Column, inverse: &mut [T]) -> f64 {
        let scale = T::of(column.diagonal.recip());
        self.pull.iter_mut().for_each(|pull| *pull *= scale);
        self.pull[node] = inverse[node];
        for ((change, new), old) in self.slack.iter_mut().zip(&self.pull).zip(&*inverse) {
            *change = *new - *old;
        }
        inverse.copy_from_slice(&self.pull);
        largest_size(&self.slack)
    }

    /// Recomputes −Wθ and τ, and returns θᵀWθ.
    fn measure(&mut self, node: usize, column: &mut Column, inverse: &Array2<T>) -> f64 {
        let terms = column.terms();
        self.pull.fill(T::zero());
        subtract_rows(&mut self.pull, inverse, &terms);
        self.pull[node] = T::zero();

        let form = -sparse_dot(&terms, &self.pull);
        column.diagonal = diagonal_for(form);
        form
    }

    fn choose_set(&mut self, node: usize, column: &Column, sample: &[f64]) {
        for ((slack, pull), sample) in self.slack.iter_mut().zip(&self.pull).zip(sample) {
            *slack = *pull - T::of(column.diagonal * sample);
        }
        self.slack[node] = T::zero();

        self.set.clear();
        for &(index, value) in &column.moves {
            let slack = std::mem::replace(&mut self.slack[index], T::zero());
            self.set.push(index, value, slack.wide(), 1.0);
        }

        let mut entrants = Vec::new();
        find_above(&self.slack, T::of(self.penalty * column.diagonal), &mut entrants);
        if entrants.len() > MOST_ENTRANTS {
            let urge = |index: &usize| self.slack[*index].wide().abs();
            entrants.select_nth_unstable_by(MOST_ENTRANTS, |a, b| urge(b).total_cmp(&urge(a)));
        }
        for index in entrants.into_iter().take(MOST_ENTRANTS) {
            self.set.push(index, 0.0, self.slack[index].wide(), 1.0);
        }
    }
}

/// The root of τ² − τ = θᵀWθ.
fn diagonal_for(form: f64) -> f64 {
    0.5 + (0.25 + form.max(0.0)).sqrt()
}

impl Column {
    /// The column of the identity, with θ = 0 and τ = 1, for this row of the anchor.
    pub(super) fn at_zero(node: usize, mut anchor: Vec<Term>) -> Self {
        anchor.retain(|(index, _)| *index != node);
        let moves = anchor.iter().map(|&(index, value)| (index, -value)).collect();
        Self { anchor, moves, diagonal: 1.0 }
    }

    /// The same moves from another row of an anchor.
    pub(super) fn with_anchor(&self, node: usize, mut anchor: Vec<Term>) -> Self {
        anchor.retain(|(index, _)| *index != node);
        Self { anchor, moves: self.moves.clone(), diagonal: self.diagonal }
    }

    /// The off-diagonal part, θ.
    pub(super) fn terms(&self) -> Vec<Term> {
        summed([&self.anchor[..], &self.moves].concat())
    }
}
