//! What can be said about files where guessing would not do.

use std::sync::Arc;

use super::limits::LONGEST_NAME;
use super::{Dictionary, InputError};
use crate::SiteData;
use crate::site::names::folded;

/// The decimal mark.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Decimal {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// What to do about missing values.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Impute {
    /// Drop incomplete rows
    #[default]
    None,
    /// Fill in the site's column mean, which weakens edges and makes the tests too confident
    Mean,
    /// Use incomplete rows by expectation–maximisation, with tests that allow for the gaps
    Em,
}

/// Reads sites' tables: CSV, TSV or space-separated text, workbooks, Parquet, SPSS, Stata and `.npy`,
/// plain, gzipped or zipped.
/// Whatever is not set is worked out from each file, and what is ambiguous is an error.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Reader {
    pub(crate) group_by: Option<String>,
    pub(crate) by_sheet: bool,
    pub(crate) transpose: bool,
    pub(crate) columns: Vec<String>,
    pub(crate) drop: Vec<String>,
    pub(crate) keep: Vec<String>,
    pub(crate) dictionary: Option<Arc<Dictionary>>,
    pub(crate) all_rows: bool,
    pub(crate) skip_small: bool,
    pub(crate) min_rows: Option<usize>,
    pub(crate) adjust: Vec<String>,
    pub(crate) cluster: Option<String>,
    pub(crate) time_series: bool,
    pub(crate) intersect: bool,
    pub(crate) drop_constant: bool,
    pub(crate) impute: Impute,
    pub(crate) missing: Vec<String>,
    pub(crate) header_line: Option<u64>,
    pub(crate) delimiter: Option<u8>,
    pub(crate) decimal: Option<Decimal>,
    pub(crate) charset: Option<String>,
    pub(crate) sheet: Option<String>,
    /// Under differential privacy, the variables that have bounds.
    pub(crate) bounded: Option<Vec<String>>,
    pub(crate) threads: Option<usize>,
}

fn strings(names: impl IntoIterator<Item = impl Into<String>>) -> Vec<String> {
    names.into_iter().map(Into::into).collect()
}

impl Reader {
    /// A reader that works everything out.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads on this many threads, shared with runs that ask for as many, in place of rayon's
    /// current pool.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Splits a file into one site for each value of this column.
    pub fn group_by(self, column: impl Into<String>) -> Self {
        Self { group_by: Some(column.into()), ..self }
    }

    /// Takes each sheet of a workbook that holds a table as a site, named after the sheet.
    pub fn by_sheet(self, by_sheet: bool) -> Self {
        Self { by_sheet, ..self }
    }

    /// Takes each row as a variable.
    pub fn transpose(self, transpose: bool) -> Self {
        Self { transpose, ..self }
    }

    /// Uses these columns only.
    pub fn columns(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { columns: strings(names), ..self }
    }

    /// Leaves these columns out.
    pub fn drop(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { drop: strings(names), ..self }
    }

    /// Takes these columns as variables even if they look like ids. True and false are 1 and 0, and
    /// any other two texts are 0 and 1 in alphabetical order.
    pub fn keep(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { keep: strings(names), ..self }
    }

    /// Takes the variables, their ranges, codes and levels from a dictionary, and guesses none.
    pub fn dictionary(self, dictionary: Dictionary) -> Self {
        Self { dictionary: Some(dictionary.into()), ..self }
    }

    /// Leaves no row out as a summary of the others.
    pub fn all_rows(self, all_rows: bool) -> Self {
        Self { all_rows, ..self }
    }

    /// Leaves out and names the sites with fewer usable rows than [`Reader::min_rows`], which a fit would refuse.
    pub fn skip_small(self, skip_small: bool) -> Self {
        Self { skip_small, ..self }
    }

    /// Gives each site [`SiteData::with_min_rows`].
    pub fn min_rows(self, min_rows: usize) -> Self {
        Self { min_rows: Some(min_rows), ..self }
    }

    /// Regresses these columns out of the variables, at each site. Text, ids and whole numbers of few
    /// values are taken as categories.
    pub fn adjust(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { adjust: strings(names), ..self }
    }

    /// Takes rows that share this column's value as dependent.
    pub fn cluster(self, column: impl Into<String>) -> Self {
        Self { cluster: Some(column.into()), ..self }
    }

    /// Takes each site's rows as a series in time order.
    pub fn time_series(self, time_series: bool) -> Self {
        Self { time_series, ..self }
    }

    /// Uses the variables that all sites have, in place of an error when they differ.
    pub fn intersect(self, intersect: bool) -> Self {
        Self { intersect, ..self }
    }

    /// Leaves out the columns that are constant at any site, which a fit would refuse.
    pub fn drop_constant(self, drop_constant: bool) -> Self {
        Self { drop_constant, ..self }
    }

    /// What to do about missing values.
    pub fn impute(self, impute: Impute) -> Self {
        Self { impute, ..self }
    }

    /// Further spellings of a missing value, such as `-999`.
    pub fn missing(self, spellings: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { missing: strings(spellings), ..self }
    }

    /// The line, from 1, that holds the names; 0 if there is none.
    pub fn header_line(self, line: u64) -> Self {
        Self { header_line: Some(line), ..self }
    }

    /// The byte between cells. A space stands for any run of white space.
    pub fn delimiter(self, delimiter: u8) -> Self {
        Self { delimiter: Some(delimiter), ..self }
    }

    /// The decimal mark.
    pub fn decimal(self, decimal: Decimal) -> Self {
        Self { decimal: Some(decimal), ..self }
    }

    /// The text encoding of files without a byte-order mark, such as `windows-1250`.
    pub fn charset(self, label: impl Into<String>) -> Self {
        Self { charset: Some(label.into()), ..self }
    }

    /// The sheet of a workbook that has several.
    pub fn sheet(self, name: impl Into<String>) -> Self {
        Self { sheet: Some(name.into()), ..self }
    }

    pub(crate) fn check(&self) -> Result<(), InputError> {
        if self.delimiter.is_some_and(|it| !it.is_ascii() || b"\"\r\n".contains(&it)) {
            return Err(InputError::new(
                "the --delimiter must be one ASCII character, and no quote or line end",
            ));
        }
        if self.time_series && self.cluster.is_some() {
            return Err(InputError::new(
                "--cluster covers any order in time within a cluster, so leave out --time-series",
            ));
        }
        self.check_for_privacy()
    }

    pub(super) fn fewest_rows(&self) -> usize {
        self.min_rows.unwrap_or(SiteData::DEFAULT_MIN_ROWS)
    }

    pub(crate) fn is_private(&self) -> bool {
        self.bounded.is_some()
    }

    /// The variables that the dictionary or the bounds list.
    pub(super) fn declared_variables(&self) -> &[String] {
        let listed = self.dictionary.as_deref().map(Dictionary::variables);
        listed.or(self.bounded.as_deref()).unwrap_or_default()
    }
}

/// Names given in an option, matched like variables between sites.
pub(crate) struct NameSet(std::collections::HashSet<String>);

impl NameSet {
    pub(crate) fn new<'a>(names: impl IntoIterator<Item = &'a String>) -> Self {
        Self(names.into_iter().map(|name| folded(name)).collect())
    }

    pub(crate) fn contains(&self, name: &str) -> bool {
        !self.0.is_empty() && name.len() <= LONGEST_NAME && self.0.contains(&folded(name))
    }
}
