//! What a column's stored values mean, by Parquet's schema and by those that Arrow and pandas add.

use base64::prelude::{BASE64_STANDARD, Engine};
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::file::metadata::FileMetaData;
use parquet::schema::types::ColumnDescriptor;
use serde_json::Value;

use crate::input::cell::Cell;
use crate::input::source::npy::half_precision;
use crate::input::source::stored::{DAY, MILLISECOND, SECOND, duration, integer, moment};
use crate::input::source::{Declared, DeclaredAs};

#[derive(Clone, Default)]
pub(super) struct Column {
    /// Its place among the stored columns. Lists and records have none, and are not read.
    pub(super) leaf: Option<usize>,
    pub(super) meaning: Meaning,
    pub(super) declared: Declared,
}

#[derive(Clone, Copy, Default)]
pub(super) enum Meaning {
    #[default]
    Plain,
    Unsigned,
    Half,
    Decimal {
        scale: i32,
    },
    /// The unit is in nanoseconds.
    Moment {
        unit: i128,
    },
    Duration {
        unit: i128,
    },
    /// Months, days and milliseconds.
    Interval,
    /// The number of one of pandas' months, quarters or the like.
    Period,
}

pub(super) fn columns(file: &FileMetaData) -> Vec<Column> {
    let arrow = added(file, "ARROW:schema")
        .and_then(|text| BASE64_STANDARD.decode(text).ok())
        .unwrap_or_default();
    let pandas: Value =
        added(file, "pandas").and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default();
    let indexes = pandas["index_columns"].as_array();

    let schema = file.schema_descr();
    let mut columns = vec![Column::default(); file.schema().get_fields().len()];
    for (leaf, stored) in schema.columns().iter().enumerate() {
        if stored.path().parts().len() > 1 || stored.max_rep_level() > 0 {
            continue;
        }
        let place = schema.get_column_root_idx(leaf);
        let pandas_type = pandas["columns"][place]["numpy_type"].as_str().unwrap_or_default();
        let meaning = match arrow_duration_unit(&arrow, place) {
            Some(unit) => Meaning::Duration { unit },
            None if pandas_type.starts_with("period[") => Meaning::Period,
            None => Meaning::of(stored),
        };

        let is_index = indexes.is_some_and(|names| names.iter().any(|name| name == stored.name()));
        let purpose = match meaning {
            _ if is_index => Some(DeclaredAs::Index),
            Meaning::Plain | Meaning::Unsigned | Meaning::Half | Meaning::Decimal { .. } => None,
            _ => Some(DeclaredAs::Time),
        };
        let declared = Declared { purpose, value_labels: Vec::new() };
        columns[place] = Column { leaf: Some(leaf), meaning, declared };
    }
    columns
}

/// What the writer added to the file under this key.
fn added<'a>(file: &'a FileMetaData, key: &str) -> Option<&'a str> {
    file.key_value_metadata()?.iter().find(|pair| pair.key == key)?.value.as_deref()
}

impl Meaning {
    /// Each type that has an older, converted name is given that name too, whoever wrote the file.
    fn of(column: &ColumnDescriptor) -> Self {
        use ConvertedType::*;
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Timestamp(time)), _) => Self::Moment { unit: length_of(&time.unit) },
            (Some(LogicalType::Time(time)), _) => Self::Duration { unit: length_of(&time.unit) },
            (Some(LogicalType::Float16), _) => Self::Half,
            (_, DATE) => Self::Moment { unit: DAY },
            (_, TIMESTAMP_MILLIS) => Self::Moment { unit: MILLISECOND },
            (_, TIMESTAMP_MICROS) => Self::Moment { unit: 1000 },
            (_, TIME_MILLIS) => Self::Duration { unit: MILLISECOND },
            (_, TIME_MICROS) => Self::Duration { unit: 1000 },
            (_, INTERVAL) => Self::Interval,
            (_, DECIMAL) => Self::Decimal { scale: column.type_scale() },
            (_, UINT_8 | UINT_16 | UINT_32 | UINT_64) => Self::Unsigned,
            _ if column.physical_type() == Type::INT96 => Self::Moment { unit: 1 },
            _ => Self::Plain,
        }
    }

    pub(super) fn of_integer(self, value: i128, bits: u32) -> Cell<'static> {
        match self {
            Self::Unsigned => integer(value & ((1 << bits) - 1)),
            Self::Decimal { scale } if scale != 0 => {
                Cell::Number(value as f64 / 10_f64.powi(scale))
            }
            Self::Moment { unit } => moment(value * unit),
            Self::Duration { unit } => duration(value * unit),
            Self::Period => Cell::Text(format!("period {value}").into()),
            _ => integer(value),
        }
    }

    pub(super) fn of_bytes(self, bytes: &[u8]) -> Cell<'static> {
        match (self, bytes, bytes.as_chunks::<4>().0) {
            (Self::Half, &[low, high], _) => {
                Cell::Number(half_precision(u16::from_le_bytes([low, high]).into()))
            }
            (Self::Decimal { scale }, ..) => decimal(bytes, scale),
            (Self::Interval, _, &[months, days, milliseconds]) => {
                let [months, days, milliseconds] =
                    [months, days, milliseconds].map(u32::from_le_bytes);
                Cell::Text(format!("P{months}M{days}DT{}S", f64::from(milliseconds) / 1e3).into())
            }
            _ => match str::from_utf8(bytes) {
                Ok(text) => Cell::text(text).to_owned(),
                // Binary ids, such as UUIDs, must stay distinct.
                Err(_) => Cell::Text(bytes.escape_ascii().to_string().into()),
            },
        }
    }
}

fn length_of(unit: &TimeUnit) -> i128 {
    match unit {
        TimeUnit::MILLIS => MILLISECOND,
        TimeUnit::MICROS => 1000,
        TimeUnit::NANOS => 1,
    }
}

/// Its digits are a big-endian integer in two's complement.
fn decimal(bytes: &[u8], scale: i32) -> Cell<'static> {
    let sign = -i8::from(bytes.first().is_some_and(|first| *first >= 0x80));
    if scale == 0 && bytes.len() <= size_of::<i128>() {
        return integer(bytes.iter().fold(sign.into(), |high, low| high << 8 | i128::from(*low)));
    }
    let digits = bytes.iter().fold(sign.into(), |high: f64, low| 256.0 * high + f64::from(*low));
    Cell::Number(digits / 10_f64.powi(scale))
}

/// Parquet has no durations, so only Arrow's schema tells them from integers. It is a FlatBuffers
/// message, and the numbers here are the places of fields in Arrow's `Message.fbs` and `Schema.fbs`.
fn arrow_duration_unit(message: &[u8], column: usize) -> Option<i128> {
    const DURATION: usize = 18;
    let buffer = FlatBuffer(message.strip_prefix(&[0xff; 4]).unwrap_or(message).get(4..)?);
    let schema = buffer.follow(buffer.field(buffer.follow(0)?, 2)?)?;
    let fields = buffer.follow(buffer.field(schema, 1)?)?;
    let field = buffer.follow(fields + 4 + 4 * column)?;
    if buffer.number(buffer.field(field, 2)?, 1)? != DURATION {
        return None;
    }

    let duration = buffer.follow(buffer.field(field, 3)?)?;
    // A field that has its default, here milliseconds, is not stored.
    let unit = buffer.field(duration, 0).map_or(Some(1), |place| buffer.number(place, 2))?;
    [SECOND, MILLISECOND, 1000, 1].get(unit).copied()
}

struct FlatBuffer<'a>(&'a [u8]);

impl FlatBuffer<'_> {
    fn number(&self, place: usize, width: usize) -> Option<usize> {
        let bytes = self.0.get(place..)?.get(..width)?;
        Some(bytes.iter().rfold(0, |high, low| high << 8 | usize::from(*low)))
    }

    /// Where the offset at this place points.
    fn follow(&self, place: usize) -> Option<usize> {
        place.checked_add(self.number(place, 4)?)
    }

    /// Where a table stores this field, if it does.
    fn field(&self, table: usize, field: usize) -> Option<usize> {
        let offsets = table.checked_add_signed(-(self.number(table, 4)? as i32 as isize))?;
        let entry = 4 + 2 * field;
        let offset = self.number(offsets + entry, 2)?;
        (entry < self.number(offsets, 2)? && offset > 0).then_some(table + offset)
    }
}
