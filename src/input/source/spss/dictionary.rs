//! The records before the rows: the variables, their missing values and the text's encoding.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};

use super::fields::{Fields, Slot};

/// The kinds of record.
const VARIABLE: i32 = 2;
const VALUE_LABELS: i32 = 3;
const LABELLED_VARIABLES: i32 = 4;
const DOCUMENT: i32 = 6;
const EXTENSION: i32 = 7;
const LAST: i32 = 999;

/// The kinds of extension.
const MACHINE: i32 = 3;
const LONG_NAMES: i32 = 13;
const LONG_TEXTS: i32 = 14;
const ENCODING: i32 = 20;

/// A longer text is stored as several variables, each of which adds this many bytes.
const SEGMENT_BYTES: usize = 252;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Compression {
    None,
    Codes,
    Zlib,
}

pub(super) struct Variable {
    pub(super) name: Vec<u8>,
    /// At least one.
    pub(super) slots: usize,
    pub(super) is_text: bool,
    pub(super) is_moment: bool,
    pub(super) missing_values: Vec<Slot>,
    pub(super) missing_range: Option<RangeInclusive<f64>>,
}

pub(super) struct Dictionary {
    pub(super) compression: Compression,
    pub(super) rows: Option<u64>,
    /// What a byte code exceeds its number by.
    pub(super) bias: f64,
    pub(super) encoding: &'static Encoding,
    /// At least one.
    pub(super) variables: Vec<Variable>,
}

impl Dictionary {
    pub(super) fn read(file: &mut Fields) -> Option<Self> {
        let mut dictionary = Self::from_header(file)?;
        let mut extensions = HashMap::new();
        loop {
            match file.integer()? {
                VARIABLE => dictionary.add_variable(file)?,
                VALUE_LABELS => skip_value_labels(file)?,
                LABELLED_VARIABLES => drop(counted(file, 4)?),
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
        dictionary.join_long_texts(&pairs(extension(LONG_TEXTS)));
        dictionary.lengthen_names(&pairs(extension(LONG_NAMES)));
        dictionary.encoding = Encoding::for_label(extension(ENCODING))
            .or_else(|| code_page(file.over(extension(MACHINE))))
            .unwrap_or(WINDOWS_1252);
        (!dictionary.variables.is_empty()).then_some(dictionary)
    }

    fn from_header(file: &mut Fields) -> Option<Self> {
        let _product_and_layout = file.bytes(72)?;
        let kinds = [Compression::None, Compression::Codes, Compression::Zlib];
        let compression = *kinds.get(file.count()?)?;
        let _weight = file.integer()?;
        let rows = file.integer()?.try_into().ok();
        let bias = file.number()?;
        let _date_and_label = file.bytes(84)?;

        Some(Self { compression, rows, bias, encoding: WINDOWS_1252, variables: Vec::new() })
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
            let is_moment = matches!(print_format, 20..=30 | 38..=41);
            let is_text = width > 0;
            self.variables.push(Variable {
                name,
                slots: 1,
                is_text,
                is_moment,
                missing_values,
                missing_range,
            });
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

fn skip_value_labels(file: &mut Fields) -> Option<()> {
    for _ in 0..file.count()? {
        let _value = file.slot()?;
        let length = usize::from(file.bytes(1)?[0]);
        file.bytes((length + 1).next_multiple_of(8) - 1)?;
    }
    Some(())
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
    match machine.integer()? {
        65001 => Some(UTF_8),
        page => Encoding::for_label(format!("windows-{page}").as_bytes()),
    }
}
