//! Any supported file as a stream of rows of cells.

mod delimiter;
mod npy;
mod text;
mod workbook;

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;

use super::cell::Cell;
use super::{InputError, Reader, limits};

const ZIP_MAGIC: &[u8] = b"PK\x03\x04";

/// Takes each row that is not blank, with its line number.
pub(crate) type Visit<'a> = &'a mut dyn FnMut(u64, &[Cell]) -> Result<(), InputError>;

/// What reading a file showed about its form.
#[derive(Default)]
pub(crate) struct Form {
    pub(crate) delimiter: Option<u8>,
    pub(crate) notes: Vec<String>,
}

/// The format is told from the content, whatever the file is called.
pub(crate) fn for_each_row(
    path: &Path,
    options: &Reader,
    visit: Visit,
) -> Result<Form, InputError> {
    let (start, bytes) = open(path)?;
    let mut rows = 0;
    let visit: Visit = &mut |line, cells| {
        rows += 1;
        if rows > limits::MOST_ROWS || cells.len() > limits::MOST_COLUMNS {
            let limit = format!(
                "the table is past the limit of {} rows or {} columns",
                limits::MOST_ROWS,
                limits::MOST_COLUMNS
            );
            return Err(InputError::on_line(line, limit));
        }
        if cells.iter().all(Cell::is_empty) { Ok(()) } else { visit(line, cells) }
    };
    match &start[..] {
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => npy::read(bytes, visit),
        _ if start.starts_with(ZIP_MAGIC) => workbook::read(bytes, options.sheet.as_deref(), visit),
        [0xd0, 0xcf, 0x11, 0xe0, ..] => Err(InputError::new(
            "this is an old or password-protected Office file; save it as .xlsx or CSV",
        )),
        _ => text::read(bytes, &start, options, visit),
    }
}

/// The visible sheets of a workbook that hold tables.
pub(super) fn sheets(path: &Path) -> Result<Vec<String>, InputError> {
    match open(path)? {
        (start, bytes) if start.starts_with(ZIP_MAGIC) => workbook::sheets(bytes),
        _ => Err(InputError::new("this is no .xlsx workbook; leave out --by-sheet")),
    }
}

/// The first bytes and the whole stream, unpacked if it is gzipped.
fn open(path: &Path) -> Result<(Vec<u8>, Box<dyn Read>), InputError> {
    if path.is_dir() {
        return Err(InputError::new("this is a folder; name the files in it"));
    }
    let (start, bytes) = peek(File::open(path)?)?;
    if !start.starts_with(b"\x1f\x8b") {
        return Ok((start, bytes));
    }
    let decoder = MultiGzDecoder::new(Counted { inner: bytes, count: 0 });
    Ok(peek(Unpacked { decoder, count: 0 })?)
}

/// The first bytes, and the whole stream again.
fn peek(mut stream: impl Read + 'static) -> io::Result<(Vec<u8>, Box<dyn Read>)> {
    let mut start = Vec::new();
    stream.by_ref().take(512).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(stream))))
}

struct Counted<R> {
    inner: R,
    count: u64,
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.inner.read(buffer).inspect(|read| self.count += *read as u64)
    }
}

struct Unpacked<R> {
    decoder: MultiGzDecoder<Counted<R>>,
    count: u64,
}

impl<R: Read> Read for Unpacked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let damaged = |error| {
            io::Error::other(format!(
                "the gzip data are damaged or cut short ({error}); fetch the file again"
            ))
        };
        let read = self.decoder.read(buffer).map_err(damaged)?;
        self.count += read as u64;
        limits::check_expansion(self.decoder.get_ref().count, self.count).map(|()| read)
    }
}
