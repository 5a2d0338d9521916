//! The lasso of every variable on the others, which gives a site's own estimate Ω̂.
//!
//! If variable j has the coefficients γ̂_j, column j of Ω̂ is −γ̂_j Ω̂_jj off the diagonal, so Ω̂
//! need not be symmetric. The regressions share only the Gram matrix, and run in parallel.

use ndarray::{Array2, ArrayRef2};
use rayon::prelude::*;

use crate::numeric::dense::converted;
use crate::numeric::kernels::{Term, row, subtract_rows};
use crate::numeric::lasso::{LEAST_RESIDUAL_SPREAD, Lasso, Penalty, Regression};
use crate::numeric::real::Real;
use crate::numeric::sparse::SparseSymmetric;
use crate::numeric::triangle::Entry;
use crate::numeric::{Halt, Halted, SampleSize};

/// Ω̂_jj is raised to at least this share of 1/σ̂². Debiasing squares the shortfall, which leaves
/// about 4%.
const LEAST_DIAGONAL_SHARE: f64 = 0.8;
/// A parallel job takes at least this many regressions, since fewer would not repay setting up a
/// solver.
const NODES_PER_JOB: usize = 8;

/// Single precision resolves a tolerance down to this, even where the others explain nearly all of a
/// variable.
const LEAST_SINGLE_TOLERANCE: f64 = 1e-3;

/// Calls `solve` with a solver for each variable in turn.
pub(crate) fn for_each_node<T: Real>(
    gram: &ArrayRef2<T>,
    tolerance: f64,
    halt: Halt,
    solve: impl Fn(&mut Lasso<T>, usize) -> Regression + Sync,
) -> Result<Vec<Regression>, Halted> {
    let diagonal: Vec<f64> = gram.diag().iter().map(|variance| variance.wide()).collect();
    let stage = halt.stage("regressions", diagonal.len());
    (0..diagonal.len())
        .into_par_iter()
        .with_min_len(NODES_PER_JOB)
        .map_init(
            || Lasso::new(gram, &diagonal, tolerance),
            |lasso, node| stage.step().map(|()| solve(lasso, node)),
        )
        .collect()
}

pub(crate) fn nodewise<T: Real>(
    gram: &ArrayRef2<T>,
    penalty: Penalty,
    tolerance: f64,
    halt: Halt,
) -> Result<Vec<Regression>, Halted> {
    for_each_node(gram, tolerance, halt, |lasso, node| lasso.solve(node, penalty, &[]))
}

/// The same in single precision, which halves what the lassos stream, if that resolves the tolerance.
pub(crate) fn nodewise_roughly(
    gram: &ArrayRef2<f64>,
    penalty: Penalty,
    tolerance: f64,
    halt: Halt,
) -> Result<Vec<Regression>, Halted> {
    if tolerance < LEAST_SINGLE_TOLERANCE {
        return nodewise(gram, penalty, tolerance, halt);
    }
    nodewise(&converted::<f32>(gram), penalty, tolerance, halt)
}

/// Each variable's coefficients on the others.
pub(crate) fn slopes(regressions: &[Regression]) -> Vec<&[Term]> {
    regressions.iter().map(|fit| &fit.terms[..]).collect()
}

impl Regression {
    /// The non-zero entries of this node's column of Ω̂.
    pub(crate) fn column(&self, node: usize) -> impl Iterator<Item = Term> {
        self.terms
            .iter()
            .map(|&(index, value)| (index, -value * self.precision))
            .chain([(node, self.precision)])
    }

    /// The paper's Ω̂_jj is 1/(σ̂² + λ‖γ̂‖₁), far too small where the others explain nearly all of a
    /// variable. This keeps it near 1/σ̂², with σ̂² corrected for overfitting. The data have unit variance.
    pub(crate) fn limit_diagonal_bias(&mut self, size: SampleSize) {
        self.raise_diagonal(LEAST_DIAGONAL_SHARE, size);
    }

    /// Raises Ω̂_jj all the way. A start with a lower one shrinks weak pairs and their standard errors
    /// alike, the more so the fewer its effective rows.
    pub(crate) fn remove_diagonal_bias(&mut self, size: SampleSize) {
        self.raise_diagonal(1.0, size);
    }

    fn raise_diagonal(&mut self, share: f64, size: SampleSize) {
        let optimism = 2.0 * self.terms.len() as f64 / size.effective_rows();
        let from_residuals =
            (1.0 - optimism) / self.residual_variance.max(LEAST_RESIDUAL_SPREAD.powi(2));
        self.precision = self.precision.max(share * from_residuals);
    }

    /// Writes this node's residuals on `data`, which has a row per variable.
    pub(crate) fn write_residuals(&self, node: usize, data: &ArrayRef2<f64>, out: &mut [f64]) {
        out.copy_from_slice(row(data, node));
        subtract_rows(out, data, &self.terms);
    }
}

/// Minus the partial correlation of each pair that explains most of each other. Its square is the
/// product of their two coefficients.
pub(crate) fn strong_pairs(regressions: &[Regression]) -> SparseSymmetric {
    let mut pairs = Vec::new();
    for (node, fit) in regressions.iter().enumerate() {
        for &(other, forwards) in fit.terms.iter().filter(|(other, _)| *other > node) {
            let backwards = regressions[other].terms.iter().find(|(index, _)| *index == node);
            let square = backwards.map_or(0.0, |(_, backwards)| forwards * backwards).min(1.0);
            if square > 0.5 {
                pairs.push((Entry::new(node, other), -square.sqrt().copysign(forwards)));
            }
        }
    }
    SparseSymmetric::sum(regressions.len(), pairs)
}

/// Ω̂ in the data's units, given what each variable was divided by. Column j is node j's regression.
pub(crate) fn dense(regressions: &[Regression], units: &[f64]) -> Array2<f64> {
    let mut estimate = Array2::zeros((units.len(), units.len()));
    for (node, fit) in regressions.iter().enumerate() {
        fit.column(node).for_each(|(other, value)| {
            estimate[[other, node]] = value / (units[other] * units[node])
        });
    }
    estimate
}
