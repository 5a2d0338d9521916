//! A table of public bounds, and reading a site's table so that its shape stays public.

use std::path::Path;

use super::cell::{Cell, Reading};
use super::{InputError, Reader, source};
use crate::Bounds;

const FORM: &str = "each line must be `variable,low,high`";

/// Reads a table with a line of `variable,low,high` for each variable, with or without a header.
pub fn read_bounds(path: impl AsRef<Path>) -> Result<Bounds, InputError> {
    let path = path.as_ref();
    let mut ranges = Vec::new();
    let mut is_first = true;

    let read = source::for_each_row(path, &Reader::new(), &mut |line, cells| {
        let may_be_header = std::mem::take(&mut is_first);
        let [name, low, high] = cells else { return Err(InputError::on_line(line, FORM)) };
        if let Some(open) = [low, high].into_iter().find(|cell| is_ambiguous(cell)) {
            let problem = format!(
                "`{}` can be read in two ways; write it with a decimal point and no separator of thousands",
                open.label()
            );
            return Err(InputError::on_line(line, problem));
        }

        match [low, high].map(Cell::number) {
            [Some(low), Some(high)] => ranges.push((name.label().into_owned(), low, high)),
            [None, None] if may_be_header => {}
            _ => return Err(InputError::on_line(line, format!("{FORM}, with two numbers"))),
        }
        Ok(())
    });
    read.and_then(|_| Bounds::new(ranges).map_err(InputError::new))
        .map_err(|error| error.in_file(path))
}

fn is_ambiguous(cell: &Cell) -> bool {
    matches!(cell.read(), Reading::Either { .. }) && cell.label().contains(',')
}

impl Reader {
    /// Reads for [differential privacy](crate::Privacy), under which the names and the number of
    /// rows are public: incomplete rows stay, and a column with bounds is never taken for an id.
    pub fn for_privacy(self, bounds: &Bounds) -> Self {
        Self { bounded: Some(bounds.variables().to_vec()), ..self }
    }

    pub(super) fn check_for_privacy(&self) -> Result<(), InputError> {
        let reason = if self.impute != super::Impute::None {
            "--impute: filling gaps from other rows lets one row move them all; without it, a gap counts as the variable's centre"
        } else if self.drop_constant {
            "--drop-constant: which columns are left would tell of the values; name them with --drop"
        } else {
            return Ok(());
        };
        let refusal =
            InputError::new(format!("a site cannot be private (--epsilon) with {reason}"));
        if self.bounded.is_some() { Err(refusal) } else { Ok(()) }
    }
}
