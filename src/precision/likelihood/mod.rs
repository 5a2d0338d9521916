//! The polish: a positive definite estimate near an anchor T that fits the correlations S:
//! minimise tr(SΩ) − log det Ω + ρ‖Ω − T‖₁, with the diagonal free. With T = 0 it is the graphical lasso.
//!
//! It is solved by block ascent on W = Ω⁻¹. For one column, with off-diagonal part θ and diagonal τ,
//! the problem is to minimise θᵀWθ/2τ + sᵀθ + ρ‖θ − t‖₁ + (τ − log τ)/2: a lasso in θ, and a quadratic
//! equation in τ. Every update keeps W positive definite, however loosely it is solved.
//!
//! So a batch of columns can be solved side by side on the same W, and then written in turn, each for
//! the W that it finds. The batches do not depend on the number of threads, and neither does the result.

mod column;
mod newton;

use ndarray::{Array2, ArrayRef2};
use ndarray_linalg::InverseC;
use rayon::prelude::*;

use self::column::{Column, ColumnSolver};
use crate::numeric::definite::is_positive_definite_near;
use crate::numeric::kernels::{Term, row};
use crate::numeric::products::par_rows;
use crate::numeric::real::Real;
use crate::numeric::sparse::SparseSymmetric;
use crate::numeric::triangle::{Entry, Triangle};
use crate::numeric::{Halt, Halted, blas};

/// A batch has at most this many columns, which is enough to fill a row's cache lines and all threads.
const LARGEST_BATCH: usize = 32;
/// The columns are visited in at least this many batches, so that few are solved on a stale W.
const FEWEST_BATCHES: usize = 64;
/// A thread mirrors a batch into at least this many rows, since fewer would not repay waking it.
const ROWS_PER_JOB: usize = 512;
/// A visit to this many columns takes milliseconds, and reporting its progress would take a fifth more.
const MOST_COLUMNS_UNREPORTED: usize = 300;
/// A solve gives up after this many cycles over all columns, to bound its time, and says so in its
/// [`Ending`].
const MOST_CYCLES: usize = 200;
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
/// They get at most this many together. Scattered columns miss the cache, so in a large problem more
/// would cost several cycles.
const MOST_EXTRA_COLUMNS: usize = 1500;
/// The diagonal may be raised by this share of the tolerance, to make the estimate positive definite.
const RIDGE_SHARE: f64 = 0.5;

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

/// The problem and its latest solution, from which a smaller penalty starts.
pub(crate) struct Likelihood<'a, T> {
    correlations: &'a ArrayRef2<f64>,
    /// W: positive definite, and within `penalty` of S.
    inverse: Array2<T>,
    penalty: f64,
    columns: Vec<Column>,
}

impl<'a, T: Real> Likelihood<'a, T> {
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

    /// The problem with another anchor, which starts from this one's solution.
    pub(crate) fn with_anchor(&self, anchor: &SparseSymmetric) -> Self {
        let columns = self.columns.iter().zip(anchor.rows()).enumerate();
        let columns = columns.map(|(node, (column, anchor))| column.with_anchor(node, anchor));
        Self { inverse: self.inverse.clone(), columns: columns.collect(), ..*self }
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
        let size = self.columns.len();
        let mut solvers: Vec<_> =
            (0..batch_size(size)).map(|_| ColumnSolver::new(size, penalty)).collect();
        let all: Vec<usize> = (0..size).collect();

        let mut precision = FIRST_PRECISION;
        for _ in 0..MOST_CYCLES {
            let cycle = self.visit(&all, &mut solvers, precision, tolerance, halt)?;
            precision = (PRECISION_SHARE * cycle.largest_move)
                .max(TIGHTENING * tolerance)
                .min(FIRST_PRECISION);

            // Near copies converge slowly among themselves, and are cheap to visit alone.
            let mut unsettled = cycle.unsettled;
            let mut visits = 0;
            for _ in 0..MOST_EXTRA_VISITS {
                visits += unsettled.len();
                let are_few = FEW_UNSETTLED * unsettled.len() <= all.len();
                if unsettled.is_empty() || !are_few || visits > MOST_EXTRA_COLUMNS {
                    break;
                }
                unsettled =
                    self.visit(&unsettled, &mut solvers, precision, tolerance, halt)?.unsettled;
            }
            if cycle.largest_move > tolerance {
                continue;
            }

            if let Some(estimate) = self.definite_estimate(tolerance) {
                return Ok(Solution { estimate, ending: Ending::Converged });
            }
            tolerance *= RETRY_TIGHTENING;
        }

        Ok(self.unconverged())
    }

    /// Moves W towards S until it is within the new penalty, which keeps it positive definite.
    fn tighten(&mut self, penalty: f64) {
        let share = (penalty / self.penalty).min(1.0);
        par_rows(&mut self.inverse).enumerate().for_each(|(node, inverse)| {
            for (inverse, sample) in inverse.iter_mut().zip(row(self.correlations, node)) {
                *inverse = T::of(sample + share * (inverse.wide() - sample));
            }
        });
        self.penalty = penalty;
    }

    /// Solves each of these columns once.
    fn visit(
        &mut self,
        nodes: &[usize],
        solvers: &mut [ColumnSolver<T>],
        precision: f64,
        tolerance: f64,
        halt: Halt,
    ) -> Result<Progress, Halted> {
        let mut progress = Progress { largest_move: 0.0, unsettled: Vec::new() };
        let batches = nodes.chunks(batch_size(nodes.len()));
        let is_long = nodes.len() > MOST_COLUMNS_UNREPORTED;
        let stage = is_long.then(|| halt.stage("a cycle of the likelihood fit", batches.len()));
        for batch in batches {
            stage.as_ref().map_or_else(|| halt.check(), |stage| stage.step())?;
            let mut columns: Vec<Column> =
                batch.iter().map(|node| std::mem::take(&mut self.columns[*node])).collect();
            let sensitivities: Vec<f64> = columns.iter().map(sensitivity).collect();

            let each = (batch, &mut columns, &mut *solvers, &sensitivities).into_par_iter();
            each.with_max_len(1).for_each(|(&node, column, solver, sensitivity)| {
                let sample = row(self.correlations, node);
                solver.solve(node, column, sample, &self.inverse, precision / sensitivity);
            });

            for (place, column) in columns.into_iter().enumerate() {
                let moved = self.write(&batch[..=place], column, solvers);
                progress.largest_move = progress.largest_move.max(moved);
                if moved * sensitivities[place] > tolerance {
                    progress.unsettled.push(batch[place]);
                }
            }
            self.mirror(batch, solvers);
        }
        Ok(progress)
    }

    /// Writes the row of the last of these nodes, and returns how far it moved. The others' rows have
    /// just been written, and are kept up to date.
    fn write(
        &mut self,
        nodes: &[usize],
        mut column: Column,
        solvers: &mut [ColumnSolver<T>],
    ) -> f64 {
        let (earlier, node) = (&nodes[..nodes.len() - 1], nodes[nodes.len() - 1]);
        let (written, waiting) = solvers.split_at_mut(earlier.len());
        let solver = &mut waiting[0];
        if !earlier.is_empty() {
            solver.catch_up(&mut column, earlier.iter().copied().zip(&*written), &self.inverse);
        }

        let own_row = self.inverse.row_mut(node).into_slice().expect("rows are contiguous");
        let moved = solver.write(node, &column, own_row);
        for &other in earlier {
            self.inverse[[other, node]] = solver.written_row()[other];
        }
        self.columns[node] = column;
        moved
    }

    /// Copies a batch's rows of W into its columns. Its nodes are in rising order.
    fn mirror(&mut self, batch: &[usize], solvers: &[ColumnSolver<T>]) {
        let rows = par_rows(&mut self.inverse).enumerate().with_min_len(ROWS_PER_JOB);
        rows.filter(|(other, _)| batch.binary_search(other).is_err()).for_each(|(other, out)| {
            for (node, solver) in batch.iter().zip(solvers) {
                out[*node] = solver.written_row()[other];
            }
        });
    }

    /// The mean of the columns and their transpose.
    fn assembled(&self) -> SparseSymmetric {
        let halves = self.columns.iter().enumerate().flat_map(|(node, column)| {
            let half = move |(other, value): Term| (Entry::new(node, other), 0.5 * value);
            column.terms().into_iter().map(half).chain([(Entry::new(node, node), column.diagonal)])
        });
        SparseSymmetric::sum(self.columns.len(), halves)
    }

    /// Along a factor that thousands of variables share, the precision is smaller than the solver's
    /// error, and may come out negative. A ridge of the size of that error mends it at once, where
    /// further cycles would grow in number with p. The loss is flat in the diagonal, which is free.
    fn definite_estimate(&self, tolerance: f64) -> Option<SparseSymmetric> {
        let assembled = self.assembled();
        let mut ridged = [0.0, RIDGE_SHARE * tolerance].into_iter().map(|ridge| {
            assembled.mapped(|entry, value| if entry.is_diagonal() { value + ridge } else { value })
        });
        ridged.find(|estimate| is_positive_definite_near(estimate, &self.inverse))
    }

    /// The best valid estimate that is at hand once the cycles have run out.
    fn unconverged(&self) -> Solution {
        let estimate = self.assembled();
        if is_positive_definite_near(&estimate, &self.inverse) {
            return Solution { estimate, ending: Ending::CycleLimit };
        }

        let size = self.columns.len();
        let (dense, ending) = match blas::call(|| self.inverse.mapv(T::wide).invc()) {
            Ok(dense) if dense.iter().all(|value| value.is_finite()) => (dense, Ending::Indefinite),
            _ => (Array2::eye(size), Ending::Singular),
        };
        let entries = Triangle { size }.entries();
        let entries = entries.map(|entry| (entry, dense[[entry.row(), entry.column()]]));
        Solution { estimate: SparseSymmetric::new(size, entries), ending }
    }
}

fn batch_size(columns: usize) -> usize {
    (columns / FEWEST_BATCHES).clamp(1, LARGEST_BATCH)
}

/// A column that the others nearly explain rests on small differences in W.
fn sensitivity(column: &Column) -> f64 {
    (column.diagonal / ORDINARY_DIAGONAL).max(1.0)
}
