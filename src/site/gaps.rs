//! What a table's missing values cost each pair of variables.
//!
//! A pair's statistic is the mean product of two residuals. A row *tells* the share of a residual that
//! its observed values fix, so a gap costs only the pairs whose regressions use that variable.

use ndarray::{Array2, ArrayRef2, Axis};
use rayon::prelude::*;

use crate::numeric::columns::by_variable;
use crate::numeric::kernels::{dot, row};
use crate::numeric::products::{gram, par_rows};
use crate::numeric::triangle::Triangle;
use crate::numeric::{Halt, Halted, blas};

/// A pair that no row tells anything about still gets a finite variance.
const LEAST_TOLD: f64 = 1e-4;
/// Filling a gap fits a term for every variable. Each costs a row because the estimate is noisier,
/// and another because its residuals look smaller than they are.
const ROWS_LOST_PER_TERM: f64 = 2.0;

/// One row's missing values.
#[derive(Clone)]
pub(super) struct RowGaps {
    pub(super) variables: Vec<usize>,
    /// Their covariance, given the row's observed values.
    pub(super) doubt: Array2<f64>,
}

pub(super) struct Gaps {
    rows: Vec<RowGaps>,
    variables: usize,
    /// For each row, the mean over variables of the share told, under regressions on all others.
    typical: Vec<f64>,
    /// Whether expectation–maximisation converged on a valid covariance.
    pub(super) is_settled: bool,
}

impl Gaps {
    /// `precision` is that of the model which filled the gaps. Its first columns are the variables'.
    pub(super) fn new(rows: Vec<RowGaps>, variables: usize, precision: &ArrayRef2<f64>) -> Self {
        let mut gaps = Self { rows, variables, typical: Vec::new(), is_settled: true };
        let columns = precision.slice(ndarray::s![.., ..variables]);
        let told = gaps.told(&columns, &precision.diag().to_vec()[..variables]);
        gaps.typical = (told.sum_axis(Axis(0)) / variables as f64).to_vec();
        gaps
    }

    /// Follows the variables when each is divided by a spread.
    pub(super) fn divide(&mut self, spreads: &[f64]) {
        for RowGaps { variables, doubt } in &mut self.rows {
            for ((a, b), value) in doubt.indexed_iter_mut() {
                *value /= spreads[variables[a]] * spreads[variables[b]];
            }
        }
    }

    pub(super) fn reordered(mut self, order: &[usize]) -> Self {
        let mut places = vec![0; order.len()];
        order.iter().enumerate().for_each(|(place, column)| places[*column] = place);
        self.rows.iter_mut().flat_map(|row| &mut row.variables).for_each(|gap| *gap = places[*gap]);
        self
    }

    pub(super) fn of_rows(&self, rows: &[usize]) -> Self {
        Self {
            rows: rows.iter().map(|row| self.rows[*row].clone()).collect(),
            typical: rows.iter().map(|row| self.typical[*row]).collect(),
            ..*self
        }
    }

    /// The share of a row that a typical pair gets.
    pub(super) fn typical_told(&self) -> f64 {
        (dot(&self.typical, &self.typical) / self.typical.len() as f64).max(LEAST_TOLD)
    }

    /// For each variable and row, 1 if the value is there.
    pub(super) fn seen(&self) -> Array2<f64> {
        let mut seen = Array2::ones((self.variables, self.rows.len()));
        for (place, row) in self.rows.iter().enumerate() {
            row.variables.iter().for_each(|gap| seen[[*gap, place]] = 0.0);
        }
        seen
    }

    pub(super) fn mostly_missing(&self) -> Vec<usize> {
        let counts = self.seen().sum_axis(Axis(1));
        (0..self.variables)
            .filter(|variable| 2.0 * counts[*variable] < self.rows.len() as f64)
            .collect()
    }

    /// The pairs that no row has both values of.
    pub(super) fn never_together(&self) -> Vec<[usize; 2]> {
        let together = gram(self.seen().view(), Halt::NEVER).unwrap_or_default();
        let pairs = together.indexed_iter().filter(|((a, b), share)| a < b && **share == 0.0);
        pairs.map(|((a, b), _)| [a, b]).collect()
    }

    /// For each variable and row, the share told of the residual that column j of `start` gives.
    fn told(&self, start: &ArrayRef2<f64>, residual_variances: &[f64]) -> Array2<f64> {
        let mut told = Array2::ones((self.rows.len(), self.variables));
        let incomplete =
            par_rows(&mut told).zip(&self.rows).filter(|(_, row)| !row.variables.is_empty());
        incomplete.for_each(|(told, RowGaps { variables, doubt })| {
            let links = start.select(Axis(0), variables);
            let hidden = (blas::call(|| doubt.dot(&links)) * &links).sum_axis(Axis(0));
            for ((told, hidden), variance) in told.iter_mut().zip(hidden).zip(residual_variances) {
                *told = (1.0 - hidden / variance).max(0.0);
            }
            variables.iter().for_each(|gap| told[*gap] = 0.0);
        });
        by_variable(told.view())
    }

    /// Each pair's information over the typical pair's, given the start and its residuals.
    pub(super) fn shares_of_pairs(
        &self,
        start: &ArrayRef2<f64>,
        residuals: &ArrayRef2<f64>,
        halt: Halt,
    ) -> Result<Vec<f64>, Halted> {
        let rows = residuals.ncols() as f64;
        let variances =
            (0..self.variables).map(|at| dot(row(residuals, at), row(residuals, at)) / rows);
        let variances: Vec<f64> = variances.collect();
        let told = gram(self.told(start, &variances).view(), halt)?;
        let together = gram(self.seen().view(), halt)?;
        let of_links: Vec<f64> = (0..self.variables)
            .map(|own| self.cost_of_links(own, start, &variances, &together))
            .collect();

        let typical = self.typical_told();
        let shares = Triangle { size: self.variables }.entries().map(|entry| {
            let (a, b) = (entry.row(), entry.column());
            let share = told[[a, b]].max(LEAST_TOLD);
            let own = (self.overfit(share) / self.overfit(typical)).max(1.0) / share;
            (typical * (own + of_links[a] + of_links[b])).recip()
        });
        Ok(shares.collect())
    }

    /// Filled values are normal, so only the rows that have both of a pair's values show how heavy its tails are.
    /// This raises each variance, which is 1 for normal rows, to what those rows alone would give.
    pub(super) fn restore_tails(&self, variances: &mut [f64], halt: Halt) -> Result<(), Halted> {
        let together = gram(self.seen().view(), halt)?;
        let pairs = Triangle { size: self.variables }.entries().zip(variances);
        for (entry, variance) in pairs.filter(|(entry, _)| !entry.is_diagonal()) {
            let seen = together[[entry.row(), entry.column()]];
            if seen > 0.0 && *variance > 1.0 {
                *variance = 1.0 + (*variance - 1.0) / seen;
            }
        }
        Ok(())
    }

    /// What a variable's links to others that are seldom seen with it add to the variance of its pairs,
    /// in units of a complete table's.
    fn cost_of_links(
        &self,
        own: usize,
        start: &ArrayRef2<f64>,
        variances: &[f64],
        together: &ArrayRef2<f64>,
    ) -> f64 {
        let costs = (0..self.variables).filter(|other| *other != own).map(|other| {
            let slope = start[[other, own]] / start[[other, other]];
            let squared_link = slope * slope * variances[other] / variances[own];

            // A link that is missing in a share f of the rows costs f/(1 − f), of which `told` holds f.
            let seen = together[[own, other]].max(LEAST_TOLD);
            let missing = (1.0 - seen / together[[own, own]]).max(0.0);
            squared_link * self.overfit(seen) * missing * missing / seen
        });
        costs.sum()
    }

    /// How much the fitted terms raise the variance of what only this share of the rows tell.
    fn overfit(&self, share: f64) -> f64 {
        1.0 + ROWS_LOST_PER_TERM * self.variables as f64 / (share * self.rows.len() as f64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pairs_tails_are_those_of_the_rows_that_have_both_values() {
        let row = |missing: &[usize]| RowGaps {
            variables: missing.to_vec(),
            doubt: Array2::eye(missing.len()),
        };
        let gaps = Gaps::new(vec![row(&[]), row(&[1]), row(&[1]), row(&[1])], 3, &Array2::eye(3));

        // One seen row at 5 and three normal ones at 1 have a mean of 2. The outer variables have no gaps.
        let mut variances = [2.0, 2.0, 2.0, 2.0, 0.9, 2.0];
        gaps.restore_tails(&mut variances, Halt::NEVER).unwrap();
        assert_eq!(variances, [2.0, 5.0, 2.0, 2.0, 0.9, 2.0]);
    }
}
