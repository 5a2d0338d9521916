//! What every row passes on its way from any format: the limits, and the skipping of blank rows.

use super::{Form, Visit};
use crate::input::cell::Cell;
use crate::input::{InputError, Note, NoteKind, Reader, limits};

/// Blank rows above or below the numbers are layout. Those among them may be observations.
#[derive(Default)]
struct BlankRows {
    has_numbers_above: bool,
    pending: usize,
    among_numbers: usize,
}

impl BlankRows {
    fn skips(&mut self, cells: &[Cell]) -> bool {
        if cells.iter().all(Cell::is_empty) {
            // An empty line, unlike a row of empty cells, is only spacing.
            self.pending += usize::from(self.has_numbers_above && cells.len() > 1);
            return true;
        }

        let is_in_question = self.pending > 0 || !self.has_numbers_above;
        if is_in_question && cells.iter().any(|cell| cell.number().is_some()) {
            self.has_numbers_above = true;
            self.among_numbers += std::mem::take(&mut self.pending);
        }
        false
    }

    fn note(&self) -> Option<Note> {
        (self.among_numbers > 0).then(|| {
            Note::routine(
                NoteKind::Rows,
                format!("left out {} row(s) with no value at all", self.among_numbers),
            )
        })
    }
}

/// Has `read` hand its rows to `visit`, through the screen. Under privacy the count of rows may
/// not depend on their values, so a row of empty cells below the header is a row like any other.
pub(in crate::input) fn screened(
    options: &Reader,
    visit: Visit,
    read: impl FnOnce(Visit) -> Result<Form, InputError>,
) -> Result<Form, InputError> {
    let mut rows = 0;
    let mut blank_rows = BlankRows::default();
    let is_private = options.bounded.is_some();
    let mut has_begun = options.form.header_line == Some(0);
    let mut form = read(&mut |line, cells| {
        rows += 1;
        limits::check_shape(rows, cells.len()).map_err(|it| InputError::on_line(line, it))?;

        let always_counts = is_private && has_begun && cells.len() > 1;
        if !always_counts && blank_rows.skips(cells) {
            return Ok(());
        }
        has_begun = true;
        visit(line, cells)
    })?;

    form.notes.extend(blank_rows.note());
    Ok(form)
}
