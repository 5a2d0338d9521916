//! One site's table, and the checks that it must pass.

use ndarray::{Array1, Array2, ArrayView2, Axis, Zip};
use rayon::prelude::*;

use super::names::duplicates;
use super::{Problem, Transform};

/// Two folds of two rows.
const FEWEST_ROWS: usize = 4;
const ROWS_PER_BLOCK: usize = 1024;
const SPANS: std::ops::RangeInclusive<f64> = 1e-25..=1e25;

/// A site's name and table: a row per observation and a column per variable.
#[derive(Clone)]
pub struct SiteData {
    pub(crate) name: String,
    pub(crate) rows: Array2<f64>,
    pub(crate) variables: Vec<String>,
    min_rows: usize,
}

impl SiteData {
    /// The fewest rows that a site summarises unless its owner says otherwise.
    pub const DEFAULT_MIN_ROWS: usize = 5;

    /// A site whose variables are called `v1`, `v2` and so on.
    pub fn new(name: impl Into<String>, rows: Array2<f64>) -> Self {
        let variables = (1..=rows.ncols()).map(|number| format!("v{number}")).collect();
        Self { name: name.into(), rows, variables, min_rows: Self::DEFAULT_MIN_ROWS }
    }

    /// Names the columns. Sites are aligned by these names, whatever their order, case or padding.
    #[must_use]
    pub fn with_variables(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { variables: names.into_iter().map(Into::into).collect(), ..self }
    }

    /// Makes the site refuse to send summaries of fewer rows, whatever the aggregator asks. The
    /// method itself needs 4.
    #[must_use]
    pub fn with_min_rows(self, min_rows: usize) -> Self {
        Self { min_rows: min_rows.max(FEWEST_ROWS), ..self }
    }

    /// The site's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The table.
    pub fn rows(&self) -> &Array2<f64> {
        &self.rows
    }

    /// The columns' names.
    pub fn variables(&self) -> &[String] {
        &self.variables
    }

    /// Tells this table from one with other values, whatever its layout in memory.
    pub(crate) fn checksum(&self) -> [u8; 4] {
        const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;
        let mix = |bits: u64| (bits ^ bits >> 32).wrapping_mul(GOLDEN).rotate_left(29) ^ bits;
        let blocks: Vec<_> = self.rows.axis_chunks_iter(Axis(0), ROWS_PER_BLOCK).collect();
        // Places count too: tables of ranks hold the same values, and the rows' order decides the folds.
        let sum_of = |(number, block): (usize, ArrayView2<f64>)| {
            Zip::indexed(block).fold(0_u64, |sum, (row, column), value| {
                let place = (number * ROWS_PER_BLOCK + row) * block.ncols() + column;
                sum.wrapping_add(mix(value.to_bits() ^ (place as u64).wrapping_mul(GOLDEN)))
            })
        };
        let sum = blocks.into_par_iter().enumerate().map(sum_of).reduce(|| 0, u64::wrapping_add);
        crc32fast::hash(&sum.to_le_bytes()).to_le_bytes()
    }

    /// The row, from 1, and the column of the first such value.
    fn first_where(&self, holds: impl Fn(f64) -> bool) -> Option<(usize, String)> {
        let ((row, column), _) = self.rows.indexed_iter().find(|(_, value)| holds(**value))?;
        Some((row + 1, self.variables[column].clone()))
    }

    pub(crate) fn check(&self, transform: Transform) -> Result<(), Problem> {
        let (rows, columns) = self.rows.dim();
        if self.variables.len() != columns {
            return Err(Problem::NameCount { names: self.variables.len(), columns });
        } else if rows < self.min_rows {
            return Err(Problem::TooFewRows { rows, least: self.min_rows });
        } else if columns < 2 {
            return Err(Problem::TooFewVariables(columns));
        }
        refuse_any(duplicates(&self.variables), Problem::DuplicateNames)?;
        let blocks: Vec<_> = self.rows.axis_chunks_iter(Axis(0), ROWS_PER_BLOCK).collect();
        let Some((lowest, highest)) =
            blocks.into_par_iter().map(extremes).reduce_with(widest).flatten()
        else {
            let (row, column) = self.first_where(|value| !value.is_finite()).unwrap_or_default();
            return Err(Problem::NotFinite { row, column });
        };
        if transform == Transform::Log
            && let Some((row, column)) = self.first_where(|value| value <= 0.0)
        {
            return Err(Problem::NotPositive { row, column });
        }
        let named = |is_wrong: &dyn Fn(f64, f64) -> bool| -> Vec<String> {
            let wrong = (0..columns).filter(|column| is_wrong(lowest[*column], highest[*column]));
            wrong.map(|column| self.variables[column].clone()).collect()
        };
        // Values that differ in their last bits are one value with rounding error.
        refuse_any(
            named(&|low, high| high - low <= 4.0 * f64::EPSILON * high.abs()),
            Problem::Constant,
        )?;
        refuse_any(named(&|low, high| !SPANS.contains(&(high - low))), Problem::ExtremeScale)
    }
}

/// Each column's least and greatest value, or `None` if some value is not finite.
type Extremes = Option<(Array1<f64>, Array1<f64>)>;

fn extremes(rows: ArrayView2<f64>) -> Extremes {
    let (mut lowest, mut highest, mut finite) =
        (rows.row(0).to_owned(), rows.row(0).to_owned(), true);
    for values in rows.rows() {
        Zip::from(&mut lowest).and(&mut highest).and(values).for_each(|lowest, highest, &value| {
            finite &= value.is_finite();
            *lowest = if value < *lowest { value } else { *lowest };
            *highest = if value > *highest { value } else { *highest };
        });
    }
    finite.then_some((lowest, highest))
}

fn widest(first: Extremes, second: Extremes) -> Extremes {
    let ((mut lowest, mut highest), (low, high)) = first.zip(second)?;
    lowest.zip_mut_with(&low, |a, b| *a = a.min(*b));
    highest.zip_mut_with(&high, |a, b| *a = a.max(*b));
    Some((lowest, highest))
}

fn refuse_any(columns: Vec<String>, problem: fn(Vec<String>) -> Problem) -> Result<(), Problem> {
    if columns.is_empty() { Ok(()) } else { Err(problem(columns)) }
}

/// Leaves the values out, so that a log never holds rows.
impl std::fmt::Debug for SiteData {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("SiteData")
            .field("name", &self.name)
            .field("shape", &self.rows.dim())
            .finish_non_exhaustive()
    }
}
