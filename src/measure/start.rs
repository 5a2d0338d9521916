//! The regressions that a measurement starts from, as the aggregator offers them and as a site uses them.

use ndarray::{Array2, ArrayRef2};

use crate::numeric::kernels::Term;
use crate::numeric::lasso::{Penalty, Regression};
use crate::numeric::sparse::SparseSymmetric;
use crate::numeric::triangle::{Entry, Triangle};
use crate::numeric::{Halt, Halted, SampleSize};
use crate::precision::debias::{Variances, debias, scales};
use crate::precision::local::TOLERANCE;
use crate::precision::nodewise::nodewise;
use crate::precision::residuals::Observed;

/// Each variable's coefficients on the others, for unit variances.
pub(crate) struct Slopes(Vec<Vec<Term>>);

impl Slopes {
    pub(crate) fn of(regressions: &[Regression]) -> Self {
        Self(regressions.iter().map(|fit| fit.terms.clone()).collect())
    }

    pub(super) fn of_precision(precision: &ArrayRef2<f64>) -> Self {
        let slopes = precision.rows().into_iter().enumerate().map(|(node, row)| {
            let others = row.iter().enumerate().filter(|(other, _)| *other != node);
            others.map(|(other, value)| (other, -value / row[node])).collect()
        });
        Self(slopes.collect())
    }

    pub(super) fn by_variable(&self) -> Vec<&[Term]> {
        self.0.iter().map(Vec::as_slice).collect()
    }

    /// Column j holds the weights that give variable j's residual.
    pub(crate) fn columns(&self) -> Array2<f64> {
        let mut columns = Array2::eye(self.0.len());
        for (node, terms) in self.0.iter().enumerate() {
            terms.iter().for_each(|&(other, slope)| columns[[other, node]] = -slope);
        }
        columns
    }
}

/// The lassos of a sample that no start was offered to.
pub(crate) fn own_lassos(
    correlations: &ArrayRef2<f64>,
    size: SampleSize,
    halt: Halt,
) -> Result<Vec<Regression>, Halted> {
    let penalty = Penalty::Scaled(size.penalty_rate(correlations.nrows()));
    nodewise(correlations, penalty, TOLERANCE, halt)
}

/// An estimate Ω̂ for unit variances, as it travels. Its entries are over d_j d_k, which leaves them without units.
#[derive(Debug, Clone)]
pub(crate) struct SharedStart {
    /// The d_j.
    pub(crate) scales: Vec<f64>,
    /// At (j, k) with j ≤ k, variable k's entry in column j.
    pub(crate) forwards: SparseSymmetric,
    /// At (j, k) with j < k, variable j's entry in column k.
    pub(crate) backwards: SparseSymmetric,
    /// The start's own debiased values at its pairs. Only a measurement on the scale of entries needs them.
    pub(crate) blend_values: SparseSymmetric,
}

impl SharedStart {
    /// It is `None` unless the estimate's diagonal is positive.
    pub(crate) fn from_estimate(estimate: &SparseSymmetric) -> Option<Self> {
        let scales = estimate.diagonal().map(|value| (value > 0.0).then(|| value.sqrt()));
        let scales: Vec<f64> = scales.collect::<Option<_>>()?;
        let forwards = estimate.divided(&scales);
        let backwards = forwards.without_diagonal();
        Some(Self { scales, blend_values: backwards.clone(), forwards, backwards })
    }

    pub(crate) fn from_regressions(regressions: &[Regression]) -> Self {
        let scales = scales(regressions);
        let size = scales.len();
        let [forwards, backwards] = [true, false].map(|is_forwards| {
            let entries = regressions.iter().enumerate().flat_map(|(node, fit)| {
                let on_this_side =
                    fit.column(node).filter(move |(other, _)| (*other >= node) == is_forwards);
                on_this_side.map(move |(other, value)| (Entry::new(node, other), value))
            });
            SparseSymmetric::sum(size, entries).divided(&scales)
        });
        Self { scales, forwards, backwards, blend_values: SparseSymmetric::new(size, []) }
    }

    /// Adds the `blend_values`, given the start's regressions and the correlations that they were fitted to.
    pub(crate) fn add_blend_values(
        &mut self,
        regressions: &[Regression],
        correlations: &ArrayRef2<f64>,
        halt: Halt,
    ) -> Result<(), Halted> {
        let debiased =
            debias::<f64>(Observed::Covariance(correlations), regressions, Variances::None, halt)?;
        let triangle = Triangle { size: regressions.len() };
        let pairs = self.forwards.plus(1.0, &self.backwards).without_diagonal();
        self.blend_values =
            pairs.mapped(|entry, _| debiased.values[triangle.offset(entry)].clamp(-1.0, 1.0));
        Ok(())
    }

    pub(crate) fn slopes(&self) -> Slopes {
        let diagonal: Vec<f64> = self.forwards.diagonal().collect();
        let backwards =
            self.backwards.upper_entries().map(|(other, node, value)| (node, other, value));

        let mut slopes = vec![Vec::new(); self.scales.len()];
        for (node, other, value) in self.forwards.upper_entries().chain(backwards) {
            if node != other && diagonal[node] > 0.0 {
                slopes[node].push((
                    other,
                    -value * self.scales[other] / (diagonal[node] * self.scales[node]),
                ));
            }
        }
        Slopes(slopes)
    }
}
