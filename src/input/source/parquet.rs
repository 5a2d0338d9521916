//! Apache Parquet files.

use parquet::data_type::Decimal;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;

use super::{Form, Visit, moment, visit_names};
use crate::input::cell::Cell;
use crate::input::{InputError, limits};

fn unreadable(error: impl std::fmt::Display) -> InputError {
    InputError::new(format!(
        "this is not a readable Parquet file ({error}); save it again with snappy, gzip, lz4 or zstd"
    ))
}

pub(super) fn read(whole: Vec<u8>, visit: Visit) -> Result<Form, InputError> {
    let packed = whole.len() as u64;
    let file = SerializedFileReader::new(bytes::Bytes::from(whole)).map_err(unreadable)?;
    check_size(&file, packed)?;

    let fields = file.metadata().file_metadata().schema().get_fields();
    visit_names(fields.iter().map(|field| field.name()), visit)?;

    for (row, line) in file.get_row_iter(None).map_err(unreadable)?.zip(2..) {
        let row = row.map_err(unreadable)?;
        visit(line, &row.get_column_iter().map(|(_, field)| cell(field)).collect::<Vec<_>>())?;
    }
    Ok(Form::default())
}

/// A run of equal values takes next to no room, so each value counts as a byte at least.
fn check_size(file: &impl FileReader, packed: u64) -> Result<(), InputError> {
    let mut unpacked = 0_u64;
    for group in file.metadata().row_groups() {
        for chunk in group.columns() {
            let size = chunk.uncompressed_size().max(chunk.num_values()).max(group.num_rows());
            unpacked = unpacked.saturating_add(size.unsigned_abs());
        }
    }
    Ok(limits::check_expansion(packed, unpacked)?)
}

fn cell(field: &Field) -> Cell<'_> {
    let number = |number: f64| Cell::Number(number);
    match field {
        Field::Null => Cell::text(""),
        Field::Bool(truth) => Cell::text(if *truth { "TRUE" } else { "FALSE" }),
        Field::Str(text) => Cell::text(text),

        Field::Byte(it) => number((*it).into()),
        Field::Short(it) => number((*it).into()),
        Field::Int(it) => number((*it).into()),
        Field::Long(it) => number(*it as f64),
        Field::UByte(it) => number((*it).into()),
        Field::UShort(it) => number((*it).into()),
        Field::UInt(it) => number((*it).into()),
        Field::ULong(it) => number(*it as f64),
        Field::Float16(it) => number(it.to_f64()),
        Field::Float(it) => number((*it).into()),
        Field::Double(it) => number(*it),
        Field::Decimal(it) => number(value_of(it)),

        Field::Date(it) | Field::TimeMillis(it) => moment(it),
        Field::TimeMicros(it) | Field::TimestampMillis(it) | Field::TimestampMicros(it) => {
            moment(it)
        }
        Field::Bytes(bytes) => Cell::Text(String::from_utf8_lossy(bytes.data())),
        Field::Group(_) | Field::ListInternal(_) | Field::MapInternal(_) => Cell::text("nested"),
    }
}

/// Its digits are a big-endian integer in two's complement.
fn value_of(decimal: &Decimal) -> f64 {
    let bytes = decimal.data();
    let sign = if bytes.first().is_some_and(|first| *first >= 0x80) { -1.0 } else { 0.0 };
    let digits = bytes.iter().fold(sign, |high, low| 256.0 * high + f64::from(*low));
    digits / 10_f64.powi(decimal.scale())
}
