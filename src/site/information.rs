//! How much a table's rows tell about each pair, when they are dependent or incomplete.

use ndarray::{Array2, ArrayRef2, Axis};

use super::gaps::Gaps;
use crate::numeric::dependence::Dependence;
use crate::numeric::kernels::{dot, row};
use crate::numeric::triangle::Triangle;
use crate::numeric::{Halt, Halted};

pub(crate) struct Information {
    pub(super) dependence: Dependence,
    /// How many times dependence inflates a typical pair's variance (the design effect).
    design_effect: f64,
    gaps: Option<Gaps>,
    /// The share of a row that the gaps leave a typical pair.
    typical_told: f64,
}

impl Information {
    pub(super) fn new(dependence: Dependence, data: &ArrayRef2<f64>, gaps: Option<Gaps>) -> Self {
        let mean_over_variables = |of: &Array2<f64>| of.sum_axis(Axis(0)) / of.nrows() as f64;
        let design_effect = 1.0 + mean_over_variables(&dependence.profiles(data)).pow2().sum();

        let typical_told = gaps.as_ref().map_or(1.0, Gaps::typical_told);
        Self { dependence, design_effect, gaps, typical_told }
    }

    /// What one row is worth for a typical pair.
    pub(super) fn per_row(&self) -> f64 {
        self.typical_told / self.design_effect
    }

    pub(crate) fn are_rows_independent(&self) -> bool {
        self.dependence == Dependence::Independent
    }

    /// Whether every pair gets as much from a row as the typical one.
    pub(crate) fn is_uniform(&self) -> bool {
        self.are_rows_independent() && self.gaps.is_none()
    }

    /// How many times noisier the covariance is than the difference of its halves shows, since filled
    /// gaps pass for observations.
    pub(crate) fn unseen_noise(&self) -> f64 {
        self.typical_told.recip()
    }

    /// Raises the variances of the pairs that get less from a row than the typical one, given each
    /// variable's residuals on the others.
    pub(crate) fn adjust_variances(
        &self,
        residuals: &ArrayRef2<f64>,
        variances: &mut [f64],
        halt: Halt,
    ) -> Result<(), Halted> {
        // A regression fits away some of the dependence, so no pair counts as having less than is typical.
        let profiles = self.dependence.profiles(residuals);
        if !profiles.is_empty() {
            for (variance, entry) in
                variances.iter_mut().zip(Triangle { size: residuals.nrows() }.entries())
            {
                let effect = 1.0 + dot(row(&profiles, entry.row()), row(&profiles, entry.column()));
                *variance *= (effect / self.design_effect).max(1.0);
            }
        }

        self.gaps.as_ref().map_or(Ok(()), |gaps| gaps.adjust_variances(variances, halt))
    }

    pub(super) fn is_mostly_missing(&self, variable: usize) -> bool {
        self.gaps.as_ref().is_some_and(|gaps| gaps.is_mostly_missing(variable))
    }
}
