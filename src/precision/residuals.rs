//! The residuals of a node-wise start, on whatever is known of the rows.
//!
//! Every statistic of a pair, for the estimates and for the tests, follows from the mean products of these
//! residuals. They are formed one panel at a time, so that no second p × p matrix is held.

use std::ops::Range;

use ndarray::{Array2, ArrayRef2, Axis, s};
use rayon::prelude::*;

use crate::numeric::columns::by_variable;
use crate::numeric::dense::to_correlations;
use crate::numeric::kernels::{Term, dot, row, subtract_rows};
use crate::numeric::lasso::LEAST_UNEXPLAINED;
use crate::numeric::products::{gram_panel, par_rows};
use crate::numeric::real::Real;
use crate::numeric::triangle::Entry;
use crate::numeric::{Halt, Halted};

/// What is known of a sample. Each form has a row for each variable.
#[derive(Clone, Copy)]
pub(crate) enum Observed<'a> {
    /// The centred observations.
    Rows(&'a ArrayRef2<f64>),
    /// A factor F of the covariance F Fᵀ.
    Factor(&'a ArrayRef2<f64>),
    Covariance(&'a ArrayRef2<f64>),
}

pub(crate) enum Residuals<T> {
    /// A row for each variable.
    Values(Array2<T>),
    /// Only their mean products are known.
    Products(Array2<T>),
}

impl<T: Real> Residuals<T> {
    /// Each variable less its `slopes` times the others, and then multiplied by its factor.
    pub(crate) fn new(observed: Observed, slopes: &[&[Term]], factors: &[f64]) -> Self {
        match observed {
            Observed::Rows(rows) => Self::Values(less_fitted(rows, slopes, factors)),
            Observed::Factor(factor) => {
                // Its columns' sums of products must become their means.
                let root = (factor.ncols() as f64).sqrt();
                let factors: Vec<f64> = factors.iter().map(|own| own * root).collect();
                Self::Values(less_fitted(factor, slopes, &factors))
            }
            Observed::Covariance(covariance) => {
                let half = by_variable(less_fitted(covariance, slopes, factors).view());
                Self::Products(less_fitted(&half, slopes, factors))
            }
        }
    }

    /// The mean products of these nodes' residuals with those from the first of them on. Only the upper
    /// triangle is sure to be filled.
    pub(crate) fn products(&self, nodes: Range<usize>, halt: Halt) -> Result<Array2<T>, Halted> {
        match self {
            Self::Values(values) => gram_panel(values.view(), nodes, halt),
            Self::Products(all) => Ok(all.slice(s![nodes.clone(), nodes.start..]).to_owned()),
        }
    }

    /// The mean product of one pair's.
    pub(crate) fn product(&self, entry: Entry) -> f64 {
        match self {
            Self::Values(values) => {
                dot(row(values, entry.row()), row(values, entry.column())) / values.ncols() as f64
            }
            Self::Products(all) => all[[entry.row(), entry.column()]].wide(),
        }
    }

    /// The squared residuals, whose mean products give the variances. Only rows have them.
    pub(crate) fn squares(&self) -> Option<Self> {
        let Self::Values(values) = self else { return None };
        Some(Self::Values(values.mapv(|value| value * value)))
    }
}

impl Residuals<f64> {
    /// Scales each to unit variance, and returns the standard deviations.
    pub(crate) fn normalise(&mut self) -> Vec<f64> {
        match self {
            Self::Products(all) => to_correlations(all, LEAST_UNEXPLAINED),
            Self::Values(values) => {
                let variances = par_rows(values).map(|own| dot(own, own) / own.len() as f64);
                let spreads: Vec<f64> =
                    variances.map(|variance| variance.max(LEAST_UNEXPLAINED).sqrt()).collect();
                *values /= &ndarray::aview1(&spreads).insert_axis(Axis(1));
                spreads
            }
        }
    }
}

fn less_fitted<T: Real>(matrix: &ArrayRef2<f64>, slopes: &[&[Term]], factors: &[f64]) -> Array2<T> {
    let mut result = Array2::zeros(matrix.dim());
    par_rows(&mut result).enumerate().for_each_init(
        || vec![0.0; matrix.ncols()],
        |exact, (node, out)| {
            exact.copy_from_slice(row(matrix, node));
            subtract_rows(exact, matrix, slopes[node]);
            out.iter_mut()
                .zip(&*exact)
                .for_each(|(out, exact)| *out = T::of(exact * factors[node]));
        },
    );
    result
}
