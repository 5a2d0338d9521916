//! The checks that a table must pass before anything is computed from it.

use ndarray::{Array1, ArrayView2, Axis, Zip};
use rayon::prelude::*;

use super::names::duplicates;
use super::{Problem, SiteData, Transform};

/// Outside these, powers of a column's scale could overflow or vanish.
const SPANS: std::ops::RangeInclusive<f64> = 1e-25..=1e25;
/// Values this close, relative to their size, are one value with rounding error.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

impl SiteData {
    pub(crate) fn check(&self, transform: Transform) -> Result<(), Problem> {
        self.check_shape()?;
        self.structure.check(self.rows.nrows())?;

        let allows_gaps = self.structure.imputes;
        let Some(Extremes { lowest, highest }) = self.extremes(allows_gaps) else {
            let (row, column) =
                self.first_where(|value| !is_usable(value, allows_gaps)).unwrap_or_default();
            return Err(Problem::NotFinite { row, column });
        };
        if transform == Transform::Log
            && let Some((row, column)) = self.first_where(|value| value <= 0.0)
        {
            return Err(Problem::NotPositive { row, column });
        }

        let spans = &highest - &lowest;
        // A column with no value at all has a negative span.
        let is_constant = |column: usize| spans[column] <= ROUNDING * highest[column].abs();
        refuse_any(self.names_where(is_constant), Problem::Constant)?;
        refuse_any(
            self.names_where(|column| !SPANS.contains(&spans[column])),
            Problem::ExtremeScale,
        )
    }

    pub(crate) fn check_shape(&self) -> Result<(), Problem> {
        let (rows, columns) = self.rows.dim();
        if self.variables.len() != columns {
            return Err(Problem::NameCount { names: self.variables.len(), columns });
        }
        self.policy.check_rows(rows)?;
        if columns < 2 {
            return Err(Problem::TooFewVariables(columns));
        }
        refuse_any(duplicates(&self.variables), Problem::DuplicateNames)
    }

    /// `None` if some value is not finite.
    fn extremes(&self, allows_gaps: bool) -> Option<Extremes> {
        let of_blocks = self.blocks().into_par_iter().map(|rows| Extremes::of(rows, allows_gaps));
        of_blocks.try_reduce_with(|first, second| Some(first.widened_by(&second)))?
    }

    /// The row, from 1, and the column of the first such value.
    fn first_where(&self, holds: impl Fn(f64) -> bool) -> Option<(usize, String)> {
        let ((row, column), _) = self.rows.indexed_iter().find(|(_, value)| holds(**value))?;
        Some((row + 1, self.variables[column].clone()))
    }

    pub(super) fn names_where(&self, holds: impl Fn(usize) -> bool) -> Vec<String> {
        let columns = (0..self.variables.len()).filter(|column| holds(*column));
        columns.map(|column| self.variables[column].clone()).collect()
    }
}

/// Each column's least and greatest value.
struct Extremes {
    lowest: Array1<f64>,
    highest: Array1<f64>,
}

impl Extremes {
    fn of(rows: ArrayView2<f64>, allows_gaps: bool) -> Option<Self> {
        let mut lowest = Array1::from_elem(rows.ncols(), f64::MAX);
        let mut highest = Array1::from_elem(rows.ncols(), f64::MIN);
        let mut is_finite = true;

        let mut take = |low: &mut f64, high: &mut f64, value: f64| {
            is_finite &= is_usable(value, allows_gaps);
            *low = if value < *low { value } else { *low };
            *high = if value > *high { value } else { *high };
        };
        // Tables from files lie in memory by column, and arrays mostly by row.
        if rows.stride_of(Axis(0)) == 1 {
            Zip::from(&mut lowest).and(&mut highest).and(rows.columns()).for_each(
                |low, high, values| {
                    values.iter().for_each(|value| take(low, high, *value));
                },
            );
        } else {
            for values in rows.rows() {
                Zip::from(&mut lowest)
                    .and(&mut highest)
                    .and(values)
                    .for_each(|low, high, value| take(low, high, *value));
            }
        }
        is_finite.then_some(Self { lowest, highest })
    }

    fn widened_by(mut self, other: &Self) -> Self {
        self.lowest.zip_mut_with(&other.lowest, |a, b| *a = a.min(*b));
        self.highest.zip_mut_with(&other.highest, |a, b| *a = a.max(*b));
        self
    }
}

#[inline]
fn is_usable(value: f64, allows_gaps: bool) -> bool {
    value.is_finite() | (allows_gaps & value.is_nan())
}

pub(super) fn refuse_any(
    columns: Vec<String>,
    problem: fn(Vec<String>) -> Problem,
) -> Result<(), Problem> {
    if columns.is_empty() { Ok(()) } else { Err(problem(columns)) }
}
