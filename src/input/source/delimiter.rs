//! Cutting a line into cells, and telling which delimiter a file uses.
//!
//! The `csv` crate knows neither runs of white space nor quotes after padding, which saved files have.

use crate::input::cell::{Cell, Reading};

/// Stands for any run of spaces and tabs.
const SPACES: u8 = b' ';
/// In order of preference.
const CANDIDATES: [u8; 5] = [b'\t', b';', b',', b'|', SPACES];
const CELLS_SCORED: usize = 200;

/// The delimiter of Excel's first line `sep=;`.
pub(super) fn stated(text: &str) -> Option<u8> {
    match text.lines().next()?.trim_matches('"').strip_prefix("sep=")?.as_bytes() {
        [delimiter, rest @ ..]
            if delimiter.is_ascii() && rest.iter().all(|byte| byte == delimiter) =>
        {
            Some(*delimiter)
        }
        _ => None,
    }
}

/// The delimiter that cuts the sample into the most even and most numeric rows.
pub(super) fn detect(sample: &str) -> u8 {
    let is_comment = |line: &&str| line.starts_with('#') && !line.starts_with("#N");
    let lines: Vec<&str> =
        sample.lines().filter(|line| !line.trim().is_empty() && !is_comment(line)).collect();
    // Titles come first, so the later lines are the table.
    let lines = &lines[lines.len() / 3..];
    let score = |delimiter: u8| {
        let mut widths = Vec::new();
        let mut numbers = 0.0;
        let mut texts = 0.0;
        for cells in lines.iter().map(|line| split(line, delimiter)) {
            widths.push(cells.len());
            for cell in cells.iter().take(CELLS_SCORED) {
                match cell.read() {
                    Reading::Missing => {}
                    Reading::Text => texts += 1.0,
                    _ => numbers += 1.0,
                }
            }
        }
        let (width, count) = crate::input::layout::commonest(widths);
        // Spaces also occur inside cells, so they must win clearly.
        let handicap = if delimiter == SPACES { 0.9 } else { 1.0 };
        if width < 2 {
            0.0
        } else {
            handicap * count as f64 * (1.0 + numbers / f64::max(numbers + texts, 1.0))
        }
    };
    let scored = CANDIDATES.into_iter().rev().map(|delimiter| (score(delimiter), delimiter));
    stated(sample).unwrap_or_else(|| {
        scored
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .filter(|best| best.0 > 0.0)
            .map_or(b',', |best| best.1)
    })
}

fn separates(byte: u8, delimiter: u8) -> bool {
    byte == delimiter || (delimiter == SPACES && byte == b'\t')
}

/// Whether a quoted cell is open at the end of this line, given whether one was at its start.
pub(super) fn ends_in_quotes(line: &[u8], delimiter: u8, mut is_open: bool) -> bool {
    if memchr::memchr(b'"', line).is_none() {
        return is_open;
    }
    let mut may_open = true;
    for &byte in line {
        if byte == b'"' && (is_open || may_open) {
            // A doubled quote closes the cell and opens it again.
            (is_open, may_open) = (!is_open, true);
        } else if !is_open {
            may_open = separates(byte, delimiter) || (may_open && byte == b' ');
        }
    }
    is_open
}

pub(super) fn split(line: &str, delimiter: u8) -> Vec<Cell<'_>> {
    let mut rest = if delimiter == SPACES { line.trim() } else { line.trim_end_matches('\n') };
    let mut cells = Vec::new();
    loop {
        let quoted = rest.trim_start_matches(' ').strip_prefix('"').and_then(up_to_closing_quote);
        let after = quoted.map_or(rest, |(_, after)| after);
        let end = match delimiter {
            SPACES => memchr::memchr2(b' ', b'\t', after.as_bytes()),
            _ => memchr::memchr(delimiter, after.as_bytes()),
        };
        let unquoted = &after[..end.unwrap_or(after.len())];
        cells.push(match quoted {
            None => Cell::text(unquoted),
            Some((inside, _)) if !inside.contains('"') && unquoted.trim().is_empty() => {
                Cell::text(inside)
            }
            Some((inside, _)) => {
                Cell::Text((inside.replace("\"\"", "\"") + unquoted).trim().to_owned().into())
            }
        });
        let Some(end) = end.filter(|_| cells.len() <= crate::input::limits::MOST_COLUMNS) else {
            return cells;
        };
        rest = if delimiter == SPACES { after[end..].trim_start() } else { &after[end + 1..] };
    }
}

/// What lies before and after the quote that closes a cell.
fn up_to_closing_quote(text: &str) -> Option<(&str, &str)> {
    let mut from = 0;
    loop {
        let quote = from + text[from..].find('"')?;
        if !text[quote + 1..].starts_with('"') {
            return Some((&text[..quote], &text[quote + 1..]));
        }
        from = quote + 2;
    }
}
