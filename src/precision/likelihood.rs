//! The polish: a positive definite estimate near an anchor T that fits the correlations S:
//! minimise tr(SΩ) − log det Ω + ρ‖Ω − T‖₁, with the diagonal free. With T = 0 it is the graphical lasso.
//!
//! It is solved by block ascent on W = Ω⁻¹. For one column, with off-diagonal part θ and diagonal τ,
//! the problem is to minimise θᵀWθ/2τ + sᵀθ + ρ‖θ − t‖₁ + (τ − log τ)/2: a lasso in θ, and a quadratic
//! equation in τ. Every update keeps W positive definite, however loosely it is solved.

use ndarray::{Array2, ArrayRef2, Zip};
use ndarray_linalg::InverseC;

use crate::numeric::definite::is_positive_definite;
use crate::numeric::kernels::{Term, find_above, row, subtract_rows};
use crate::numeric::sparse::{SparseSymmetric, summed};
use crate::numeric::triangle::{Entry, Triangle};
use crate::numeric::working_set::WorkingSet;
use crate::numeric::{Halt, Halted, blas};

/// A solve gives up after this many cycles over all columns, to bound its time, and says so in its
/// [`Ending`].
const MOST_CYCLES: usize = 200;
/// A column's working set is swept at most this many times in a pass, so that one hard column
/// cannot stall a cycle.
const MOST_SWEEPS: usize = 300;
/// At most this many entries join a column's working set in a pass. The worst violators often
/// explain the rest, and a small set is quick to sweep.
const MOST_ENTRANTS: usize = 32;
/// A visit chooses and solves a working set at most this many times. The column is visited again in
/// the next cycle, so it need not be finished.
const PASSES_PER_VISIT: usize = 2;
/// A column is solved to this share of the last cycle's largest move. More would be wasted while
/// the other columns still move.
const PRECISION_SHARE: f64 = 0.03;
/// A column is solved to this precision in the first cycle, when no move is known, and never more
/// loosely.
const FIRST_PRECISION: f64 = 0.01;
/// The precision asked of an ordinary column stops at this share of the whole's tolerance, where
/// its error no longer hides convergence.
const TIGHTENING: f64 = 0.1;
/// The tolerance is multiplied by this if it was met at an estimate that is not positive definite,
/// since the columns must then agree more closely.
const RETRY_TIGHTENING: f64 = 0.3;
/// Up to this τ, a column needs only the ordinary precision. Beyond it the precision tightens in
/// proportion, since τ magnifies errors in W.
const ORDINARY_DIAGONAL: f64 = 4.0;
/// Unsettled columns get extra visits while at most one column in this many is unsettled, which
/// keeps those visits cheaper than a cycle.
const FEW_UNSETTLED: usize = 5;
/// Unsettled columns get at most this many extra visits in a cycle, so that the others can catch up
/// with them.
const MOST_EXTRA_VISITS: usize = 30;
/// A sweep that moves less than this share of the precision has reached it. The margin allows for
/// what further sweeps would add.
const SETTLED_SWEEP: f64 = 0.3;

/// How a solve ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ending {
    Converged,
    /// The cycles ran out at a positive definite estimate.
    CycleLimit,
    /// They ran out while the columns disagreed too much, so the estimate is W's dense inverse.
    Indefinite,
    /// Even W has no inverse, so the estimate is the identity.
    Singular,
}

/// A positive definite estimate, and how the solver came to it.
#[derive(Clone)]
pub(crate) struct Solution {
    pub(crate) estimate: SparseSymmetric,
    pub(crate) ending: Ending,
}

struct Progress {
    largest_move: f64,
    unsettled: Vec<usize>,
}

struct Column {
    anchor: Vec<Term>,
    /// The moves away from the anchor, θ − t.
    moves: Vec<Term>,
    /// The diagonal entry, τ.
    diagonal: f64,
}

/// The problem and its latest solution, from which a smaller penalty starts.
pub(crate) struct Likelihood<'a> {
    correlations: &'a ArrayRef2<f64>,
    /// W: positive definite, and within `penalty` of S.
    inverse: Array2<f64>,
    penalty: f64,
    columns: Vec<Column>,
}

impl<'a> Likelihood<'a> {
    pub(crate) fn new(correlations: &'a ArrayRef2<f64>, anchor: Option<&SparseSymmetric>) -> Self {
        let size = correlations.nrows();
        let anchors = anchor.map_or_else(|| vec![Vec::new(); size], SparseSymmetric::rows);

        let columns = anchors
            .into_iter()
            .enumerate()
            .map(|(node, anchor)| Column::at_zero(node, anchor))
            .collect();
        Self { correlations, inverse: Array2::eye(size), penalty: 1.0, columns }
    }

    /// Stops when no entry of W moves by more than `tolerance` in a cycle. Penalties must not rise
    /// from call to call.
    pub(crate) fn solve(
        &mut self,
        penalty: f64,
        mut tolerance: f64,
        halt: Halt,
    ) -> Result<Solution, Halted> {
        self.tighten(penalty);
        let mut solver = ColumnSolver::new(self.columns.len(), penalty);
        let all: Vec<usize> = (0..self.columns.len()).collect();

        let mut precision = FIRST_PRECISION;
        for _ in 0..MOST_CYCLES {
            let cycle = self.visit(&all, &mut solver, precision, tolerance, halt)?;
            precision = (PRECISION_SHARE * cycle.largest_move)
                .max(TIGHTENING * tolerance)
                .min(FIRST_PRECISION);

            // Near copies converge slowly among themselves, and are cheap to visit alone.
            let mut unsettled = cycle.unsettled;
            for _ in 0..MOST_EXTRA_VISITS {
                if unsettled.is_empty() || FEW_UNSETTLED * unsettled.len() > all.len() {
                    break;
                }
                unsettled =
                    self.visit(&unsettled, &mut solver, precision, tolerance, halt)?.unsettled;
            }
            if cycle.largest_move > tolerance {
                continue;
            }

            let estimate = self.assembled();
            if is_positive_definite(&estimate) {
                return Ok(Solution { estimate, ending: Ending::Converged });
            }
            tolerance *= RETRY_TIGHTENING;
        }

        Ok(self.unconverged())
    }

    /// Moves W towards S until it is within the new penalty, which keeps it positive definite.
    fn tighten(&mut self, penalty: f64) {
        let share = (penalty / self.penalty).min(1.0);
        Zip::from(&mut self.inverse).and(self.correlations).for_each(|inverse, sample| {
            *inverse = sample + share * (*inverse - sample);
        });
        self.penalty = penalty;
    }

    /// Solves each of these columns once.
    fn visit(
        &mut self,
        nodes: &[usize],
        solver: &mut ColumnSolver,
        precision: f64,
        tolerance: f64,
        halt: Halt,
    ) -> Result<Progress, Halted> {
        let mut progress = Progress { largest_move: 0.0, unsettled: Vec::new() };
        for &node in nodes {
            halt.check()?;
            let column = &mut self.columns[node];
            // A column that the others nearly explain rests on small differences in W.
            let sensitivity = (column.diagonal / ORDINARY_DIAGONAL).max(1.0);

            solver.solve(
                node,
                column,
                row(self.correlations, node),
                &self.inverse,
                precision / sensitivity,
            );
            let moved = solver.write(node, column, &mut self.inverse);

            progress.largest_move = progress.largest_move.max(moved);
            progress.unsettled.extend((moved * sensitivity > tolerance).then_some(node));
        }
        Ok(progress)
    }

    /// The mean of the columns and their transpose.
    fn assembled(&self) -> SparseSymmetric {
        let halves = self.columns.iter().enumerate().flat_map(|(node, column)| {
            let half = move |(other, value): Term| (Entry::new(node, other), 0.5 * value);
            column.terms().into_iter().map(half).chain([(Entry::new(node, node), column.diagonal)])
        });
        SparseSymmetric::sum(self.columns.len(), halves)
    }

    /// The best valid estimate that is at hand once the cycles have run out.
    fn unconverged(&self) -> Solution {
        let estimate = self.assembled();
        if is_positive_definite(&estimate) {
            return Solution { estimate, ending: Ending::CycleLimit };
        }

        let size = self.columns.len();
        let (dense, ending) = match blas::call(|| self.inverse.invc()) {
            Ok(dense) if dense.iter().all(|value| value.is_finite()) => (dense, Ending::Indefinite),
            _ => (Array2::eye(size), Ending::Singular),
        };
        let entries = Triangle { size }.entries();
        let entries = entries.map(|entry| (entry, dense[[entry.row(), entry.column()]]));
        Solution { estimate: SparseSymmetric::new(size, entries), ending }
    }
}

struct ColumnSolver {
    penalty: f64,
    set: WorkingSet,
    /// −Wθ.
    pull: Vec<f64>,
    /// −Wθ − τs, the lasso's gradient.
    slack: Vec<f64>,
}

impl ColumnSolver {
    fn new(size: usize, penalty: f64) -> Self {
        Self { penalty, set: WorkingSet::default(), pull: vec![0.0; size], slack: vec![0.0; size] }
    }

    fn solve(
        &mut self,
        node: usize,
        column: &mut Column,
        sample: &[f64],
        inverse: &Array2<f64>,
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
        inverse: &Array2<f64>,
        mut form: f64,
        precision: f64,
    ) {
        for _ in 0..MOST_SWEEPS {
            // The sweep tracks θᵀWθ + 2τ sᵀ(θ − t).
            let mut tracked = form + 2.0 * column.diagonal * self.overlap(sample);
            let largest_move =
                self.set.sweep(inverse, self.penalty * column.diagonal, &mut tracked);
            form = tracked - 2.0 * column.diagonal * self.overlap(sample);

            let growth = diagonal_for(form) - column.diagonal;
            column.diagonal += growth;
            self.set.shift_gradient(|index| -growth * sample[index]);

            if largest_move.max(growth.abs()) <= SETTLED_SWEEP * precision * column.diagonal {
                break;
            }
        }
    }

    /// The product sᵀ(θ − t) over the working set.
    fn overlap(&self, sample: &[f64]) -> f64 {
        self.set.terms().map(|(index, value)| value * sample[index]).sum()
    }

    /// Puts the column just solved into W, and returns how far W moved.
    fn write(&self, node: usize, column: &Column, inverse: &mut Array2<f64>) -> f64 {
        let mut largest_move = 0.0_f64;
        for (other, pull) in self.pull.iter().enumerate().filter(|(other, _)| *other != node) {
            let value = pull / column.diagonal;
            largest_move = largest_move.max((value - inverse[[node, other]]).abs());
            inverse[[node, other]] = value;
            inverse[[other, node]] = value;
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
        for index in entrants.into_iter().take(MOST_ENTRANTS) {
            self.set.push(index, 0.0, self.slack[index], 1.0);
        }
    }
}

/// The root of τ² − τ = θᵀWθ.
fn diagonal_for(form: f64) -> f64 {
    0.5 + (0.25 + form.max(0.0)).sqrt()
}

impl Column {
    /// The column of the identity, with θ = 0 and τ = 1, for this row of the anchor.
    fn at_zero(node: usize, mut anchor: Vec<Term>) -> Self {
        anchor.retain(|(index, _)| *index != node);
        let moves = anchor.iter().map(|&(index, value)| (index, -value)).collect();
        Self { anchor, moves, diagonal: 1.0 }
    }

    /// The off-diagonal part, θ.
    fn terms(&self) -> Vec<Term> {
        summed([&self.anchor[..], &self.moves].concat())
    }
}
