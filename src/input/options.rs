//! What can be said about files where guessing would not do.

use std::sync::Arc;

use super::cell::DecimalMark;
use super::limits::LONGEST_NAME;
use super::{Decimal, Dictionary, FormOptions, Impute, InputError, SiteOptions, TableOptions};
use crate::SiteData;
use crate::site::names::folded;

/// Reads sites' tables: CSV, TSV or space-separated text, workbooks, Parquet, SPSS, Stata and `.npy`,
/// plain, gzipped or zipped.
/// Whatever is not set is worked out from each file, and what is ambiguous is an error.
///
/// Text, Stata without long texts and `.npy` in C order are read in a stream, so memory follows the
/// columns kept. Other formats are held whole.
///
/// A parser's panic becomes an error and is not printed. For that, the first read of a file wraps the
/// process's panic hook, which all other panics still reach.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Reader {
    pub(crate) sites: SiteOptions,
    pub(crate) table: TableOptions,
    pub(crate) form: FormOptions,
    pub(crate) dictionary: Option<Arc<Dictionary>>,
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
    pub fn group_by(mut self, column: impl Into<String>) -> Self {
        self.sites.group_by = Some(column.into());
        self
    }

    /// Takes each sheet of a workbook that holds a table as a site, named after the sheet.
    pub fn by_sheet(mut self, by_sheet: bool) -> Self {
        self.sites.by_sheet = by_sheet;
        self
    }

    /// Takes each row as a variable.
    pub fn transpose(mut self, transpose: bool) -> Self {
        self.table.transpose = transpose;
        self
    }

    /// Uses these columns only.
    pub fn columns(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.table.columns = strings(names);
        self
    }

    /// Leaves these columns out, so that their gaps cost no rows. Under [`Reader::transpose`] it takes
    /// the names of observations too.
    pub fn drop(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.table.drop = strings(names);
        self
    }

    /// Takes these columns as variables even if they look like ids. True and false are 1 and 0, and
    /// any other two texts are 0 and 1 in alphabetical order.
    pub fn keep(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.table.keep = strings(names);
        self
    }

    /// Takes the variables, their ranges, codes and levels from a dictionary, and guesses none.
    pub fn dictionary(self, dictionary: Dictionary) -> Self {
        Self { dictionary: Some(dictionary.into()), ..self }
    }

    /// Leaves no row out as a summary of the others.
    pub fn all_rows(mut self, all_rows: bool) -> Self {
        self.table.all_rows = all_rows;
        self
    }

    /// Leaves out and names the sites with fewer usable rows than [`Reader::min_rows`], which a fit would refuse.
    pub fn skip_small(mut self, skip_small: bool) -> Self {
        self.sites.skip_small = skip_small;
        self
    }

    /// Gives each site [`SiteData::with_min_rows`].
    pub fn min_rows(mut self, min_rows: usize) -> Self {
        self.table.min_rows = Some(min_rows);
        self
    }

    /// Regresses these columns out of the variables, at each site. Text, ids and whole numbers of few
    /// values are taken as categories.
    pub fn adjust(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.table.adjust = strings(names);
        self
    }

    /// Takes rows that share this column's value as dependent.
    pub fn cluster(mut self, column: impl Into<String>) -> Self {
        self.table.cluster = Some(column.into());
        self
    }

    /// Takes this column as each row's sampling weight, and leaves out the rows of weight zero.
    pub fn weights(mut self, column: impl Into<String>) -> Self {
        self.table.weights = Some(column.into());
        self
    }

    /// [Compares](crate::Fit::comparison) this column's two groups within each site. Every row needs one.
    pub fn compare(mut self, column: impl Into<String>) -> Self {
        self.table.compare = Some(column.into());
        self
    }

    /// Takes each site's rows, or each cluster's, as a series in time order.
    pub fn time_series(mut self, time_series: bool) -> Self {
        self.table.time_series = time_series;
        self
    }

    /// Uses the variables that all sites have, in place of an error when they differ.
    pub fn intersect(mut self, intersect: bool) -> Self {
        self.sites.intersect = intersect;
        self
    }

    /// Leaves out the columns that are constant at any site, which a fit would refuse.
    pub fn drop_constant(mut self, drop_constant: bool) -> Self {
        self.sites.drop_constant = drop_constant;
        self
    }

    /// What to do about missing values.
    pub fn impute(mut self, impute: Impute) -> Self {
        self.table.impute = impute;
        self
    }

    /// Further spellings of a missing value, such as `-999`.
    pub fn missing(mut self, spellings: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.table.missing = strings(spellings);
        self
    }

    /// The line, from 1, that holds the names; 0 if there is none.
    pub fn header_line(mut self, line: u64) -> Self {
        self.form.header_line = Some(line);
        self
    }

    /// The byte between cells. A space stands for any run of white space.
    pub fn delimiter(mut self, delimiter: u8) -> Self {
        self.form.delimiter = Some(delimiter);
        self
    }

    /// The decimal mark.
    pub fn decimal(mut self, decimal: Decimal) -> Self {
        self.form.decimal = Some(decimal);
        self
    }

    /// The text encoding of files without a byte-order mark, such as `windows-1250`.
    pub fn charset(mut self, label: impl Into<String>) -> Self {
        self.form.charset = Some(label.into());
        self
    }

    /// The sheet of a workbook that has several.
    pub fn sheet(mut self, name: impl Into<String>) -> Self {
        self.form.sheet = Some(name.into());
        self
    }

    /// Replaces a whole group of options, as the command and Python do.
    #[doc(hidden)]
    pub fn site_options(self, sites: SiteOptions) -> Self {
        Self { sites, ..self }
    }

    /// Likewise, and reads the dictionary that they name.
    #[doc(hidden)]
    pub fn table_options(self, table: TableOptions) -> Result<Self, InputError> {
        let dictionary = table.dictionary.as_ref().map(Dictionary::read).transpose()?;
        Ok(Self { table, dictionary: dictionary.map(Arc::new).or(self.dictionary), ..self })
    }

    /// Likewise.
    #[doc(hidden)]
    pub fn form_options(self, form: FormOptions) -> Self {
        let header_line = if form.no_header { Some(0) } else { form.header_line };
        Self { form: FormOptions { header_line, ..form }, ..self }
    }

    pub(crate) fn decimal_mark(&self) -> DecimalMark {
        DecimalMark::new(self.form.decimal, !self.is_private())
    }

    pub(crate) fn check(&self) -> Result<(), InputError> {
        if self.form.delimiter.is_some_and(|it| !it.is_ascii() || b"\"\r\n".contains(&it)) {
            return Err(InputError::new(
                "the --delimiter must be one ASCII character, and no quote or line end",
            ));
        }
        self.check_for_privacy()
    }

    pub(super) fn fewest_rows(&self) -> usize {
        self.table.min_rows.unwrap_or(SiteData::DEFAULT_MIN_ROWS)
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
