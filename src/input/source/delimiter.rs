//! Cutting a line into cells, and telling which delimiter a file uses.
//!
//! The `csv` crate knows neither runs of white space nor quotes after padding, which saved files have.

use crate::input::cell::{Cell, Reading};
use crate::input::layout::commonest;
use crate::input::limits::MOST_COLUMNS;

/// Stands for any run of spaces and tabs.
const SPACES: u8 = b' ';
/// In order of preference.
const CANDIDATES: [u8; 5] = [b'\t', b';', b',', b'|', SPACES];
const CELLS_SCORED: usize = 200;
const SPACES_HANDICAP: f64 = 0.9;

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

/// Whether a line is neither blank nor a comment.
pub(super) fn has_cells(line: &str) -> bool {
    !line.trim().is_empty() && (!line.starts_with('#') || line.starts_with("#N"))
}

/// The delimiter that cuts the sample into the most even and most numeric rows.
pub(super) fn detect(sample: &str) -> u8 {
    let lines: Vec<&str> = sample.lines().filter(|line| has_cells(line)).collect();
    let cuts = CANDIDATES.map(|delimiter| Cut::of(&lines, delimiter));

    let may_win = |cut: &&Cut| !cuts.iter().any(|other| cut.loses_to(other));
    let best = cuts.iter().rev().filter(may_win).max_by(|a, b| a.score.total_cmp(&b.score));

    best.filter(|cut| cut.score > 0.0).map_or(b',', |cut| cut.delimiter)
}

/// What one delimiter makes of a sample.
struct Cut {
    delimiter: u8,
    score: f64,
    /// Whether all lines, the header too, have the same two cells or more.
    is_even: bool,
    /// How many of the table's lines have its usual width.
    even_lines: usize,
    /// The place of the first line that fits that width, and whether it holds no number.
    top: usize,
    is_headed: bool,
}

impl Cut {
    fn of(lines: &[&str], delimiter: u8) -> Self {
        let rows: Vec<Vec<Cell>> = lines.iter().map(|line| split(line, delimiter)).collect();
        // Titles come first, so the later lines are the table.
        let table = &rows[rows.len() / 3..];
        let (width, count) = commonest(table.iter().map(Vec::len));

        let worth = match (delimiter, share_of_numbers(table)) {
            _ if width < 2 => 0.0,
            // Cutting the likes of `24 h` or `Day 3` makes up to half the cells numbers.
            (SPACES, ..=0.5) => SPACES_HANDICAP,
            (SPACES, share) => SPACES_HANDICAP * (1.0 + share),
            (_, share) => 1.0 + share,
        };
        let is_even = width > 1 && rows.iter().all(|cells| cells.len() == width);

        // R's header has no name above its row names.
        let fits =
            |cells: &Vec<Cell>| cells.len() > 1 && (width - 1..=width).contains(&cells.len());
        let top = rows.iter().position(|cells| width > 1 && fits(cells)).unwrap_or(rows.len());
        let is_headed =
            rows.get(top).is_some_and(|cells| cells.iter().all(|cell| cell.number().is_none()));
        Self { delimiter, score: count as f64 * worth, is_even, even_lines: count, top, is_headed }
    }

    /// Spaces and decimal commas also occur inside cells. So spaces lose to any other that alone
    /// cuts every line alike, and whatever misses the header loses to one that cuts it evenly too.
    fn loses_to(&self, other: &Self) -> bool {
        let misses_header = !self.is_headed && other.is_headed && other.top < self.top;
        (self.delimiter == SPACES && !self.is_even && other.is_even)
            || (other.delimiter != SPACES && misses_header && other.even_lines >= self.even_lines)
    }
}

/// Among the cells that are not missing.
fn share_of_numbers(rows: &[Vec<Cell>]) -> f64 {
    let readings = rows.iter().flat_map(|cells| cells.iter().take(CELLS_SCORED)).map(Cell::read);
    let mut present = 0.0;
    let mut numbers = 0.0;
    for reading in readings.filter(|reading| *reading != Reading::Missing) {
        present += 1.0;
        numbers += f64::from(reading != Reading::Text);
    }
    numbers / f64::max(present, 1.0)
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
    if delimiter != SPACES && memchr::memchr(b'"', rest.as_bytes()).is_none() {
        return split_unquoted(rest, delimiter);
    }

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
        let Some(end) = end.filter(|_| cells.len() <= MOST_COLUMNS) else {
            return cells;
        };
        rest = if delimiter == SPACES { after[end..].trim_start() } else { &after[end + 1..] };
    }
}

fn split_unquoted(line: &str, delimiter: u8) -> Vec<Cell<'_>> {
    let ends = || memchr::memchr_iter(delimiter, line.as_bytes());
    let mut cells = Vec::with_capacity(ends().count().min(MOST_COLUMNS) + 1);
    let mut start = 0;
    for end in ends().take(MOST_COLUMNS).chain([line.len()]) {
        cells.push(Cell::text(&line[start..end]));
        start = end + 1;
    }
    cells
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
