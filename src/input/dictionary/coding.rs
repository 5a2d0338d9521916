//! Turning a column's cells into values by what is declared about it.

use std::collections::{BTreeSet, HashMap};

use super::comparable;
use crate::input::cell::{Cell, Reading};
use crate::input::column::Column;
use crate::input::source::Declared;
use crate::input::{InputError, Note, NoteKind};
use crate::wording::list;

/// Reads levels as 1, 2 and so on, and makes what is out of range missing. Returns how many were.
pub(in crate::input) fn apply(
    column: &mut Column,
    declared: &Declared,
) -> Result<usize, InputError> {
    // A code for no value may be given by its value label.
    let is_missing = |label: &str| {
        let cell = Cell::text(label);
        column.entry.missing.iter().any(|code| code.matches(&cell, cell.read()))
    };
    let labelled = declared.value_labels.iter().filter(|(_, label)| is_missing(label));
    let codes: Vec<f64> = labelled.map(|(code, _)| *code).collect();
    if !codes.is_empty() {
        let is_code = |text: &str| text.parse().is_ok_and(|number| codes.contains(&number));
        column.spellings.retain(|_, spelling| !is_code(&spelling.text));
        make_missing(column, |value| codes.contains(&value));
    }

    if !column.entry.levels.is_empty() {
        let levels = column.entry.levels.clone();
        code_levels(column, &levels, 1.0, declared)?;
    }
    if column.entry.low.is_none() && column.entry.high.is_none() {
        return Ok(0);
    }

    let low = column.entry.low.unwrap_or(f64::NEG_INFINITY);
    let high = column.entry.high.unwrap_or(f64::INFINITY);
    Ok(make_missing(column, |value| value < low || value > high))
}

/// Returns how many values it took out.
fn make_missing(column: &mut Column, is_missing: impl Fn(f64) -> bool) -> usize {
    column.labels.retain(|label| !is_missing(column.values[label.row]));
    let values = column.values.iter_mut().filter(|value| is_missing(**value));
    values.map(|value| *value = f64::NAN).count()
}

/// Reads a column that holds nothing but two texts as 0 and 1. They go in alphabetical order, on which
/// hosts agree without seeing each other's rows.
pub(in crate::input) fn code_two_values(column: &mut Column) -> Result<Option<Note>, InputError> {
    let texts = column.labels.iter().map(|label| column.spellings.get(&label.key));
    let texts: Option<BTreeSet<String>> = texts.map(|text| Some(comparable(&text?.text))).collect();
    let texts = Vec::from_iter(texts.unwrap_or_default());
    let ([zero, one], None) = (&texts[..], column.numbers().next()) else { return Ok(None) };

    code_levels(column, &texts, 0.0, &Declared::default())?;
    let coding = format!("read `{}` as 0 for `{zero}` and 1 for `{one}`", column.name);
    Ok(Some(Note::routine(NoteKind::Columns, coding)))
}

/// Replaces each label by its level's place, counted from `first`.
fn code_levels(
    column: &mut Column,
    levels: &[String],
    first: f64,
    declared: &Declared,
) -> Result<(), InputError> {
    let mut values = HashMap::new();
    for label in &column.labels {
        let Some(spelling) = column.spellings.get(&label.key) else { continue };
        if let Some(value) = values.get(&label.key) {
            column.values[label.row] = *value;
            continue;
        }

        let text = &spelling.text;
        let place = place_of(text, levels).or_else(|| place_of(declared.name_of(text), levels));
        let value = match place {
            Some(place) => first + place as f64,
            None if Cell::text(text).read() == Reading::Missing => f64::NAN,
            None => {
                let problem = format!(
                    ", which is none of its levels {}; correct it, or add it to the dictionary's `levels` or `missing`",
                    list(levels)
                );
                return Err(column.holds(spelling, &problem));
            }
        };
        values.insert(label.key, value);
        column.values[label.row] = value;
    }
    column.labels.clear();
    Ok(())
}

/// Numbers match whatever their trailing zeros.
fn place_of(text: &str, levels: &[String]) -> Option<usize> {
    let (wanted, number) = (comparable(text), Cell::text(text).number());
    levels.iter().position(|level| {
        comparable(level) == wanted || (number.is_some() && Cell::text(level).number() == number)
    })
}
