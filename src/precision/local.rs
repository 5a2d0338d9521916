//! A site's own lassos, on all its rows and without each fold: how exactly they are solved, and what is kept
//! between them.

use ndarray::{Array2, ArrayRef2};
use rayon::prelude::*;

use super::crossfit::{CrossFit, Divisor, FullFit};
use super::debias::Variances;
use super::nodewise::nodewise;
use crate::numeric::dense::converted;
use crate::numeric::lasso::{Penalty, Regression};
use crate::numeric::products::{gram, par_rows};
use crate::numeric::real::Real;

use crate::numeric::{Halt, Halted, SampleSize};

/// The lassos on all rows are solved to this tolerance, which is far below the statistical error of
/// 1/√n for any n that fits in memory.
pub(crate) const TOLERANCE: f64 = 1e-5;
/// A wide table has so few rows that this tolerance is a small share of a standard error.
const WIDE_TOLERANCE: f64 = 1e-3;
/// Exact lassos are solved to this tolerance, about as near as double precision gets.
const EXACT_TOLERANCE: f64 = 1e-10;
/// A fold's lassos are solved to this many standard errors. They only steer the correction, so
/// their error enters at second order.
const FOLD_TOLERANCE: f64 = 0.05;
/// No tolerance in single precision is below this, which is what it can resolve.
const LEAST_SINGLE_TOLERANCE: f64 = 3e-4;
/// Up to this many variables a Gram matrix takes at most 2 MB, so no digits are given up to shrink it.
const FEW_VARIABLES: usize = 500;

/// How closely the lassos are solved.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Accuracy {
    /// Well within the statistical error.
    Statistical,
    Exact,
}

/// The arithmetic of debiasing and folds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Width {
    Single,
    Double,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct LocalRecipe {
    /// λ, or `None` for the scaled lasso.
    pub(crate) fixed_penalty: Option<f64>,
    pub(crate) accuracy: Accuracy,
    pub(crate) width: Width,
    /// Whether to correct Ω̂_jj where the others explain nearly all of a variable.
    pub(crate) floors_diagonal: bool,
    pub(crate) variances: Variances,
    pub(crate) fold_divisor: Divisor,
    /// Whether later rounds are planned, for which a Gram matrix of many rows is kept.
    pub(crate) expects_folds: bool,
}

pub(crate) enum FittedFolds {
    Single(CrossFit<f32>),
    Double(CrossFit<f64>),
}

/// A site's node-wise fit. Its methods take the data that it was made from.
pub(crate) struct LocalFit {
    pub(crate) regressions: Vec<Regression>,
    pub(crate) recipe: LocalRecipe,
    size: SampleSize,
    /// Kept until the folds have been fitted.
    gram: Option<Array2<f64>>,
}

/// Whether a table's Gram matrix is large, and larger than the table. It is then cheaper to compute
/// again than to keep, and its sampling error dwarfs the rounding of single precision.
pub(crate) fn is_wide(rows: usize, variables: usize) -> bool {
    variables > rows.max(FEW_VARIABLES)
}

fn single_gram(data: &ArrayRef2<f64>, halt: Halt) -> Result<Array2<f32>, Halted> {
    gram(converted::<f32>(data).view(), halt)
}

impl LocalRecipe {
    /// Whether the Gram matrix of these data may be in single precision.
    fn is_single_enough(&self, data: &ArrayRef2<f64>) -> bool {
        self.width == Width::Single
            && self.accuracy == Accuracy::Statistical
            && is_wide(data.ncols(), data.nrows())
    }
}

impl LocalFit {
    pub(crate) fn by_lasso(
        data: &ArrayRef2<f64>,
        size: SampleSize,
        penalty: Penalty,
        recipe: LocalRecipe,
        halt: Halt,
    ) -> Result<Self, Halted> {
        let tolerance = match recipe.accuracy {
            Accuracy::Statistical => TOLERANCE,
            Accuracy::Exact => EXACT_TOLERANCE,
        };
        if recipe.is_single_enough(data) {
            let regressions = nodewise(&single_gram(data, halt)?, penalty, WIDE_TOLERANCE, halt)?;
            return Ok(Self { regressions, recipe, size, gram: None });
        }
        let gram = gram(data.view(), halt)?;
        let regressions = nodewise(&gram, penalty, tolerance, halt)?;
        let is_kept = recipe.expects_folds && !is_wide(data.ncols(), data.nrows());
        Ok(Self { regressions, recipe, size, gram: is_kept.then_some(gram) })
    }

    /// Each variable's residuals on the others.
    pub(crate) fn residuals(&self, data: &ArrayRef2<f64>) -> Array2<f64> {
        let mut residuals = Array2::zeros(data.dim());
        let nodes = par_rows(&mut residuals).zip(&self.regressions).enumerate();
        nodes.for_each(|(node, (out, fit))| fit.write_residuals(node, data, out));
        residuals
    }

    pub(crate) fn cross_fit(
        &mut self,
        data: &ArrayRef2<f64>,
        folds: &[Vec<usize>],
        halt: Halt,
    ) -> Result<FittedFolds, Halted> {
        if self.recipe.is_single_enough(data) {
            let gram = single_gram(data, halt)?;
            return self.cross_fit_in(data, &gram, folds, halt).map(FittedFolds::Single);
        }
        let gram = self.gram.take().map_or_else(|| gram(data.view(), halt), Ok)?;
        match self.recipe.width {
            Width::Single => self.cross_fit_in(data, &gram, folds, halt).map(FittedFolds::Single),
            Width::Double => self.cross_fit_in(data, &gram, folds, halt).map(FittedFolds::Double),
        }
    }

    fn cross_fit_in<T: Real, G: Real>(
        &self,
        data: &ArrayRef2<f64>,
        gram: &ArrayRef2<G>,
        folds: &[Vec<usize>],
        halt: Halt,
    ) -> Result<CrossFit<T>, Halted> {
        let tolerance = match self.recipe.accuracy {
            Accuracy::Statistical => {
                (FOLD_TOLERANCE / self.size.effective_rows().sqrt()).max(LEAST_SINGLE_TOLERANCE)
            }
            Accuracy::Exact => EXACT_TOLERANCE,
        };

        let full = FullFit { data, gram, regressions: &self.regressions, tolerance };
        CrossFit::new(full, folds, self.recipe.fold_divisor, halt)
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::numeric::columns::standardize;
    use crate::precision::debias::debias;
    use crate::precision::residuals::Observed;

    #[test]
    fn single_precision_moves_a_wide_fit_by_far_less_than_a_standard_error() {
        let (variables, rows) = (150, 35);
        let mut random = crate::random::stream(1, "wide", "");
        let factors = Array2::from_shape_simple_fn((10, rows), || random.random::<f64>());
        let mut data = Array2::from_shape_fn((variables, rows), |(variable, at)| {
            factors[[variable % 10, at]] + 0.5 * random.random::<f64>()
        });
        standardize(&mut data);

        let penalty = Penalty::Scaled(SampleSize::independent(rows).penalty_rate(variables));
        let gram = gram(data.view(), Halt::NEVER).unwrap();
        let double = nodewise(&gram, penalty, TOLERANCE, Halt::NEVER).unwrap();
        let single = nodewise(
            &single_gram(&data, Halt::NEVER).unwrap(),
            penalty,
            WIDE_TOLERANCE,
            Halt::NEVER,
        )
        .unwrap();
        assert!(double.iter().all(|fit| !fit.terms.is_empty()));

        let [double, single] = [double, single].map(|fits| {
            debias::<f64>(Observed::Rows(&data), &fits, Variances::None, Halt::NEVER)
                .unwrap()
                .values
        });
        let gaps = double.iter().zip(single).map(|(double, single)| (double - single).abs());
        let standard_errors = gaps.fold(0.0, f64::max) * (rows as f64).sqrt();
        assert!(standard_errors < 0.05, "{standard_errors}");
    }
}
