//! The upper triangle of a symmetric matrix, laid out row by row.

use std::ops::Range;

/// Enough pieces to keep many cores busy, each of enough entries to be worth a job.
const MOST_BANDS: usize = 32;
const SMALLEST_BAND: usize = 4096;

/// A place in the upper triangle: `row <= column`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Entry {
    row: u16,
    column: u16,
}

impl Entry {
    pub(crate) fn new(a: usize, b: usize) -> Self {
        debug_assert!(a.max(b) <= usize::from(u16::MAX));
        Self { row: a.min(b) as u16, column: a.max(b) as u16 }
    }

    pub(crate) fn row(self) -> usize {
        self.row.into()
    }

    pub(crate) fn column(self) -> usize {
        self.column.into()
    }

    pub(crate) fn is_diagonal(self) -> bool {
        self.row == self.column
    }

    /// The product of the two variables' factors.
    pub(crate) fn product(self, factors: &[f64]) -> f64 {
        factors[self.row()] * factors[self.column()]
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Triangle {
    pub(crate) size: usize,
}

impl Triangle {
    pub(crate) fn len(self) -> usize {
        self.row_start(self.size)
    }

    pub(crate) fn row_start(self, row: usize) -> usize {
        row * (2 * self.size + 1 - row) / 2
    }

    pub(crate) fn offset(self, entry: Entry) -> usize {
        self.row_start(entry.row()) + entry.column() - entry.row()
    }

    pub(crate) fn entries(self) -> impl Iterator<Item = Entry> {
        self.entries_in(0..self.size)
    }

    pub(crate) fn entries_in(self, rows: Range<usize>) -> impl Iterator<Item = Entry> {
        rows.flat_map(move |row| (row..self.size).map(move |column| Entry::new(row, column)))
    }

    /// Ranges of rows with about equally many entries, for the thread pool.
    pub(crate) fn bands(self) -> Vec<Range<usize>> {
        let share = (self.len() / MOST_BANDS).max(SMALLEST_BAND);
        let mut bands = Vec::new();
        let mut start = 0;
        for end in 1..=self.size {
            if end == self.size || self.row_start(end) - self.row_start(start) >= share {
                bands.push(start..end);
                start = end;
            }
        }
        bands
    }

    /// Cuts a packed triangle into the pieces that hold these consecutive ranges of rows.
    pub(crate) fn split<'a, T>(
        self,
        mut packed: &'a mut [T],
        ranges: &[Range<usize>],
    ) -> Vec<&'a mut [T]> {
        let piece = |rows: &Range<usize>| {
            packed.split_off_mut(..self.row_start(rows.end) - self.row_start(rows.start))
        };
        ranges.iter().map(piece).map(Option::unwrap_or_default).collect()
    }
}
