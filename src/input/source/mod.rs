//! Any supported file as a stream of rows of cells.

mod archive;
mod declared;
mod delimiter;
mod format;
mod gzip;
mod lines;
mod npy;
mod parquet;
mod screen;
mod spss;
mod stata;
mod stored;
#[cfg(test)]
mod tests;
mod text;
mod workbook;

use std::fs::File;
use std::path::Path;

use self::archive::Content;
pub(crate) use self::declared::{Declared, DeclaredAs};
use self::format::Format;
use self::gzip::Opened;
pub(super) use self::screen::screened;
pub(super) use self::workbook::Survey;
use super::cell::Cell;
use super::{InputError, Note, Reader};
use crate::runtime::panics::catch_panic_quietly;

/// Takes each row with its line number. Rows of empty cells come only under privacy.
pub(crate) type Visit<'a> = &'a mut dyn FnMut(u64, &[Cell]) -> Result<(), InputError>;

/// What reading a file showed about its form.
#[derive(Default)]
pub(crate) struct Form {
    pub(crate) delimiter: Option<u8>,
    pub(crate) notes: Vec<Note>,
    /// By column. It is empty if the format declares nothing.
    pub(crate) declared: Vec<Declared>,
}

/// A file with any packing taken off, whose format is known.
pub(crate) struct Source(Unpacked);

enum Unpacked {
    Stream(Format, Opened),
    Workbook(Vec<u8>),
}

impl Source {
    /// Whether the format stores its names apart, so that line 1 is the header whatever it holds.
    pub(crate) fn stores_names(&self) -> bool {
        matches!(self.0, Unpacked::Stream(format, _) if format != Format::Text)
    }

    pub(crate) fn for_each_row(self, options: &Reader, visit: Visit) -> Result<Form, InputError> {
        screened(options, visit, |visit| {
            guarded(|| match self.0 {
                Unpacked::Workbook(packed) => workbook::read(&packed, options, visit),
                Unpacked::Stream(Format::Npy, file) => npy::read(file.bytes, visit),
                Unpacked::Stream(Format::Parquet, file) => parquet::read(file.into_whole()?, visit),
                Unpacked::Stream(Format::Spss, file) => {
                    spss::read(&file.into_whole()?, options, visit)
                }
                Unpacked::Stream(Format::Stata, file) => stata::read(file.bytes, options, visit),
                Unpacked::Stream(_, file) => text::read(file, options, visit),
            })
        })
    }
}

pub(crate) fn for_each_row(
    path: &Path,
    options: &Reader,
    visit: Visit,
) -> Result<Form, InputError> {
    open(path)?.for_each_row(options, visit)
}

/// Which of a workbook's sheets hold tables.
pub(super) fn sheets(path: &Path) -> Result<Survey, InputError> {
    match open(path)?.0 {
        Unpacked::Workbook(packed) => guarded(|| workbook::survey(&packed)),
        Unpacked::Stream(..) => Err(InputError::new("this is no workbook; leave out --by-sheet")),
    }
}

/// A small text file, such as a network's, in any encoding that a table may have.
pub fn read_text(path: impl AsRef<Path>) -> Result<String, InputError> {
    let path = path.as_ref();
    let read = || text::whole(Opened::new(File::open(path)?)?);
    read().map_err(|error| error.in_file(path))
}

/// Most of the parsers are not ours, and must not take a host down with them.
fn guarded<T>(work: impl FnOnce() -> Result<T, InputError>) -> Result<T, InputError> {
    catch_panic_quietly(work).map_err(|error| {
        InputError::new(format!("the file is damaged ({error}); save it again, or as CSV"))
    })?
}

/// The format is told from the content, whatever the file is called.
pub(crate) fn open(path: &Path) -> Result<Source, InputError> {
    guarded(|| unpack(path)).map(Source)
}

fn unpack(path: &Path) -> Result<Unpacked, InputError> {
    if path.is_dir() {
        return Err(InputError::new(
            "this is a folder; name the files in it, or if they are the parts of one Parquet table, join them in Python: pandas.read_parquet(FOLDER).to_parquet('table.parquet')",
        ));
    }

    let mut file = Opened::new(File::open(path)?)?;
    // Twice, for a workbook within an archive.
    for _ in 0..2 {
        match Format::of(&file.start)? {
            Format::OldOffice => return Ok(Unpacked::Workbook(file.into_whole()?)),
            Format::Zip => {
                let packed = file.into_whole()?;
                match archive::content(&packed)? {
                    Content::Workbook => return Ok(Unpacked::Workbook(packed)),
                    Content::Table(table) => file = table,
                }
            }
            format => return Ok(Unpacked::Stream(format, file)),
        }
    }
    Err(InputError::new("this is an archive within an archive; unpack it first"))
}

/// The first row of a format that stores its names apart from its values.
fn visit_names<'a>(names: impl Iterator<Item = &'a str>, visit: Visit) -> Result<(), InputError> {
    visit(1, &names.map(Cell::text).collect::<Vec<_>>())
}
