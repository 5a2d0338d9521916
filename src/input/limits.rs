//! How large input may be.

use super::InputError;
use super::cell::Cell;

pub(crate) const LONGEST_LINE: u64 = 32 << 20;
pub(crate) const MOST_ROWS: u64 = 50_000_000;
pub(crate) const MOST_COLUMNS: usize = 2_000_000;
pub(crate) const MOST_NUMBERS: u64 = 1_000_000_000;
pub(crate) const LONGEST_NAME: usize = 1000;
/// Of a file that is held whole, packed or unpacked.
pub(crate) const MOST_HELD_BYTES: u64 = 2 << 30;
/// Columns double as they grow, and are then copied into a table.
const COPIES_WHILE_READING: f64 = 2.5;
/// Tables of measurements shrink some 3 to 30 times.
const MOST_EXPANSION: u64 = 200;
const EXPANSION_ALWAYS_ALLOWED: u64 = 16 << 20;

pub(crate) fn check_expansion(packed: u64, unpacked: u64) -> std::io::Result<()> {
    if unpacked <= EXPANSION_ALWAYS_ALLOWED.max(packed.saturating_mul(MOST_EXPANSION)) {
        return Ok(());
    }
    Err(std::io::Error::other(format!(
        "it unpacks to more than {MOST_EXPANSION} times its size, which is past the limit; if it really is a table, unpack it or save it as CSV"
    )))
}

/// Counts what a file unpacks to, so that what it stores once and uses often counts each time.
pub(crate) struct Expansion {
    packed: u64,
    unpacked: u64,
}

impl Expansion {
    pub(crate) fn of(packed: &[u8]) -> Self {
        Self { packed: packed.len() as u64, unpacked: 0 }
    }

    pub(crate) fn add(&mut self, bytes: u64) -> std::io::Result<()> {
        self.unpacked = self.unpacked.saturating_add(bytes);
        check_expansion(self.packed, self.unpacked)
    }

    /// Honest tables repeat their labels in every row, so only what is longer than a name counts.
    pub(crate) fn add_text(&mut self, cell: &Cell) -> std::io::Result<()> {
        match cell {
            Cell::Text(text) if text.len() > LONGEST_NAME => self.add(text.len() as u64),
            _ => Ok(()),
        }
    }
}

/// A sheet of `.xls` or `.ods` is held as the whole rectangle up to its farthest cell. That may
/// have this many cells, some 200 MB, or else a cell for each byte that describes it.
pub(crate) const RECTANGLE_ALWAYS_ALLOWED: u64 = 1 << 21;

pub(crate) fn check_rectangle(cells: u64, stored_bytes: u64) -> Result<(), InputError> {
    /// A value, its formula, and the copies that calamine makes of them.
    const BYTES_PER_CELL: f64 = 112.0;
    if cells > RECTANGLE_ALWAYS_ALLOWED.max(stored_bytes) {
        return Err(InputError::new(format!(
            "it spans {cells} cells, nearly all empty or repeated, which is past this format's limit; delete any cell far from the table (Ctrl+End finds it), or save it again as .xlsx"
        )));
    }
    check_memory(cells as f64 * BYTES_PER_CELL).map_err(InputError::new)
}

pub(crate) fn check_held(bytes: u64) -> std::io::Result<()> {
    if bytes > MOST_HELD_BYTES {
        return Err(std::io::Error::other(
            "it is past this format's limit of 2 GiB; save it as CSV",
        ));
    }
    check_memory(bytes as f64 * COPIES_WHILE_READING).map_err(std::io::Error::other)
}

pub(super) fn check_memory(bytes: f64) -> Result<(), String> {
    crate::memory::check(bytes, 0.0).map(drop).map_err(|shortage| format!("reading on {shortage}"))
}

pub(crate) fn check_shape(rows: u64, columns: usize) -> Result<(), String> {
    if rows > MOST_ROWS || columns > MOST_COLUMNS {
        return Err(format!(
            "the table is past the limit of {MOST_ROWS} rows or {MOST_COLUMNS} columns"
        ));
    }
    Ok(())
}

/// Checks that this many numbers may be kept, and that there is memory to finish with them.
pub(crate) fn check_numbers(numbers: u64) -> Result<(), InputError> {
    let bytes = 8.0 * numbers as f64;
    if numbers > MOST_NUMBERS {
        let gib = bytes / f64::from(1 << 30);
        return Err(InputError::new(format!(
            "its numbers would need {gib:.1} GiB or more, past the limit of {MOST_NUMBERS} numbers; choose fewer columns or rows"
        )));
    }
    check_memory(bytes * COPIES_WHILE_READING).map_err(InputError::new)
}

/// Counts the numbers kept from a stream, and checks the limits whenever they have grown by a quarter.
#[derive(Default)]
pub(crate) struct Tally {
    numbers: u64,
    checked: u64,
}

impl Tally {
    pub(crate) fn add(&mut self, numbers: usize) -> Result<(), InputError> {
        const LEAST_STEP: u64 = 1 << 17;
        self.numbers += numbers as u64;
        if self.numbers < self.checked + LEAST_STEP.max(self.checked / 4) {
            return Ok(());
        }
        self.checked = self.numbers;
        check_numbers(self.numbers)
    }
}
