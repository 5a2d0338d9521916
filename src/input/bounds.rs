//! A table of public bounds, and reading a site's table so that its shape stays public.

use std::path::Path;

use super::cell::{Cell, Reading};
use super::{InputError, Reader, source};
use crate::Bounds;
use crate::wording::shortened;

const FORM: &str = "each line must be `variable,low,high`";

/// Reads a table with a line of `variable,low,high` for each variable, with or without a header.
pub fn read_bounds(path: impl AsRef<Path>) -> Result<Bounds, InputError> {
    let path = path.as_ref();
    let mut ranges = Vec::new();
    let mut is_first = true;

    let read = source::for_each_row(path, &Reader::new(), &mut |line, cells| {
        let may_be_header = std::mem::take(&mut is_first);
        let [name, low, high] = cells else { return Err(InputError::on_line(line, FORM)) };
        if may_be_header && low.number().or(high.number()).is_none() {
            return Ok(());
        }
        let [low, high] = [low, high].map(limit_in).map(|limit| {
            let limit = limit.and_then(|limit| limit.ok_or(format!("{FORM}, with two numbers")));
            limit.map_err(|problem| InputError::on_line(line, problem))
        });
        ranges.push((name.label().into_owned(), low?, high?));
        Ok(())
    });
    read.and_then(|_| Bounds::new(ranges).map_err(InputError::new))
        .map_err(|error| error.in_file(path))
}

/// One end of a range, if the cell gives one.
pub(super) fn limit_in(cell: &Cell) -> Result<Option<f64>, String> {
    let problem = match cell.read() {
        Reading::Either { .. } if cell.label().contains(',') => "can be read in two ways",
        Reading::Text => "is not a number",
        reading => return Ok(reading.number()),
    };
    let text = shortened(&cell.label());
    Err(format!("`{text}` {problem}; write it with a decimal point and no separator of thousands"))
}

impl Reader {
    /// Reads for [differential privacy](crate::Privacy), so that no cell decides anything about another
    /// row or about the table's shape. Every line below the header is a row, complete or not, and the
    /// variables are chosen by their names alone.
    ///
    /// The header alone gives the delimiter and the encoding, and a quoted cell may not span lines. A
    /// column of numbers without bounds is an error unless it is left out. An empty line is no row, and
    /// a workbook ends at its last row with a value.
    pub fn for_privacy(self, bounds: &Bounds) -> Self {
        Self { bounded: Some(bounds.variables().to_vec()), ..self }
    }

    pub(super) fn check_for_privacy(&self) -> Result<(), InputError> {
        let reason = if self.table.impute != super::Impute::None {
            "--impute: filling gaps from other rows lets one row move them all; without it, a gap counts as the variable's centre"
        } else if self.sites.drop_constant {
            "--drop-constant: which columns are left would tell of the values; name them with --drop"
        } else {
            return Ok(());
        };
        let refusal =
            InputError::new(format!("a site cannot be private (--epsilon) with {reason}"));
        if self.is_private() { Err(refusal) } else { Ok(()) }
    }
}
