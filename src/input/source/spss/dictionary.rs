//! The records before the rows: the variables, their labels and missing values, and the text's encoding.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use encoding_rs::{Encoding, WINDOWS_1252};

use super::fields::{Fields, Slot};
use crate::input::cell::Cell;
use crate::input::source::stored::{Clock, duration, moment, nanoseconds};
use crate::input::source::text::encoding_named;

/// The kinds of record.
const VARIABLE: i32 = 2;
const VALUE_LABELS: i32 = 3;
const LABELLED_VARIABLES: i32 = 4;
const DOCUMENT: i32 = 6;
const EXTENSION: i32 = 7;
const LAST: i32 = 999;

/// The kinds of extension.
const MACHINE: i32 = 3;
const DISPLAY: i32 = 11;
const LONG_NAMES: i32 = 13;
const LONG_TEXTS: i32 = 14;
const ENCODING: i32 = 20;
const MISSING_LONG_TEXTS: i32 = 22;

/// A longer text is stored as several variables, each of which adds this many bytes.
const SEGMENT_BYTES: usize = 252;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Compression {
    None,
    Codes,
    Zlib,
}

pub(super) struct Variable {
    /// From 1. Other records name a variable by it.
    pub(super) first_slot: usize,
    pub(super) name: Vec<u8>,
    /// At least one.
    pub(super) slots: usize,
    pub(super) is_text: bool,
    pub(super) is_nominal: bool,
    pub(super) clock: Option<Clock>,
    /// Its place among the dictionary's sets of labels.
    pub(super) label_set: Option<usize>,
    pub(super) missing_values: Vec<Slot>,
    pub(super) missing_range: Option<RangeInclusive<f64>>,
}

pub(super) struct Dictionary<'a> {
    pub(super) compression: Compression,
    pub(super) rows: Option<u64>,
    /// What a byte code exceeds its number by.
    pub(super) bias: f64,
    pub(super) encoding: &'static Encoding,
    /// At least one.
    pub(super) variables: Vec<Variable>,
    /// The first slot of the variable that weights the rows, or 0.
    pub(super) weight_slot: usize,
    pub(super) label_sets: Vec<Vec<(Slot, &'a [u8])>>,
}

impl<'a> Dictionary<'a> {
    pub(super) fn read(file: &mut Fields<'a>) -> Option<Self> {
        let mut dictionary = Self::from_header(file)?;
        let mut extensions = HashMap::new();
        loop {
            match file.integer()? {
                VARIABLE => dictionary.add_variable(file)?,
                VALUE_LABELS => dictionary.label_sets.push(value_labels(file)?),
                LABELLED_VARIABLES => dictionary.attach_labels(file)?,
                DOCUMENT => drop(counted(file, 80)?),
                EXTENSION => {
                    let kind = file.integer()?;
                    let size = file.count()?;
                    extensions.insert(kind, counted(file, size)?);
                }
                LAST => break,
                _ => return None,
            }
        }
        file.integer()?;

        let extension = |kind: i32| extensions.get(&kind).copied().unwrap_or_default();
        dictionary.mark_nominal(file.over(extension(DISPLAY)));
        dictionary.join_long_texts(&pairs(extension(LONG_TEXTS)));
        dictionary.lengthen_names(&pairs(extension(LONG_NAMES)));
        dictionary.add_missing_texts(file.over(extension(MISSING_LONG_TEXTS)));
        dictionary.encoding = encoding_named(&String::from_utf8_lossy(extension(ENCODING)))
            .or_else(|| code_page(file.over(extension(MACHINE))))
            .unwrap_or(WINDOWS_1252);
        (!dictionary.variables.is_empty()).then_some(dictionary)
    }

    fn from_header(file: &mut Fields) -> Option<Self> {
        let _product_and_layout = file.bytes(72)?;
        let kinds = [Compression::None, Compression::Codes, Compression::Zlib];
        let compression = *kinds.get(file.count()?)?;
        let weight_slot = file.integer()?.try_into().unwrap_or(0);
        let rows = file.integer()?.try_into().ok();
        let bias = file.number()?;
        let _date_and_label = file.bytes(84)?;

        Some(Self {
            compression,
            rows,
            bias,
            encoding: WINDOWS_1252,
            variables: Vec::new(),
            weight_slot,
            label_sets: Vec::new(),
        })
    }

    fn add_variable(&mut self, file: &mut Fields) -> Option<()> {
        let width = file.integer()?;
        let has_label = file.integer()? == 1;
        let missing = file.integer()?;
        let print_format = file.integer()? >> 16;
        let _write_format = file.integer()?;
        let name = file.bytes(8)?.trim_ascii_end().to_vec();
        if has_label {
            let length = file.count()?;
            file.bytes(length.next_multiple_of(4))?;
        }

        // A negative count means that the first two values are the ends of a range.
        let missing_range = match missing {
            ..0 => Some(file.number()?..=file.number()?),
            _ => None,
        };
        let values =
            if missing < 0 { missing.unsigned_abs().checked_sub(2)? } else { missing as u32 };
        let missing_values = (0..values).map(|_| file.slot()).collect::<Option<_>>()?;

        if width < 0 {
            // A text goes on for another slot.
            self.variables.last_mut()?.slots += 1;
        } else {
            self.variables.push(Variable {
                first_slot: self.variables.last().map_or(1, |last| last.first_slot + last.slots),
                name,
                slots: 1,
                is_text: width > 0,
                is_nominal: false,
                clock: clock(print_format),
                label_set: None,
                missing_values,
                missing_range,
            });
        }
        Some(())
    }

    /// Gives the last set of labels to the variables that this record lists.
    fn attach_labels(&mut self, file: &mut Fields) -> Option<()> {
        for _ in 0..file.count()? {
            let slot = file.count()?;
            if let Ok(place) =
                self.variables.binary_search_by_key(&slot, |variable| variable.first_slot)
            {
                self.variables[place].label_set = self.label_sets.len().checked_sub(1);
            }
        }
        Some(())
    }

    /// Each variable has two or three integers, and the first is its level of measurement.
    fn mark_nominal(&mut self, mut display: Fields) -> Option<()> {
        const NOMINAL: i32 = 1;
        let bytes_each = display.rest.len().checked_div(self.variables.len())?;
        for variable in &mut self.variables {
            let entry = display.bytes(bytes_each)?;
            variable.is_nominal = display.over(entry).integer()? == NOMINAL;
        }
        Some(())
    }

    /// Texts that are wider than a slot declare their missing values apart, under their long names.
    fn add_missing_texts(&mut self, mut record: Fields) -> Option<()> {
        while !record.rest.is_empty() {
            let name = counted(&mut record, 1)?;
            let variable = self
                .variables
                .iter_mut()
                .find(|variable| variable.name.eq_ignore_ascii_case(name))?;
            let values = record.bytes(1)?[0];
            let length = record.bytes(4)?;
            for _ in 0..values {
                // Some writers repeat the length, which is always 8, before each value.
                record.rest = record.rest.strip_prefix(length).unwrap_or(record.rest);
                variable.missing_values.push(record.slot()?);
            }
        }
        Some(())
    }

    fn join_long_texts(&mut self, widths: &HashMap<&[u8], &[u8]>) {
        let width = |name: &[u8]| str::from_utf8(widths.get(name)?).ok()?.parse::<usize>().ok();

        let mut stored = std::mem::take(&mut self.variables).into_iter();
        while let Some(mut variable) = stored.next() {
            let segments = width(&variable.name).map_or(1, |it| it.div_ceil(SEGMENT_BYTES).max(1));
            variable.slots += stored.by_ref().take(segments - 1).map(|it| it.slots).sum::<usize>();
            self.variables.push(variable);
        }
    }

    fn lengthen_names(&mut self, long_names: &HashMap<&[u8], &[u8]>) {
        for variable in &mut self.variables {
            if let Some(name) = long_names.get(&variable.name[..]) {
                variable.name = name.to_vec();
            }
        }
    }
}

/// A count, and that many items of this size.
fn counted<'a>(file: &mut Fields<'a>, size: usize) -> Option<&'a [u8]> {
    let count = file.count()?;
    file.bytes(count.checked_mul(size)?)
}

fn value_labels<'a>(file: &mut Fields<'a>) -> Option<Vec<(Slot, &'a [u8])>> {
    let mut labels = Vec::new();
    for _ in 0..file.count()? {
        let value = file.slot()?;
        let length = usize::from(file.bytes(1)?[0]);
        let padded = file.bytes((length + 1).next_multiple_of(8) - 1)?;
        labels.push((value, &padded[..length]));
    }
    Some(labels)
}

/// For the print formats that show a time.
fn clock(print_format: i32) -> Option<Clock> {
    /// SPSS counts from 14 October 1582, which is this many seconds before 1970.
    const EPOCH: f64 = 12_219_379_200.0;
    Some(match print_format {
        21 | 25 | 40 => |seconds| duration(nanoseconds(seconds)),
        26 => |day| Cell::Text(format!("weekday {day}").into()),
        27 => |month| Cell::Text(format!("month {month}").into()),
        20..=30 | 38..=41 => |seconds| moment(nanoseconds(seconds - EPOCH)),
        _ => return None,
    })
}

/// `KEY=value`, between tabs and zero bytes.
fn pairs(text: &[u8]) -> HashMap<&[u8], &[u8]> {
    let pairs = text.split(|byte| matches!(byte, b'\t' | 0)).filter_map(|pair| {
        let middle = memchr::memchr(b'=', pair)?;
        Some((&pair[..middle], &pair[middle + 1..]))
    });
    pairs.collect()
}

/// Older files give only a Windows code page, as the machine record's eighth integer.
fn code_page(mut machine: Fields) -> Option<&'static Encoding> {
    machine.bytes(28)?;
    codepage::to_encoding_no_replacement(machine.integer()?.try_into().ok()?)
}
