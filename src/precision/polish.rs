//! A positive definite estimate near a target T that fits the site's correlations S:
//! minimise tr(SΩ) − log det Ω + ρ‖Ω − T‖₁, with the diagonal free.
//!
//! This is the graphical lasso with its penalty centred on T, solved by block ascent on W = Ω⁻¹.
//! For one column, with off-diagonal part θ and diagonal τ, the problem is to minimise
//! θᵀWθ/2τ + sᵀθ + ρ‖θ − t‖₁ + (τ − log τ)/2: a lasso in θ, and a quadratic equation in τ. Every
//! update keeps W positive definite, however loosely it is solved.

use ndarray::{Array2, ArrayRef2};
use ndarray_linalg::InverseC;

use crate::numeric::definite::is_positive_definite;
use crate::numeric::kernels::{Term, find_above, row, subtract_rows};
use crate::numeric::sparse::SparseSymmetric;
use crate::numeric::triangle::{Entry, Triangle};
use crate::numeric::working_set::WorkingSet;
use crate::numeric::{Halt, Halted, blas};

const MOST_CYCLES: usize = 200;
const MOST_SWEEPS: usize = 300;
const MOST_ENTRANTS: usize = 32;

struct Column {
    target: Vec<Term>,
    /// θ − t.
    moves: Vec<Term>,
    diagonal: f64,
}

/// Stops when no entry of W moves by more than `tolerance` in a cycle.
pub(crate) fn polish(
    correlations: &ArrayRef2<f64>,
    target: &SparseSymmetric,
    penalty: f64,
    tolerance: f64,
    halt: Halt,
) -> Result<SparseSymmetric, Halted> {
    let size = target.size();
    // Positive definite, and within the penalty of S.
    let mut inverse = correlations.mapv(|value| value * (1.0 - penalty.min(0.9)));
    inverse.diag_mut().fill(1.0);
    let column = |(node, mut target): (usize, Vec<Term>)| {
        target.retain(|(index, _)| *index != node);
        Column {
            moves: target.iter().map(|&(index, value)| (index, -value)).collect(),
            target,
            diagonal: 1.0,
        }
    };
    let mut columns: Vec<Column> = target.rows().into_iter().enumerate().map(column).collect();
    let mut solver = Solver {
        penalty,
        tolerance,
        set: WorkingSet::default(),
        pull: vec![0.0; size],
        slack: vec![0.0; size],
    };
    let mut precision = 0.01;
    for _ in 0..MOST_CYCLES {
        let mut largest_move = 0.0_f64;
        for (node, column) in columns.iter_mut().enumerate() {
            halt.check()?;
            largest_move = largest_move.max(solver.update(
                node,
                column,
                row(correlations, node),
                &mut inverse,
                precision,
            ));
        }
        precision = (0.03 * largest_move).clamp(0.1 * solver.tolerance, 0.01);
        if largest_move <= solver.tolerance {
            let polished = assemble(&columns);
            if is_positive_definite(&polished) {
                return Ok(polished);
            }
            solver.tolerance *= 0.1;
        }
    }
    // Columns that have not converged may disagree too much; W's inverse is dense but valid.
    Ok(Some(assemble(&columns)).filter(is_positive_definite).unwrap_or_else(|| {
        let dense = blas::call(|| inverse.invc()).unwrap_or_else(|_| Array2::eye(size));
        SparseSymmetric::new(
            size,
            (Triangle { size })
                .entries()
                .map(|entry| (entry, dense[[entry.row(), entry.column()]])),
        )
    }))
}

struct Solver {
    penalty: f64,
    tolerance: f64,
    set: WorkingSet,
    /// −Wθ.
    pull: Vec<f64>,
    /// −Wθ − τs, the lasso's gradient.
    slack: Vec<f64>,
}

impl Solver {
    /// Solves one column to `precision`, writes it into W, and returns how far W moved.
    fn update(
        &mut self,
        node: usize,
        column: &mut Column,
        sample: &[f64],
        inverse: &mut Array2<f64>,
        precision: f64,
    ) -> f64 {
        let mut form = self.measure(node, column, inverse);
        for _ in 0..2 {
            self.choose_set(node, column, sample);
            let overlap = |set: &WorkingSet| {
                set.terms().map(|(index, value)| value * sample[index]).sum::<f64>()
            };
            if self.set.worst_violation(self.penalty * column.diagonal)
                <= precision * column.diagonal
            {
                break;
            }
            for _ in 0..MOST_SWEEPS {
                // The sweep tracks θᵀWθ + 2τ sᵀ(θ − t).
                let mut tracked = form + 2.0 * column.diagonal * overlap(&self.set);
                let largest_move =
                    self.set.sweep(inverse, self.penalty * column.diagonal, &mut tracked);
                form = tracked - 2.0 * column.diagonal * overlap(&self.set);
                let growth = diagonal_for(form) - column.diagonal;
                column.diagonal += growth;
                self.set.shift_gradient(|index| -growth * sample[index]);
                if largest_move.max(growth.abs()) <= 0.3 * precision * column.diagonal {
                    break;
                }
            }
            column.moves = self.set.terms().collect();
            form = self.measure(node, column, inverse);
        }
        let mut largest_move = 0.0_f64;
        for (other, pull) in self.pull.iter().enumerate().filter(|(other, _)| *other != node) {
            let value = pull / column.diagonal;
            largest_move = largest_move.max((value - inverse[[node, other]]).abs());
            (inverse[[node, other]], inverse[[other, node]]) = (value, value);
        }
        largest_move
    }

    /// Recomputes −Wθ and τ, and returns θᵀWθ.
    fn measure(&mut self, node: usize, column: &mut Column, inverse: &Array2<f64>) -> f64 {
        let terms = column.terms();
        self.pull.fill(0.0);
        subtract_rows(&mut self.pull, inverse, &terms);
        self.pull[node] = 0.0;
        let form = -terms.iter().map(|&(index, value)| value * self.pull[index]).sum::<f64>();
        column.diagonal = diagonal_for(form);
        form
    }

    fn choose_set(&mut self, node: usize, column: &Column, sample: &[f64]) {
        for ((slack, pull), sample) in self.slack.iter_mut().zip(&self.pull).zip(sample) {
            *slack = pull - column.diagonal * sample;
        }
        self.slack[node] = 0.0;
        self.set.clear();
        for &(index, value) in &column.moves {
            self.set.push(index, value, std::mem::take(&mut self.slack[index]), 1.0);
        }
        let mut entrants = Vec::new();
        find_above(&self.slack, self.penalty * column.diagonal, &mut entrants);
        entrants.sort_by(|a, b| self.slack[*b].abs().total_cmp(&self.slack[*a].abs()));
        entrants
            .into_iter()
            .take(MOST_ENTRANTS)
            .for_each(|index| self.set.push(index, 0.0, self.slack[index], 1.0));
    }
}

/// The root of τ² − τ = θᵀWθ.
fn diagonal_for(form: f64) -> f64 {
    0.5 + (0.25 + form.max(0.0)).sqrt()
}

impl Column {
    /// θ.
    fn terms(&self) -> Vec<Term> {
        summed([&self.target[..], &self.moves].concat())
    }
}

/// The mean of the columns and their transpose.
fn assemble(columns: &[Column]) -> SparseSymmetric {
    let halves = columns.iter().enumerate().flat_map(|(node, column)| {
        let halves = column
            .terms()
            .into_iter()
            .map(move |(other, value)| (Entry::new(node, other), 0.5 * value));
        halves.chain([(Entry::new(node, node), column.diagonal)])
    });
    SparseSymmetric::new(columns.len(), summed(halves.collect()))
}

/// Sorts by key and adds up the values of each.
fn summed<K: Ord + Copy>(mut values: Vec<(K, f64)>) -> Vec<(K, f64)> {
    values.sort_by_key(|(key, _)| *key);
    values
        .chunk_by(|a, b| a.0 == b.0)
        .map(|same| (same[0].0, same.iter().map(|(_, value)| value).sum()))
        .collect()
}
