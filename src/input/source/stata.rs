//! Stata's `.dta` files.

use std::io::{BufReader, Read};

use dta::stata::dta::dta_reader::DtaReader;
use dta::stata::dta::value::Value;
use dta::stata::dta::variable::Variable;

use super::text::stated_encoding;
use super::{Form, Visit, moment, visit_names};
use crate::input::cell::Cell;
use crate::input::{InputError, Reader, limits};

fn unreadable(error: impl std::fmt::Display) -> InputError {
    InputError::new(format!(
        "this is not a readable Stata file ({error}); save it again, or as CSV"
    ))
}

pub(super) fn read(
    bytes: Box<dyn Read>,
    options: &Reader,
    visit: Visit,
) -> Result<Form, InputError> {
    let reader = stated_encoding(options)?.into_iter().fold(DtaReader::new(), DtaReader::encoding);
    let file = reader.from_reader(BufReader::new(bytes)).read_header().map_err(unreadable)?;
    let header = file.header();
    limits::check_shape(header.observation_count(), header.variable_count() as usize)
        .map_err(InputError::new)?;

    let mut file = file.read_schema().map_err(unreadable)?;
    file.skip_to_end().map_err(unreadable)?;
    let mut records = file.into_record_reader().map_err(unreadable)?;

    let variables = records.schema().variables();
    visit_names(variables.iter().map(Variable::name), visit)?;
    let are_moments: Vec<bool> = variables.iter().map(shows_a_moment).collect();

    let mut line = 1;
    while let Some(record) = records.read_record().map_err(unreadable)? {
        line += 1;
        let values = record.values().iter().zip(&are_moments);
        visit(line, &values.map(|(value, is_moment)| cell(value, *is_moment)).collect::<Vec<_>>())?;
    }
    Ok(Form::default())
}

/// Formats such as `%td` and `%-tc`, and the older `%d`.
fn shows_a_moment(variable: &Variable) -> bool {
    variable.format().trim_start_matches(['%', '-']).starts_with(['t', 'd'])
}

fn cell<'a>(value: &'a Value, is_moment: bool) -> Cell<'a> {
    let number = match value {
        Value::Byte(it) => it.present().map(f64::from),
        Value::Int(it) => it.present().map(f64::from),
        Value::Long(it) => it.present().map(f64::from),
        Value::Float(it) => it.present().map(f64::from),
        Value::Double(it) => it.present(),
        Value::String(text) => return Cell::text(text),
        Value::LongStringRef(it) if it.variable() == 0 => None,
        // Equal long texts are stored once, so the place stands for the text.
        Value::LongStringRef(it) => {
            return Cell::Text(format!("text {}.{}", it.variable(), it.observation()).into());
        }
    };
    match number {
        None => Cell::text(""),
        Some(number) if is_moment => moment(number),
        Some(number) => Cell::Number(number),
    }
}
