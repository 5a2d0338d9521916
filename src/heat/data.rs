//! One site's table, and the checks that it must pass.

use ndarray::{Array2, Zip};

use super::Problem;
use super::names::duplicates;

/// Two folds of two rows.
const FEWEST_ROWS: usize = 4;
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

    pub(crate) fn check(&self) -> Result<(), Problem> {
        let (rows, columns) = self.rows.dim();
        if self.variables.len() != columns {
            return Err(Problem::NameCount { names: self.variables.len(), columns });
        } else if rows < self.min_rows {
            return Err(Problem::TooFewRows { rows, least: self.min_rows });
        } else if columns < 2 {
            return Err(Problem::TooFewVariables(columns));
        }
        refuse_any(duplicates(&self.variables), Problem::DuplicateNames)?;
        let (mut lowest, mut highest) = (self.rows.row(0).to_owned(), self.rows.row(0).to_owned());
        for (index, values) in self.rows.rows().into_iter().enumerate() {
            let mut finite = true;
            Zip::from(&mut lowest).and(&mut highest).and(values).for_each(
                |lowest, highest, &value| {
                    finite &= value.is_finite();
                    *lowest = if value < *lowest { value } else { *lowest };
                    *highest = if value > *highest { value } else { *highest };
                },
            );
            if !finite && let Some(column) = values.iter().position(|value| !value.is_finite()) {
                return Err(Problem::NotFinite {
                    row: index + 1,
                    column: self.variables[column].clone(),
                });
            }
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
