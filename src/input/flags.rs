//! The reader's options, in the groups that the commands take. A field here is a flag of the command,
//! a row of `docs/options.md`, and a key in JSON, through which Python sets it. Its doc is its help.

use std::path::PathBuf;

use serde::Deserialize;

use super::Decimal;

/// What to do about missing values.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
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

/// How tables become sites.
#[derive(Debug, Clone, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[serde(default)]
pub struct SiteOptions {
    /// Split a single file into a site for each value of this column
    #[cfg_attr(feature = "cli", arg(long, value_name = "COLUMN"))]
    pub(crate) group_by: Option<String>,
    /// Take each sheet of a single workbook as a site
    #[cfg_attr(feature = "cli", arg(long, conflicts_with_all = ["group_by", "sheet"]))]
    pub(crate) by_sheet: bool,
    /// Use the variables that all sites have
    #[cfg_attr(feature = "cli", arg(long))]
    pub(crate) intersect: bool,
    /// Leave out the columns that are constant at any site
    #[cfg_attr(feature = "cli", arg(long))]
    pub(crate) drop_constant: bool,
    /// Leave out and name the groups that are too small to be a site
    #[cfg_attr(feature = "cli", arg(long))]
    pub(crate) skip_small: bool,
}

/// What a table's columns and rows mean.
#[derive(Debug, Clone, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[serde(default)]
pub struct TableOptions {
    /// The study's variables, with their ranges, missing codes and levels; no other column is one
    #[cfg_attr(feature = "cli", arg(long, value_name = "FILE"))]
    pub(crate) dictionary: Option<PathBuf>,
    /// The variables are in rows
    #[cfg_attr(feature = "cli", arg(long))]
    pub(crate) transpose: bool,
    /// Use these columns only; in such lists, \, is a comma within a name
    #[cfg_attr(feature = "cli", arg(long, value_name = "A,B"))]
    pub(crate) columns: Vec<String>,
    /// Leave these columns out
    #[cfg_attr(feature = "cli", arg(long, value_name = "A,B"))]
    pub(crate) drop: Vec<String>,
    /// Take these columns as variables even if they look like ids, with two texts as 0 and 1
    #[cfg_attr(feature = "cli", arg(long, value_name = "A,B"))]
    pub(crate) keep: Vec<String>,
    /// Leave no row out as a summary of the others
    #[cfg_attr(feature = "cli", arg(long))]
    pub(crate) all_rows: bool,
    /// Regress these columns out at each site; text, ids and whole numbers of few values are categories
    #[cfg_attr(feature = "cli", arg(long, value_name = "A,B"))]
    pub(crate) adjust: Vec<String>,
    /// Rows that share this column's value are dependent, like one patient's visits
    #[cfg_attr(feature = "cli", arg(long, value_name = "COLUMN"))]
    pub(crate) cluster: Option<String>,
    /// This column holds each row's sampling weight; rows of weight 0 are left out
    #[cfg_attr(feature = "cli", arg(long, value_name = "COLUMN"))]
    pub(crate) weights: Option<String>,
    /// Compare the networks of this column's two groups, within each site
    #[cfg_attr(feature = "cli", arg(long, value_name = "COLUMN"))]
    pub(crate) compare: Option<String>,
    /// Each site's rows, or each cluster's, are in time order
    #[cfg_attr(feature = "cli", arg(long))]
    pub(crate) time_series: bool,
    /// What to do about missing values; with no value, mean
    #[cfg_attr(feature = "cli", arg(long, value_enum, default_value_t, num_args = 0..=1, default_missing_value = "mean"))]
    pub(crate) impute: Impute,
    /// Further spellings of a missing value, such as -999
    #[cfg_attr(feature = "cli", arg(long, value_name = "A,B", allow_hyphen_values = true))]
    pub(crate) missing: Vec<String>,
    #[cfg_attr(feature = "cli", arg(long, value_name = "N", help = min_rows_help()))]
    pub(crate) min_rows: Option<usize>,
}

/// How a file was saved.
#[derive(Debug, Clone, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[serde(default)]
pub struct FormOptions {
    /// The line that holds the names [default: detected]
    #[cfg_attr(feature = "cli", arg(long, value_name = "N"))]
    pub(crate) header_line: Option<u64>,
    /// No line holds names
    #[cfg_attr(feature = "cli", arg(long, conflicts_with = "header_line"))]
    pub(crate) no_header: bool,
    /// A character, `tab` or `space` [default: detected]
    #[cfg_attr(feature = "cli", arg(long, value_name = "CHAR", value_parser = parse_delimiter))]
    pub(crate) delimiter: Option<u8>,
    /// The decimal mark [default: detected]
    #[cfg_attr(feature = "cli", arg(long, value_enum))]
    pub(crate) decimal: Option<Decimal>,
    /// The text encoding, such as windows-1250 [default: detected]
    #[cfg_attr(feature = "cli", arg(long, value_name = "NAME"))]
    pub(crate) charset: Option<String>,
    /// The sheet of a workbook that has several
    #[cfg_attr(feature = "cli", arg(long, value_name = "NAME"))]
    pub(crate) sheet: Option<String>,
}

impl TableOptions {
    /// Each column that an option names to describe the rows, behind that option.
    pub(super) fn describing(&self) -> impl Iterator<Item = (&'static str, &String)> {
        let single = [
            ("--cluster", &self.cluster),
            ("--weights", &self.weights),
            ("--compare", &self.compare),
        ];
        let single = single.into_iter().filter_map(|(flag, name)| Some((flag, name.as_ref()?)));
        self.adjust.iter().map(|name| ("--adjust", name)).chain(single)
    }

    /// Splits the lists at their commas, except where they are written `\,`.
    pub fn with_lists_split(mut self) -> Self {
        let Self { columns, drop, keep, adjust, missing, .. } = &mut self;
        for lists in [columns, drop, keep, adjust, missing] {
            *lists = lists.iter().flat_map(|list| items(list)).collect();
        }
        self
    }
}

impl FormOptions {
    /// What holds for a second file from the same machine.
    pub fn charset_only(&self) -> Self {
        Self { charset: self.charset.clone(), ..Self::default() }
    }
}

fn items(list: &str) -> Vec<String> {
    // No argument can hold a NUL.
    list.replace(r"\,", "\0").split(',').map(|item| item.replace('\0', ",")).collect()
}

#[cfg(feature = "cli")]
fn min_rows_help() -> String {
    let default = crate::SiteData::DEFAULT_MIN_ROWS;
    format!("A site refuses to send summaries of fewer rows [default: {default}]")
}

/// Reads a delimiter as it is written on the command line.
pub fn parse_delimiter(text: &str) -> Result<u8, String> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        b"space" => Ok(b' '),
        [byte] => Ok(*byte),
        _ => Err("expected one ASCII character, `tab` or `space`".into()),
    }
}
