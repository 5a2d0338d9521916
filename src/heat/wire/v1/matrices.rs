//! How version 1 writes sparse matrices and lists of entries.

use super::{Entries, Matrix};
use crate::heat::wire::Malformed;
use crate::numeric::packed::Numbers;
use crate::numeric::triangle::{Entry, Triangle};
use crate::{Encoding, SparseSymmetric};

impl Entries {
    pub(crate) fn new(triangle: Triangle, entries: impl ExactSizeIterator<Item = Entry>) -> Self {
        if entries.len() == triangle.len() {
            return Self::All;
        }

        let mut next = 0;
        let gap = |entry| {
            let offset = triangle.offset(entry);
            let skipped = offset - next;
            next = offset + 1;
            skipped as u32
        };
        Self::Gaps(entries.map(gap).collect())
    }

    pub(crate) fn list(&self, triangle: Triangle) -> Result<Vec<Entry>, Malformed> {
        let Self::Gaps(gaps) = self else { return Ok(triangle.entries().collect()) };

        let mut entries = Vec::with_capacity(gaps.len());
        let mut row = 0;
        let mut column = 0;
        for gap in gaps {
            column += *gap as usize;
            while column >= triangle.size && row < triangle.size {
                row += 1;
                column = column - triangle.size + row;
            }
            if row == triangle.size {
                return Err("an entry lies outside the matrix");
            }

            entries.push(Entry::new(row, column));
            column += 1;
        }
        Ok(entries)
    }
}

impl Matrix {
    pub(crate) fn new(matrix: &SparseSymmetric, encoding: Encoding, with_zeros: bool) -> Self {
        let triangle = Triangle { size: matrix.size() };
        let stored = matrix.stored().iter();
        let packed = |values: &[f64]| Numbers::signed(values, encoding).into();

        if with_zeros {
            let mut values = vec![0.0; triangle.len()];
            stored.for_each(|(entry, value)| values[triangle.offset(*entry)] = *value);
            return Self { entries: Entries::All, values: packed(&values) };
        }

        let entries = Entries::new(triangle, stored.clone().map(|(entry, _)| *entry));
        let values: Vec<f64> = stored.map(|(_, value)| *value).collect();
        Self { entries, values: packed(&values) }
    }

    pub(crate) fn read(self, size: usize) -> Result<SparseSymmetric, Malformed> {
        let entries = self.entries.list(Triangle { size })?;
        let values = Numbers::from(self.values);
        if !values.are_within(entries.len(), f64::MAX) {
            return Err("the estimate is of the wrong length or not finite");
        }

        let values = values.iter(entries.len());
        Ok(SparseSymmetric::new(size, entries.into_iter().zip(values)))
    }
}
