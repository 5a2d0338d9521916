//! The options for reading sites' tables.

use std::path::PathBuf;

use fedheat::SiteData;
use fedheat::input::{Decimal, Dictionary, Impute, InputError, Loaded, Reader};

use crate::console;
use crate::options::apply_given;

// The files of all sites.
#[derive(clap::Args)]
pub(crate) struct SiteFiles {
    /// One table per site; a site's name is its file's stem
    #[arg(required = true, value_name = "FILE")]
    pub(crate) files: Vec<PathBuf>,
    /// Split a single file into a site for each value of this column
    #[arg(long, value_name = "COLUMN")]
    group_by: Option<String>,
    /// Take each sheet of a single workbook as a site
    #[arg(long, conflicts_with_all = ["group_by", "sheet"])]
    by_sheet: bool,
    /// Use the variables that all sites have
    #[arg(long)]
    intersect: bool,
    /// Leave out the columns that are constant at any site
    #[arg(long)]
    drop_constant: bool,
    /// Leave out and name the groups that are too small to be a site
    #[arg(long)]
    skip_small: bool,
}

impl SiteFiles {
    pub(crate) fn read(&self, reader: Reader, tables: &TableOptions) -> Result<Loaded, InputError> {
        tables.read(self.apply(reader), &self.files)
    }

    pub(crate) fn apply(&self, reader: Reader) -> Reader {
        apply_given!(reader, self, group_by)
            .by_sheet(self.by_sheet)
            .intersect(self.intersect)
            .drop_constant(self.drop_constant)
            .skip_small(self.skip_small)
    }
}

// How a file was saved.
#[derive(clap::Args)]
pub(crate) struct FormOptions {
    /// The line that holds the names [default: detected]
    #[arg(long, value_name = "N")]
    header_line: Option<u64>,
    /// No line holds names
    #[arg(long, conflicts_with = "header_line")]
    no_header: bool,
    /// A character, `tab` or `space` [default: detected]
    #[arg(long, value_name = "CHAR", value_parser = delimiter)]
    delimiter: Option<u8>,
    /// The decimal mark [default: detected]
    #[arg(long, value_enum)]
    decimal: Option<Decimal>,
    /// The text encoding, such as windows-1250 [default: detected]
    #[arg(long, value_name = "NAME")]
    charset: Option<String>,
    /// The sheet of a workbook that has several
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
}

impl FormOptions {
    pub(crate) fn apply(&self, reader: Reader) -> Reader {
        let reader = if self.no_header { reader.header_line(0) } else { reader };
        apply_given!(reader, self, header_line, delimiter, decimal, charset, sheet)
    }

    /// For a second file from the same machine.
    pub(crate) fn apply_charset(&self, reader: Reader) -> Reader {
        apply_given!(reader, self, charset)
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Tables")]
pub(crate) struct TableOptions {
    /// The study's variables, with their ranges, missing codes and levels; no other column is one
    #[arg(long, value_name = "FILE")]
    dictionary: Option<PathBuf>,
    /// The variables are in rows
    #[arg(long)]
    transpose: bool,
    /// Use these columns only; in such lists, \, is a comma within a name
    #[arg(long, value_name = "A,B")]
    columns: Vec<String>,
    /// Leave these columns out
    #[arg(long, value_name = "A,B")]
    drop: Vec<String>,
    /// Take these columns as variables even if they look like ids, with two texts as 0 and 1
    #[arg(long, value_name = "A,B")]
    keep: Vec<String>,
    /// Leave no row out as a summary of the others
    #[arg(long)]
    all_rows: bool,
    /// Regress these columns out at each site; text, ids and whole numbers of few values are categories
    #[arg(long, value_name = "A,B")]
    adjust: Vec<String>,
    /// Rows that share this column's value are dependent, like one patient's visits
    #[arg(long, value_name = "COLUMN")]
    cluster: Option<String>,
    /// Each site's rows are in time order
    #[arg(long)]
    time_series: bool,
    /// What to do about missing values; with no value, mean
    #[arg(long, value_enum, default_value_t, num_args = 0..=1, default_missing_value = "mean")]
    impute: Impute,
    /// Further spellings of a missing value, such as -999
    #[arg(long, value_name = "A,B", allow_hyphen_values = true)]
    missing: Vec<String>,
    #[command(flatten)]
    form: FormOptions,
    /// A site refuses to send summaries of fewer rows
    #[arg(long, value_name = "N", default_value_t = SiteData::DEFAULT_MIN_ROWS)]
    min_rows: usize,
}

impl TableOptions {
    /// Reads with these options on top of `reader`'s.
    pub(crate) fn read(&self, reader: Reader, files: &[PathBuf]) -> Result<Loaded, InputError> {
        let reader = self.apply(reader)?;
        let _bar = console::progress_bar("reading");
        reader.read(files)
    }

    pub(crate) fn apply(&self, reader: Reader) -> Result<Reader, InputError> {
        let dictionary = self.dictionary.as_ref().map(Dictionary::read).transpose()?;
        let reader = dictionary.into_iter().fold(reader, Reader::dictionary);
        Ok(apply_given!(self.form.apply(reader), self, cluster)
            .all_rows(self.all_rows)
            .min_rows(self.min_rows)
            .transpose(self.transpose)
            .columns(items(&self.columns))
            .drop(items(&self.drop))
            .keep(items(&self.keep))
            .adjust(items(&self.adjust))
            .time_series(self.time_series)
            .impute(self.impute)
            .missing(items(&self.missing)))
    }
}

/// Splits lists at their commas, except where they are written `\,`.
fn items(lists: &[String]) -> Vec<String> {
    // No argument can hold a NUL.
    let split = |list: &String| -> Vec<String> {
        list.replace(r"\,", "\0").split(',').map(|item| item.replace('\0', ",")).collect()
    };
    lists.iter().flat_map(split).collect()
}

pub(crate) fn delimiter(text: &str) -> Result<u8, String> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        b"space" => Ok(b' '),
        [byte] => Ok(*byte),
        _ => Err("expected one ASCII character, `tab` or `space`".into()),
    }
}
