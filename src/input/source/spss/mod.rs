//! SPSS system files, `.sav` and `.zsav`, with their declared missing values.
//!
//! The crates that read them bring in all of Arrow or Polars, or are under the GPL.

mod dictionary;
mod fields;
mod slots;

use encoding_rs::Encoding;

use self::dictionary::{Dictionary, Variable};
use self::fields::{Fields, Slot};
use self::slots::{SYSTEM_MISSING, Slots, damaged};
use super::text::stated_encoding;
use super::{Declared, DeclaredAs, Form, Visit, visit_names};
use crate::input::cell::Cell;
use crate::input::limits::Tally;
use crate::input::{InputError, Reader};

/// Two codes are as good as a number, so only this many make a variable nominal.
const FEWEST_NOMINAL_CODES: usize = 3;

pub(super) fn read(whole: &[u8], options: &Reader, visit: Visit) -> Result<Form, InputError> {
    let mut fields = Fields::new(whole);
    let dictionary = Dictionary::read(&mut fields).ok_or_else(damaged)?;
    let encoding = stated_encoding(options)?.unwrap_or(dictionary.encoding);

    let names = dictionary.variables.iter().map(|variable| decoded(&variable.name, encoding));
    visit_names(names.collect::<Vec<_>>().iter().map(String::as_str), visit)?;

    let inflated = slots::inflated(&mut fields, &dictionary, whole.len() as u64)?;
    let data = inflated.as_deref().map_or(fields, |bytes| fields.over(bytes));
    let mut slots = Slots::new(data, &dictionary).peekable();

    let mut rows = 0;
    while slots.peek().is_some() && dictionary.rows != Some(rows) {
        let cell = |variable: &Variable| {
            let own: Vec<Slot> = slots.by_ref().take(variable.slots).collect();
            (own.len() == variable.slots).then(|| cell_of(variable, &own, data, encoding))
        };
        let cells: Option<Vec<Cell>> = dictionary.variables.iter().map(cell).collect();
        rows += 1;
        visit(rows + 1, &cells.ok_or_else(damaged)?)?;
    }

    if dictionary.rows.is_some_and(|stated| stated != rows) {
        return Err(damaged());
    }
    Ok(Form { declared: declarations(&dictionary, data, encoding)?, ..Form::default() })
}

fn declarations(
    dictionary: &Dictionary,
    file: Fields,
    encoding: &'static Encoding,
) -> Result<Vec<Declared>, InputError> {
    let mut tally = Tally::default();
    let mut all = Vec::new();
    for variable in &dictionary.variables {
        let mut declared = Declared::default();
        for (code, label) in variable.label_set.map_or(&[][..], |set| &dictionary.label_sets[set]) {
            if let Cell::Number(code) = cell_of(variable, &[*code], file, encoding) {
                declared.add_label(code, &decoded(label, encoding), &mut tally)?;
            }
        }

        let has_many_codes = declared.value_labels.len() >= FEWEST_NOMINAL_CODES;
        declared.purpose = if variable.first_slot == dictionary.weight_slot {
            Some(DeclaredAs::Weight)
        } else if variable.name.eq_ignore_ascii_case(b"filter_$") {
            Some(DeclaredAs::Filter)
        } else if variable.clock.is_some() {
            Some(DeclaredAs::Time)
        } else {
            (variable.is_nominal && has_many_codes).then_some(DeclaredAs::Nominal)
        };
        all.push(declared);
    }
    Ok(all)
}

fn decoded(bytes: &[u8], encoding: &'static Encoding) -> String {
    encoding.decode_without_bom_handling(bytes).0.trim_matches([' ', '\0']).to_owned()
}

fn cell_of(
    variable: &Variable,
    slots: &[Slot],
    file: Fields,
    encoding: &'static Encoding,
) -> Cell<'static> {
    // A missing text fills one slot at most, and a longer text may begin with it.
    let is_short = slots[1..].as_flattened().iter().all(|byte| matches!(byte, b' ' | 0));
    if is_short && variable.missing_values.contains(&slots[0]) {
        return Cell::text("");
    } else if variable.is_text {
        return Cell::Text(decoded(slots.as_flattened(), encoding).into());
    }

    let number = file.number_in(slots[0]);
    let is_in_range = variable.missing_range.as_ref().is_some_and(|it| it.contains(&number));
    if number == SYSTEM_MISSING || is_in_range {
        Cell::text("")
    } else if let Some(clock) = variable.clock {
        clock(number)
    } else {
        Cell::Number(number)
    }
}
