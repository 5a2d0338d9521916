//! What a table's missing values cost each pair of variables.

use ndarray::{Array2, ArrayRef2, Axis};

use crate::numeric::dense::packed;
use crate::numeric::products::gram;
use crate::numeric::triangle::Triangle;
use crate::numeric::{Halt, Halted};

/// A pair that no row tells anything about still gets a finite variance.
const LEAST_TOLD: f64 = 1e-4;
/// Filling a gap fits a term for every variable. Each costs a row because the estimate is noisier,
/// and another because its residuals look smaller than they are.
const ROWS_LOST_PER_TERM: f64 = 2.0;

pub(super) struct Gaps {
    /// For each variable and row, the share of the variable's residual on all others that the row tells.
    told: Array2<f64>,
    /// Each variable's share of missing values.
    missing: Vec<f64>,
    /// What a variable's links to seldom seen ones add to the variance of its pairs, in units of a
    /// complete table's.
    doubt_of_links: Vec<f64>,
}

impl Gaps {
    /// `by_row` lists each row's missing variables.
    pub(super) fn new(
        told: Array2<f64>,
        by_row: &[Vec<usize>],
        precision: &ArrayRef2<f64>,
    ) -> Self {
        let variables = told.nrows();
        let mut missing = vec![0.0; variables];
        by_row.iter().flatten().for_each(|gap| missing[*gap] += 1.0 / by_row.len() as f64);

        // A link that is missing in a share f of the rows costs f/(1 − f), of which `told` holds f.
        let cost = |share: &f64| {
            let seen = (1.0 - share).max(LEAST_TOLD);
            overfit(&told, seen) * share * share / seen
        };
        let costs: Vec<f64> = missing.iter().map(cost).collect();

        let doubt_of = |own: usize| {
            let squared_link = |other: usize| {
                precision[[own, other]].powi(2)
                    / (precision[[own, own]] * precision[[other, other]])
            };
            (0..variables)
                .filter(|other| *other != own)
                .map(|it| squared_link(it) * costs[it])
                .sum()
        };
        Self { doubt_of_links: (0..variables).map(doubt_of).collect(), told, missing }
    }

    pub(super) fn reordered(self, order: &[usize]) -> Self {
        let select = |of: &[f64]| order.iter().map(|column| of[*column]).collect();
        Self {
            told: self.told.select(Axis(0), order).as_standard_layout().into_owned(),
            missing: select(&self.missing),
            doubt_of_links: select(&self.doubt_of_links),
        }
    }

    /// The share of a row that a typical pair gets.
    pub(super) fn typical_told(&self) -> f64 {
        let by_row = self.told.sum_axis(Axis(0)) / self.told.nrows() as f64;
        by_row.pow2().mean().unwrap_or(1.0).max(LEAST_TOLD)
    }

    pub(super) fn is_mostly_missing(&self, variable: usize) -> bool {
        self.missing[variable] > 0.5
    }

    /// Makes each pair's variance relative to the typical pair's.
    pub(super) fn adjust_variances(&self, variances: &mut [f64], halt: Halt) -> Result<(), Halted> {
        let typical = self.typical_told();
        let entries = Triangle { size: self.told.nrows() }.entries();
        let shares = packed(&gram(self.told.view(), halt)?);

        for ((variance, entry), share) in variances.iter_mut().zip(entries).zip(shares) {
            let share = share.max(LEAST_TOLD);
            let own = (overfit(&self.told, share) / overfit(&self.told, typical)).max(1.0) / share;
            let of_links = self.doubt_of_links[entry.row()] + self.doubt_of_links[entry.column()];
            *variance *= typical * (own + of_links);
        }
        Ok(())
    }
}

/// How much the fitted terms raise the variance of what only this share of the rows tell.
fn overfit(told: &Array2<f64>, share: f64) -> f64 {
    1.0 + ROWS_LOST_PER_TERM * told.nrows() as f64 / (share * told.ncols() as f64)
}
