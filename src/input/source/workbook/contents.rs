//! A count of what a sheet holds, which tells a table from a cover page.

use super::book::Stored;
use super::place::{Place, column_letters};
use crate::input::InputError;

/// A cover page may have this many numbers.
pub(super) const FEW_NUMBERS: usize = 8;

const STORE_VALUES: &str = "open the workbook in a spreadsheet and save it again";

#[derive(Default)]
pub(super) struct Contents {
    pub(super) numbers: usize,
    pub(super) bare_formulas: usize,
    pub(super) first_bare_formula: Option<Place>,
}

impl Contents {
    pub(super) fn count(&mut self, place: Place, stored: &Stored) {
        match stored {
            Stored::Value(cell) => self.numbers += usize::from(cell.number().is_some()),
            Stored::BareFormula => {
                self.bare_formulas += 1;
                self.first_bare_formula.get_or_insert(place);
            }
        }
    }

    /// Formulas without values are an error if they are most of the sheet, and otherwise a note.
    pub(super) fn check_formulas(&self) -> Result<Option<String>, InputError> {
        let Some(first) = self.first_bare_formula else { return Ok(None) };
        let problem = format!(
            "{} formulas have no stored value, the first in row {}, column {}",
            self.bare_formulas,
            first.row + 1,
            column_letters(first.column)
        );
        match self.bare_formulas > self.numbers {
            true => Err(InputError::new(format!("{problem}; {STORE_VALUES}"))),
            false => Ok(Some(format!("{problem}, and count as empty; {STORE_VALUES}"))),
        }
    }
}
