//! Any supported file as a stream of rows of cells.

mod archive;
mod delimiter;
mod format;
mod gzip;
mod lines;
mod npy;
mod parquet;
mod screen;
mod spss;
mod stata;
mod text;
mod workbook;

pub(super) use self::screen::screened;
use std::fs::File;
use std::path::Path;

use self::archive::Content;
use self::format::Format;
use self::gzip::Opened;
pub(super) use self::workbook::Survey;
use super::cell::Cell;
use super::{InputError, Reader};
use crate::runtime::panics::catch_panic;

/// Takes each row that is not blank, with its line number.
pub(crate) type Visit<'a> = &'a mut dyn FnMut(u64, &[Cell]) -> Result<(), InputError>;

/// What reading a file showed about its form.
#[derive(Default)]
pub(crate) struct Form {
    pub(crate) delimiter: Option<u8>,
    pub(crate) notes: Vec<String>,
}

/// A file with any packing taken off.
enum Source {
    Stream(Format, Opened),
    Workbook(Vec<u8>),
}

/// The format is told from the content, whatever the file is called.
pub(crate) fn for_each_row(
    path: &Path,
    options: &Reader,
    visit: Visit,
) -> Result<Form, InputError> {
    let source = open(path)?;
    screened(visit, |visit| {
        guarded(|| match source {
            Source::Workbook(packed) => workbook::read(&packed, options.sheet.as_deref(), visit),
            Source::Stream(Format::Npy, file) => npy::read(file.bytes, visit),
            Source::Stream(Format::Parquet, file) => parquet::read(file.into_whole()?, visit),
            Source::Stream(Format::Spss, file) => spss::read(&file.into_whole()?, options, visit),
            Source::Stream(Format::Stata, file) => stata::read(file.bytes, options, visit),
            Source::Stream(_, file) => text::read(file, options, visit),
        })
    })
}

/// Which of a workbook's sheets hold tables.
pub(super) fn sheets(path: &Path) -> Result<Survey, InputError> {
    match open(path)? {
        Source::Workbook(packed) => guarded(|| workbook::survey(&packed)),
        Source::Stream(..) => Err(InputError::new("this is no workbook; leave out --by-sheet")),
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
    catch_panic(work).map_err(|error| {
        InputError::new(format!("the file is damaged ({error}); save it again, or as CSV"))
    })?
}

fn open(path: &Path) -> Result<Source, InputError> {
    if path.is_dir() {
        return Err(InputError::new("this is a folder; name the files in it"));
    }

    let mut file = Opened::new(File::open(path)?)?;
    // Twice, for a workbook within an archive.
    for _ in 0..2 {
        match Format::of(&file.start)? {
            Format::OldOffice => return Ok(Source::Workbook(file.into_whole()?)),
            Format::Zip => {
                let packed = file.into_whole()?;
                match archive::content(&packed)? {
                    Content::Workbook => return Ok(Source::Workbook(packed)),
                    Content::Table(table) => file = table,
                }
            }
            format => return Ok(Source::Stream(format, file)),
        }
    }
    Err(InputError::new("this is an archive within an archive; unpack it first"))
}

/// The first row of a format that stores its names apart from its values.
fn visit_names<'a>(names: impl Iterator<Item = &'a str>, visit: Visit) -> Result<(), InputError> {
    visit(1, &names.map(Cell::text).collect::<Vec<_>>())
}

/// A date or a time is a label, whatever number stands for it.
fn moment(stored: impl std::fmt::Display) -> Cell<'static> {
    Cell::Text(format!("time {stored}").into())
}
