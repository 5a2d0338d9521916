//! Delimited text in any encoding.

use std::borrow::Cow;
use std::io::{BufRead, BufReader, Cursor, Read};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::gzip::Opened;
use super::lines::Lines;
use super::{Form, Visit, delimiter};
use crate::input::limits::LONGEST_LINE;
use crate::input::{InputError, Note, NoteKind, Reader};

const SAMPLE_LINES: usize = 60;
/// Long lines tell the delimiter sooner, but never fewer than these.
const SAMPLE_BYTES: usize = 1 << 16;
const FEWEST_SAMPLE_LINES: usize = 12;

pub(super) fn read(file: Opened, options: &Reader, visit: Visit) -> Result<Form, InputError> {
    let is_private = options.bounded.is_some();
    let encoding =
        stated_encoding(options)?.or_else(|| unmarked_utf16(evidence(&file.start, options)));
    let mut lines = Lines(BufReader::with_capacity(1 << 16, decoded(file, encoding)));
    let mut sample = sample(&mut lines)?;

    let header =
        is_private.then(|| private_header(&mut sample, &mut lines, options)).transpose()?;
    let delimiter = options.form.delimiter.unwrap_or_else(|| {
        let sample = String::from_utf8_lossy(&sample);
        let evidence =
            header.as_ref().map_or(&*sample, |header| header.text.trim_start_matches('#'));
        delimiter::stated(&sample).unwrap_or_else(|| delimiter::detect(evidence))
    });

    let lines = Lines(Cursor::new(sample).chain(lines.0));
    let mut records = Records::new(lines, delimiter, header.map(|header| header.line));
    let mut has_guessed_charset = false;
    let mut width = 0;
    while let Some(line) = records.advance(width)? {
        let text = as_text(&records.record);
        has_guessed_charset |= matches!(text, Cow::Owned(_));

        if line > 1 || delimiter::stated(&text).is_none() {
            let cells = delimiter::split(&text, delimiter);
            width = cells.len();
            visit(line, &cells)?;
        }
    }

    let note =
        "it is not UTF-8, and was read as Windows-1252; if names look wrong, give its --charset";
    let notes =
        has_guessed_charset.then(|| Note::warning(NoteKind::Form, note)).into_iter().collect();
    Ok(Form { delimiter: Some(delimiter), notes, ..Form::default() })
}

pub(super) fn whole(file: Opened) -> Result<String, InputError> {
    let encoding = unmarked_utf16(&file.start);
    let bytes = Opened::peek(decoded(file, encoding))?.into_whole()?;
    Ok(as_text(&bytes).replace("\r\n", "\n").replace('\r', "\n"))
}

pub(super) fn stated_encoding(options: &Reader) -> Result<Option<&'static Encoding>, InputError> {
    let Some(label) = &options.form.charset else { return Ok(None) };
    encoding_named(label).map(Some).ok_or_else(|| {
        InputError::new(format!("`{label}` is no known --charset; try windows-1252 or shift_jis"))
    })
}

/// By its name on the web, or its Windows code page as in `cp932`.
pub(super) fn encoding_named(label: &str) -> Option<&'static Encoding> {
    Encoding::for_label(label.as_bytes()).or_else(|| {
        let label = label.trim().to_ascii_lowercase();
        let page =
            ["cp", "windows", "ms", ""].iter().find_map(|prefix| label.strip_prefix(prefix))?;
        codepage::to_encoding_no_replacement(page.trim_start_matches('-').parse().ok()?)
    })
}

/// The first bytes that may tell the encoding. Under privacy they are no part of any row.
fn evidence<'a>(start: &'a [u8], options: &Reader) -> &'a [u8] {
    match (&options.bounded, options.form.header_line) {
        (None, _) => start,
        (Some(_), Some(0)) => &[],
        (Some(_), _) => &start[..memchr::memchr2(b'\n', b'\r', start).unwrap_or(start.len())],
    }
}

/// The line that alone tells how to cut the rows under privacy.
#[derive(Default)]
struct Header {
    line: u64,
    text: String,
}

/// Finds the stated line or else the first with cells, and lengthens the sample to reach it.
fn private_header(
    sample: &mut Vec<u8>,
    lines: &mut Lines<impl BufRead>,
    options: &Reader,
) -> Result<Header, InputError> {
    if options.form.header_line == Some(0) {
        let problem = "under privacy no row may decide how the others are cut, and there is no header; give the --delimiter";
        return options
            .form
            .delimiter
            .map(|_| Header::default())
            .ok_or_else(|| InputError::new(problem));
    }

    let mut line = 0;
    let mut from = 0;
    while from < sample.len() || lines.append_to(sample)? {
        let length = memchr::memchr(b'\n', &sample[from..]).unwrap_or_default();
        let text = as_text(&sample[from..from + length]);
        line += 1;
        from += length + 1;

        let is_first = delimiter::has_cells(&text) && delimiter::stated(&text).is_none();
        if options.form.header_line.map_or(is_first, |stated| stated == line) {
            return Ok(Header { line, text: text.into_owned() });
        }
    }
    Ok(Header::default())
}

fn decoded(file: Opened, encoding: Option<&'static Encoding>) -> impl Read + 'static {
    DecodeReaderBytesBuilder::new()
        .encoding(encoding)
        .bom_override(true)
        .utf8_passthru(true)
        .strip_bom(true)
        .build(file.bytes)
}

/// Borrowed if it is UTF-8.
fn as_text(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes)
        .map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Cow::from)
}

fn sample(lines: &mut Lines<impl BufRead>) -> Result<Vec<u8>, InputError> {
    let mut sample = Vec::new();
    let mut long_lines = 0;
    for _ in 0..SAMPLE_LINES {
        let is_enough = long_lines >= FEWEST_SAMPLE_LINES || sample.len() as u64 >= LONGEST_LINE;
        if is_enough || !lines.append_to(&mut sample)? {
            break;
        }
        long_lines += usize::from(sample.len() > SAMPLE_BYTES);
    }

    if sample.iter().take(4096).filter(|byte| **byte < 9).count() > 8 {
        return Err(InputError::new(
            "this is not a text table, or any other format that is read; save it as CSV, or give its --charset",
        ));
    }
    Ok(sample)
}

/// A file's lines, joined where a quoted cell spans several.
struct Records<R> {
    lines: Lines<R>,
    delimiter: u8,
    record: Vec<u8>,
    /// A line that was read ahead, or nothing.
    ahead: Vec<u8>,
    last_line: u64,
    /// Under privacy, the header's line. A later quote could swallow other rows, so it joins none.
    private_header: Option<u64>,
}

impl<R: BufRead> Records<R> {
    fn new(lines: Lines<R>, delimiter: u8, private_header: Option<u64>) -> Self {
        Self {
            lines,
            delimiter,
            record: Vec::new(),
            ahead: Vec::new(),
            last_line: 0,
            private_header,
        }
    }

    /// Reads the next record, given the width of the last, and returns its first line's number.
    fn advance(&mut self, width: usize) -> Result<Option<u64>, InputError> {
        self.record.clear();
        if !self.append_line()? {
            return Ok(None);
        }

        let first_line = self.last_line;
        let mut is_open = delimiter::ends_in_quotes(&self.record, self.delimiter, false)
            && !self.record.starts_with(b"#")
            && (self.private_header.is_some() || !self.is_quote_stray(width)?);
        if is_open && self.private_header.is_some_and(|header| first_line > header) {
            let problem = "a quotation mark opens here and does not close on this line, as it must under privacy; remove it, or the line break in its cell";
            return Err(InputError::on_line(first_line, problem));
        }
        while is_open {
            let from = self.record.len();
            if !self.append_line().unwrap_or(false) {
                let problem = "a quotation mark opens here and never closes; remove it";
                return Err(InputError::on_line(first_line, problem));
            }
            is_open = delimiter::ends_in_quotes(&self.record[from..], self.delimiter, true);
        }
        Ok(Some(first_line))
    }

    fn append_line(&mut self) -> Result<bool, InputError> {
        self.last_line += 1;
        if self.ahead.is_empty() {
            return Ok(self.lines.append_to(&mut self.record)?);
        }
        self.record.append(&mut self.ahead);
        Ok(true)
    }

    /// A quote that is left open quotes nothing if its line and the next are whole rows without it.
    fn is_quote_stray(&mut self, width: usize) -> Result<bool, InputError> {
        self.lines.append_to(&mut self.ahead)?;
        let is_row = |line: &[u8]| {
            let text = as_text(line);
            let cells = delimiter::split(&text, self.delimiter);
            // Prose has one comma or so by chance.
            cells.len() == width && (width > 2 || cells.iter().any(|cell| cell.number().is_some()))
        };
        Ok(width > 1 && is_row(&self.record) && is_row(&self.ahead))
    }
}

/// UTF-16 without a byte-order mark shows as a zero in every other byte.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let is_mostly_zero = |offset: usize| {
        4 * start.iter().skip(offset).step_by(2).filter(|byte| **byte == 0).count() > start.len()
    };
    match (is_mostly_zero(0), is_mostly_zero(1)) {
        (true, false) => Some(UTF_16BE),
        (false, true) => Some(UTF_16LE),
        _ => None,
    }
}
