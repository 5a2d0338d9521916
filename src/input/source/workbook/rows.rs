//! Gathering a sheet's cells into rows.

use std::collections::BTreeMap;

use super::book::Stored;
use super::contents::{Contents, FEW_NUMBERS};
use super::marks::Marks;
use super::place::Place;
use crate::input::InputError;
use crate::input::cell::Cell;
use crate::input::limits::Expansion;
use crate::input::source::Visit;

/// Excel's own limit.
const MOST_COLUMNS: usize = 16_384;

pub(super) struct Rows<'a, 'v> {
    marks: &'a Marks,
    is_private: bool,
    expansion: Expansion,
    visit: Visit<'v>,
    current: u32,
    /// The row after the last one that was handed on.
    next: u32,
    row: Vec<Cell<'static>>,
    /// A sheet stores no empty cells, so each row is padded to this, the table's width so far.
    width: usize,
    last_reach: usize,
    numbers_above: usize,
    /// By column, the last row of the merged cell that it is in, and that cell's value.
    merged: BTreeMap<usize, (u32, Cell<'static>)>,
    contents: Contents,
    hidden_rows: usize,
}

impl<'a, 'v> Rows<'a, 'v> {
    pub(super) fn new(
        marks: &'a Marks,
        is_private: bool,
        expansion: Expansion,
        visit: Visit<'v>,
    ) -> Self {
        Self {
            marks,
            is_private,
            expansion,
            visit,
            current: 0,
            next: 0,
            row: Vec::new(),
            width: 0,
            last_reach: 0,
            numbers_above: 0,
            merged: BTreeMap::new(),
            contents: Contents::default(),
            hidden_rows: 0,
        }
    }

    pub(super) fn add(&mut self, place: Place, stored: Stored) -> Result<(), InputError> {
        if place.row != self.current {
            self.end_row()?;
            self.current = place.row;
        }
        self.contents.count(place, &stored);

        let column = place.column as usize;
        let Stored::Value(cell) = stored else { return Ok(()) };
        if column >= MOST_COLUMNS {
            return Ok(());
        }
        self.expansion.add_text(&cell)?;

        // Under privacy one row's cell may not become another's.
        if !self.is_private
            && let Some(last_row) = self.marks.last_rows_of_merges.get(&place)
        {
            self.merged.insert(column, (*last_row, cell.clone()));
        }
        self.pad_to(column + 1);
        self.row[column] = cell;
        Ok(())
    }

    /// Hands on the last row, and returns the notes on the sheet.
    pub(super) fn finish(mut self) -> Result<impl Iterator<Item = String>, InputError> {
        self.end_row()?;
        let merges = &self.marks.last_rows_of_merges;
        let has_unfilled =
            self.is_private && merges.iter().any(|(first, last_row)| first.row < *last_row);
        let unfilled = "under privacy a merged cell counts for its first row only; unmerge it, and fill each row";
        let notes = [
            self.contents.check_formulas()?,
            self.marks.note(self.hidden_rows, self.width),
            has_unfilled.then(|| unfilled.into()),
        ];
        Ok(notes.into_iter().flatten())
    }

    fn pad_to(&mut self, width: usize) {
        self.row.resize(width.max(self.row.len()), Cell::Text("".into()));
    }

    fn end_row(&mut self) -> Result<(), InputError> {
        if !self.row.iter().all(Cell::is_empty) {
            self.fill_merged();
            self.widen();
            self.pad_to(self.width);
            self.expansion.add(self.row.len() as u64)?;
            self.hidden_rows += usize::from(self.marks.hidden_rows.contains(&self.current));

            if self.is_private {
                self.visit_empty_rows()?;
            }
            (self.visit)(u64::from(self.current) + 1, &self.row)?;
            self.next = self.current.saturating_add(1);
        }
        self.row.clear();
        Ok(())
    }

    fn fill_merged(&mut self) {
        self.merged.retain(|_, (last_row, _)| self.current <= *last_row);
        self.pad_to(self.merged.last_key_value().map_or(0, |(column, _)| column + 1));
        for (column, (_, value)) in &self.merged {
            if self.row[*column].is_empty() {
                self.row[*column].clone_from(value);
            }
        }
    }

    /// A row that may be the header widens the table. Among the numbers it takes two rows running,
    /// since one may only have a remark beside it.
    fn widen(&mut self) {
        let reach = reach(&self.row);
        let may_be_header =
            self.numbers_above <= FEW_NUMBERS || self.numbers_above == self.contents.numbers;
        self.width = self.width.max(if may_be_header { reach } else { reach.min(self.last_reach) });
        self.last_reach = reach;
        self.numbers_above = self.contents.numbers;
    }

    /// Hands on the rows that the sheet left out since the last, so that they count.
    fn visit_empty_rows(&mut self) -> Result<(), InputError> {
        for row in self.next..self.current {
            let cells = vec![Cell::text(""); self.width.max(2)];
            self.expansion.add(cells.len() as u64)?;
            (self.visit)(u64::from(row) + 1, &cells)?;
        }
        Ok(())
    }
}

/// A row's width without stray cells: up to the last value that leaves it a quarter full, counted
/// from its first. A header with spacer columns is fuller than that, and a lone cell is no table.
fn reach(row: &[Cell]) -> usize {
    let mut filled = (0..row.len()).filter(|column| !row[*column].is_empty());
    let Some(first) = filled.next() else { return 0 };
    let close = filled.zip(2..).filter(|(column, count)| 4 * count > column - first);
    close.last().map_or(0, |(column, _)| column + 1)
}
