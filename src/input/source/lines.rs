//! Lines that end in LF, CRLF or CR, each handed on with one LF.

use std::io::{self, BufRead};

use crate::input::limits::LONGEST_LINE;

pub(super) struct Lines<R>(pub(super) R);

impl<R: BufRead> Lines<R> {
    /// Appends the next line, if there is one.
    pub(super) fn append_to(&mut self, out: &mut Vec<u8>) -> io::Result<bool> {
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
