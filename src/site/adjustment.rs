//! Regressing covariates out of a site's variables, by weighted least squares.
//!
//! A numeric covariate acts along a line, unless the variables show that it acts along a curve.

use ndarray::{Array2, ArrayRef2};
use rayon::prelude::*;

use super::Problem;
use super::structure::Values;
use crate::numeric::columns::centre;
use crate::numeric::kernels::{Term, dot, row, subtract_rows};
use crate::numeric::products::par_rows;

/// A covariate of which the others leave less than this share of the squares adds nothing.
const REDUNDANT: f64 = 1e-14;
/// The work grows with the square of their number, and so many categories are better taken as clusters.
const MOST_TERMS: usize = 2000;
/// A curve is a polynomial of up to this degree, which can rise, fall and level off.
const HIGHEST_POWER: i32 = 4;
/// The chance of spending a row on a power that no variable follows.
const NEEDLESS_POWER: f64 = 1e-3;

/// Orthonormal rows that span a constant and the covariates, each times the roots of the weights.
pub(super) struct Basis {
    rows: Array2<f64>,
    rank: usize,
    roots: Vec<f64>,
}

impl Basis {
    pub(super) fn of(covariates: &[&Values], roots: Vec<f64>) -> Result<Self, Problem> {
        let rows = roots.len();
        let terms: usize = covariates.iter().map(|values| terms_of(values)).sum();
        if terms > most_terms(rows) {
            return Err(Problem::TooManyCovariates { terms, rows });
        }

        let room = 1 + terms + covariates.len() * HIGHEST_POWER as usize;
        let mut basis = Self { rows: Array2::zeros((room, rows)), rank: 0, roots };
        basis.add(vec![1.0; rows], |_| true);
        for values in covariates {
            (0..terms_of(values)).for_each(|term| _ = basis.add(values_of(values, term), |_| true));
        }
        Ok(basis)
    }

    /// Adds what is new in a term, if anything is and `is_wanted` takes it.
    fn add(&mut self, mut values: Vec<f64>, is_wanted: impl Fn(&[f64]) -> bool) -> bool {
        values.iter_mut().zip(&self.roots).for_each(|(value, root)| *value *= root);
        let before = dot(&values, &values);

        // The second pass removes the rounding error of the first.
        self.project_out(&mut values);
        self.project_out(&mut values);
        let left = dot(&values, &values);
        values.iter_mut().for_each(|value| *value /= left.sqrt());

        let is_added = left > REDUNDANT * before && is_wanted(&values);
        if is_added {
            self.rows.row_mut(self.rank).assign(&ndarray::aview1(&values));
            self.rank += 1;
        }
        is_added
    }

    /// Adds the powers of a covariate that explain some variable beyond chance, and says whether any do.
    /// `data` is free of the terms so far, has unit variances, and is worth so many independent rows.
    pub(super) fn add_curve(&mut self, numbers: &[f64], data: &ArrayRef2<f64>, worth: f64) -> bool {
        let mut centred = numbers.to_vec();
        centre(&mut centred);
        let largest = centred.iter().fold(0.0, |largest, value| value.abs().max(largest));

        // A squared z-score passes 2 log(p/α) by chance in under a share α of tables.
        let (variables, rows) = data.dim();
        let least_share = 2.0 * (variables as f64 / NEEDLESS_POWER).ln() / worth;
        let explains = |term: &[f64]| {
            (0..variables).any(|at| dot(term, row(data, at)).powi(2) > least_share * rows as f64)
        };

        let before = self.rank;
        for power in 2..=HIGHEST_POWER {
            if self.terms() < most_terms(rows) {
                self.add(
                    centred.iter().map(|value| (value / largest).powi(power)).collect(),
                    explains,
                );
            }
        }
        self.rank > before
    }

    /// How many terms it has beside the constant.
    pub(super) fn terms(&self) -> usize {
        self.rank - 1
    }

    /// Those terms, with unit variances.
    pub(super) fn predictors(&self) -> Array2<f64> {
        &self.rows.slice(ndarray::s![1..self.rank, ..]) * (self.roots.len() as f64).sqrt()
    }

    pub(super) fn remove_from(&self, data: &mut Array2<f64>) {
        par_rows(data).for_each(|values| self.project_out(values));
    }

    fn project_out(&self, values: &mut [f64]) {
        let overlaps: Vec<Term> =
            (0..self.rank).map(|index| (index, dot(values, row(&self.rows, index)))).collect();
        subtract_rows(values, &self.rows, &overlaps);
    }
}

/// Three quarters leaves room for pairs of rows, and little more.
fn most_terms(rows: usize) -> usize {
    MOST_TERMS.min(3 * rows / 4)
}

pub(super) fn terms_of(values: &Values) -> usize {
    match values {
        Values::Numbers(_) => 1,
        Values::Categories(labels) => labels.count - 1,
    }
}

/// The covariate itself, or the indicator of one of its categories, about its mean.
fn values_of(values: &Values, term: usize) -> Vec<f64> {
    let mut values = match values {
        Values::Numbers(numbers) => numbers.clone(),
        Values::Categories(labels) => {
            labels.codes.iter().map(|code| f64::from(*code == term)).collect()
        }
    };
    centre(&mut values);
    values
}
