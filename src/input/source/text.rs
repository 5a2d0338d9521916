//! Delimited text in any encoding, with any line ends.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::{Form, Visit, delimiter};
use crate::input::limits::LONGEST_LINE;
use crate::input::{InputError, Reader};

const SAMPLE_LINES: usize = 60;

pub(super) fn read(
    bytes: Box<dyn Read>,
    start: &[u8],
    options: &Reader,
    visit: Visit,
) -> Result<Form, InputError> {
    let unknown = |label| {
        InputError::new(format!("`{label}` is no known --charset; try windows-1252 or shift_jis"))
    };
    let stated = options
        .charset
        .as_ref()
        .map(|label| Encoding::for_label(label.as_bytes()).ok_or_else(|| unknown(label)))
        .transpose()?;
    let encoding = stated.or_else(|| unmarked_utf16(start));
    let decoded = DecodeReaderBytesBuilder::new()
        .encoding(encoding)
        .bom_override(true)
        .utf8_passthru(true)
        .strip_bom(true)
        .build(bytes);
    let mut lines = Lines(BufReader::with_capacity(1 << 16, decoded));

    let mut sample = Vec::new();
    let mut sampled = 0;
    while sampled < SAMPLE_LINES
        && (sample.len() as u64) < LONGEST_LINE
        && lines.append_to(&mut sample)?
    {
        sampled += 1;
    }
    if sample.iter().take(4096).filter(|byte| **byte < 9).count() > 8 {
        return Err(InputError::new(
            "this is not a text table, an .xlsx workbook or a .npy array; save it as one of those, or give its --charset",
        ));
    }
    let delimiter =
        options.delimiter.unwrap_or_else(|| delimiter::detect(&String::from_utf8_lossy(&sample)));
    let mut lines = Lines(Cursor::new(sample).chain(lines.0));

    let mut record = Vec::new();
    let mut number = 0;
    let mut guessed_charset = false;
    loop {
        let first_line = number + 1;
        record.clear();
        if !lines.append_to(&mut record)? {
            break;
        }
        number += 1;
        let mut is_open =
            delimiter::ends_in_quotes(&record, delimiter, false) && !record.starts_with(b"#");
        while is_open {
            let from = record.len();
            if !lines.append_to(&mut record).unwrap_or(false) {
                return Err(InputError::on_line(
                    first_line,
                    "a quotation mark opens here and never closes; remove it",
                ));
            }
            number += 1;
            is_open = delimiter::ends_in_quotes(&record[from..], delimiter, true);
        }
        let text = str::from_utf8(&record).map(Into::into).unwrap_or_else(|_| {
            guessed_charset = true;
            WINDOWS_1252.decode_without_bom_handling(&record).0
        });
        if first_line > 1 || delimiter::stated(&text).is_none() {
            visit(first_line, &delimiter::split(&text, delimiter))?;
        }
    }
    let note =
        "it is not UTF-8, and was read as Windows-1252; if names look wrong, give its --charset";
    Ok(Form {
        delimiter: Some(delimiter),
        notes: guessed_charset.then(|| note.into()).into_iter().collect(),
    })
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

/// Lines that end in LF, CRLF or CR, each handed on with one LF.
struct Lines<R>(R);

impl<R: BufRead> Lines<R> {
    /// Appends the next line, if there is one.
    fn append_to(&mut self, out: &mut Vec<u8>) -> io::Result<bool> {
        let before = out.len();
        loop {
            let available = self.0.fill_buf()?;
            let end = memchr::memchr2(b'\n', b'\r', available);
            let taken = end.unwrap_or(available.len());
            let is_over = available.is_empty();
            out.extend(&available[..taken]);
            let is_return = available.get(taken) == Some(&b'\r');
            self.0.consume(taken + usize::from(end.is_some()));
            if is_return && self.0.fill_buf()?.first() == Some(&b'\n') {
                self.0.consume(1);
            }
            if out.len() as u64 > 2 * LONGEST_LINE || (out.len() - before) as u64 > LONGEST_LINE {
                return Err(io::Error::other(format!(
                    "a line is past the limit of {} MiB; is this a table?",
                    LONGEST_LINE >> 20
                )));
            } else if is_over && out.len() == before {
                return Ok(false);
            } else if is_over || end.is_some() {
                out.push(b'\n');
                return Ok(true);
            }
        }
    }
}
