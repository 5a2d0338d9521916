//! Regressing covariates out of a site's variables.

use ndarray::Array2;
use rayon::prelude::*;

use super::Problem;
use super::structure::{Covariate, Values};
use crate::numeric::columns::centre;
use crate::numeric::kernels::{Term, dot, row, subtract_rows};
use crate::numeric::products::par_rows;

/// A covariate of which the others leave less than this share of the squares adds nothing.
const REDUNDANT: f64 = 1e-14;
/// The work grows with the square of their number, and so many categories are better taken as clusters.
const MOST_TERMS: usize = 2000;

/// Centred, orthonormal rows that span the covariates.
pub(super) struct Basis(pub(super) Array2<f64>);

impl Basis {
    pub(super) fn of(covariates: &[Covariate], rows: usize) -> Result<Self, Problem> {
        let terms_of = |covariate: &Covariate| match &covariate.values {
            Values::Numbers(_) => 1,
            Values::Categories(labels) => labels.count - 1,
        };
        let terms: usize = covariates.iter().map(terms_of).sum();
        // Three quarters leaves room for pairs of rows, and little more.
        if terms > MOST_TERMS.min(3 * rows / 4) {
            return Err(Problem::TooManyCovariates { terms, rows });
        }

        let mut basis = Array2::zeros((terms, rows));
        let mut rank = 0;
        for covariate in covariates {
            for term in 0..terms_of(covariate) {
                let mut values = values_of(covariate, term);
                centre(&mut values);
                let before = dot(&values, &values);

                // The second pass removes the rounding error of the first.
                project_out(&basis, rank, &mut values);
                project_out(&basis, rank, &mut values);
                let left = dot(&values, &values);
                if left > REDUNDANT * before {
                    basis.row_mut(rank).assign(&(&ndarray::aview1(&values) / left.sqrt()));
                    rank += 1;
                }
            }
        }
        Ok(Self(basis.slice_move(ndarray::s![..rank, ..])))
    }

    pub(super) fn rank(&self) -> usize {
        self.0.nrows()
    }

    pub(super) fn remove_from(&self, data: &mut Array2<f64>) {
        par_rows(data).for_each(|values| project_out(&self.0, self.rank(), values));
    }
}

/// The covariate itself, or the indicator of one of its categories.
fn values_of(covariate: &Covariate, term: usize) -> Vec<f64> {
    match &covariate.values {
        Values::Numbers(numbers) => numbers.clone(),
        Values::Categories(labels) => {
            labels.codes.iter().map(|code| f64::from(*code == term)).collect()
        }
    }
}

fn project_out(basis: &Array2<f64>, rank: usize, values: &mut [f64]) {
    let overlaps: Vec<Term> =
        (0..rank).map(|index| (index, dot(values, row(basis, index)))).collect();
    subtract_rows(values, basis, &overlaps);
}
