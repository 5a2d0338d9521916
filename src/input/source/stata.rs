//! Stata's `.dta` files.

use std::collections::HashMap;
use std::io::{BufReader, Read};

use dta::stata::dta::dta_error::DtaError;
use dta::stata::dta::dta_reader::DtaReader;
use dta::stata::dta::record_reader::RecordReader;
use dta::stata::dta::value::Value;
use dta::stata::dta::value_label_table::ValueLabelTable;
use dta::stata::dta::variable::Variable;
use dta::stata::dta::variable_type::VariableType;

use super::stored::{Clock, moment, nanoseconds};
use super::text::stated_encoding;
use super::{Declared, DeclaredAs, Form, Visit, visit_names};
use crate::input::cell::Cell;
use crate::input::limits::{self, Expansion, Tally};
use crate::input::{InputError, Note, NoteKind, Reader};

/// This many bytes describe some 25,000 variables. A file with more is held whole.
const START_BYTES: u64 = 16 << 20;
/// Stata counts from 1960, which is this many seconds before 1970.
const EPOCH: f64 = 3653.0 * 86_400.0;
/// Labels of this code and above name the missing values `.`, `.a` and so on.
const FIRST_MISSING_CODE: i32 = 2_147_483_621;

/// By the variable and the observation that first had each.
type LongTexts = HashMap<(u32, u64), String>;

fn unreadable(error: impl std::fmt::Display) -> InputError {
    InputError::new(format!(
        "this is not a readable Stata file ({error}); save it again, or as CSV"
    ))
}

pub(super) fn read(
    mut bytes: Box<dyn Read>,
    options: &Reader,
    visit: Visit,
) -> Result<Form, InputError> {
    // Long texts follow the rows that use them, so a file that has any is held and read twice.
    let mut held = Vec::new();
    bytes.by_ref().take(START_BYTES).read_to_end(&mut held)?;
    let mut long_texts = LongTexts::new();
    if open(&held[..], options).map_or(true, |records| has_long_texts(records.schema().variables()))
    {
        bytes.by_ref().take(limits::MOST_HELD_BYTES).read_to_end(&mut held)?;
        limits::check_held(held.len() as u64)?;
        long_texts = read_long_texts(open(&held[..], options)?).map_err(unreadable)?;
    }

    let mut expansion = Expansion::of(&held);
    let mut records = open(BufReader::new(held.chain(bytes)), options)?;
    let variables = records.schema().variables().to_vec();
    visit_names(variables.iter().map(Variable::name), visit)?;
    let clocks: Vec<Option<Clock>> = variables.iter().map(clock).collect();

    let mut line = 1;
    while let Some(record) = records.read_record().map_err(unreadable)? {
        let mut cells = Vec::with_capacity(clocks.len());
        for (value, clock) in record.values().iter().zip(&clocks) {
            let cell = cell(value, *clock, &long_texts)
                .ok_or_else(|| unreadable("a long text is missing"))?;
            if matches!(value, Value::LongStringRef(_)) {
                expansion.add_text(&cell)?;
            }
            cells.push(cell);
        }
        line += 1;
        visit(line, &cells)?;
    }

    let mut form = Form::default();
    let labels = read_labels(records).unwrap_or_else(|error| {
        form.notes.push(Note::warning(
            NoteKind::Form,
            format!("its value labels cannot be read ({error}), so its codes stand for themselves"),
        ));
        ValueLabelTable::new()
    });
    let mut tally = Tally::default();
    for (variable, clock) in variables.iter().zip(clocks) {
        let mut declared =
            Declared { purpose: clock.and(Some(DeclaredAs::Time)), value_labels: Vec::new() };
        let entries = labels.get(variable.value_label_name()).map_or(&[][..], |set| set.entries());
        for entry in entries.iter().filter(|entry| entry.value() < FIRST_MISSING_CODE) {
            declared.add_label(entry.value().into(), entry.label(), &mut tally)?;
        }
        form.declared.push(declared);
    }
    Ok(form)
}

/// Reads up to the first row.
fn open<R: Read>(bytes: R, options: &Reader) -> Result<RecordReader<R>, InputError> {
    let reader = stated_encoding(options)?.into_iter().fold(DtaReader::new(), DtaReader::encoding);
    let file = reader.from_reader(bytes).read_header().map_err(unreadable)?;
    let header = file.header();
    limits::check_shape(header.observation_count(), header.variable_count() as usize)
        .map_err(InputError::new)?;

    let mut file = file.read_schema().map_err(unreadable)?;
    file.skip_to_end().map_err(unreadable)?;
    file.into_record_reader().map_err(unreadable)
}

fn has_long_texts(variables: &[Variable]) -> bool {
    variables.iter().any(|variable| variable.variable_type() == VariableType::LongString)
}

fn read_long_texts(mut records: RecordReader<&[u8]>) -> Result<LongTexts, DtaError> {
    records.skip_to_end()?;
    let encoding = records.encoding();
    let mut stored = records.into_long_string_reader()?;

    let mut texts = LongTexts::new();
    while let Some(text) = stored.read_long_string()? {
        let decoded = encoding.decode_without_bom_handling(text.data()).0;
        texts.insert((text.variable(), text.observation()), decoded.into_owned());
    }
    Ok(texts)
}

fn read_labels(records: RecordReader<impl Read>) -> Result<ValueLabelTable, DtaError> {
    let mut long_texts = records.into_long_string_reader()?;
    long_texts.skip_to_end()?;
    let mut labels = ValueLabelTable::new();
    long_texts.into_value_label_reader()?.read_remaining_into(&mut labels)?;
    Ok(labels)
}

/// For formats such as `%td` and `%-tc`, and the older `%d`.
fn clock(variable: &Variable) -> Option<Clock> {
    Some(match variable.format().trim_start_matches(['%', '-']).as_bytes() {
        [b'd', ..] | [b't', b'd', ..] => |days| moment(nanoseconds(days * 86_400.0 - EPOCH)),
        [b't', b'c' | b'C', ..] => |milliseconds| moment(nanoseconds(milliseconds / 1e3 - EPOCH)),
        [b't', b'w', ..] => |weeks| part_of_year(weeks, 52.0, "W", 2),
        [b't', b'm', ..] => |months| part_of_year(months, 12.0, "", 2),
        [b't', b'q', ..] => |quarters| part_of_year(quarters, 4.0, "Q", 1),
        [b't', b'h', ..] => |halves| part_of_year(halves, 2.0, "H", 1),
        [b't', b'y', ..] => |year| Cell::Text(year.to_string().into()),
        [b't', ..] => |count| Cell::Text(format!("period {count}").into()),
        _ => return None,
    })
}

/// The likes of `2023-05` and `2023-Q2`.
fn part_of_year(since_1960: f64, in_a_year: f64, letter: &str, digits: usize) -> Cell<'static> {
    let year = 1960.0 + since_1960.div_euclid(in_a_year);
    let part = since_1960.rem_euclid(in_a_year) as u8 + 1;
    Cell::Text(format!("{year}-{letter}{part:0digits$}").into())
}

fn cell<'a>(value: &'a Value, clock: Option<Clock>, long_texts: &'a LongTexts) -> Option<Cell<'a>> {
    let number = match value {
        Value::Byte(number) => number.present().map(f64::from),
        Value::Int(number) => number.present().map(f64::from),
        Value::Long(number) => number.present().map(f64::from),
        Value::Float(number) => number.present().map(f64::from),
        Value::Double(number) => number.present(),
        Value::String(text) => return Some(Cell::text(text)),
        Value::LongStringRef(place) if place.variable() == 0 => None,
        Value::LongStringRef(place) => {
            return long_texts
                .get(&(place.variable(), place.observation()))
                .map(|text| Cell::text(text));
        }
    };
    Some(number.map_or_else(|| Cell::text(""), clock.unwrap_or(Cell::Number)))
}
