//! Apache Parquet files. Columns are read one by one, since the crate's rows lose the meaning of
//! some types and panic on others.

mod meaning;

use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::file::reader::{FileReader, RowGroupReader, SerializedFileReader};

use self::meaning::{Column, Meaning};
use super::stored::{MILLISECOND, moment, truth};
use super::{Form, Visit, visit_names};
use crate::input::InputError;
use crate::input::cell::Cell;
use crate::input::limits::Expansion;

/// Rows are decoded this many at a time, which spreads the cost of a call and stays in the cache.
const BATCH_ROWS: usize = 128;

fn unreadable(error: impl std::fmt::Display) -> InputError {
    InputError::new(format!(
        "this is not a readable Parquet file ({error}); save it again with snappy, gzip, lz4 or zstd"
    ))
}

pub(super) fn read(whole: Vec<u8>, visit: Visit) -> Result<Form, InputError> {
    let mut expansion = Expansion::of(&whole);
    let file = SerializedFileReader::new(bytes::Bytes::from(whole)).map_err(unreadable)?;
    for group in file.metadata().row_groups() {
        for chunk in group.columns() {
            // A run of equal values takes next to no room, so each value counts as a byte at least.
            let size = chunk.uncompressed_size().max(chunk.num_values()).max(group.num_rows());
            expansion.add(size.unsigned_abs())?;
        }
    }

    let metadata = file.metadata().file_metadata();
    let columns = meaning::columns(metadata);
    visit_names(metadata.schema().get_fields().iter().map(|field| field.name()), visit)?;

    let mut line = 1;
    for group in 0..file.num_row_groups() {
        let group = file.get_row_group(group).map_err(unreadable)?;
        read_group(&*group, &columns, &mut expansion, &mut |cells| {
            line += 1;
            visit(line, cells)
        })?;
    }
    Ok(Form {
        declared: columns.into_iter().map(|column| column.declared).collect(),
        ..Form::default()
    })
}

fn read_group(
    group: &dyn RowGroupReader,
    columns: &[Column],
    expansion: &mut Expansion,
    visit: &mut dyn FnMut(&[Cell]) -> Result<(), InputError>,
) -> Result<(), InputError> {
    let mut readers = Vec::new();
    for (place, column) in columns.iter().enumerate() {
        if let Some(leaf) = column.leaf {
            readers.push((place, group.get_column_reader(leaf).map_err(unreadable)?));
        }
    }

    let mut rows_left = usize::try_from(group.metadata().num_rows()).map_err(unreadable)?;
    // The columns that have no reader keep this word.
    let mut rows = vec![vec![Cell::text("nested"); columns.len()]; rows_left.min(BATCH_ROWS)];
    while rows_left > 0 {
        rows.truncate(rows_left);
        for (place, reader) in &mut readers {
            Batch { rows: &mut rows, place: *place, expansion }
                .read(reader, columns[*place].meaning)?;
        }
        rows.iter().try_for_each(|cells| visit(cells))?;
        rows_left -= rows.len();
    }
    Ok(())
}

/// One column's place in the next rows.
struct Batch<'a> {
    rows: &'a mut [Vec<Cell<'static>>],
    place: usize,
    expansion: &'a mut Expansion,
}

impl Batch<'_> {
    fn read(self, reader: &mut ColumnReader, meaning: Meaning) -> Result<(), InputError> {
        use ColumnReader::*;
        match reader {
            BoolColumnReader(reader) => self.fill(reader, |value| truth(*value)),
            Int32ColumnReader(reader) => {
                self.fill(reader, |value| meaning.of_integer((*value).into(), 32))
            }
            Int64ColumnReader(reader) => {
                self.fill(reader, |value| meaning.of_integer((*value).into(), 64))
            }
            Int96ColumnReader(reader) => {
                self.fill(reader, |value| moment(i128::from(value.to_millis()) * MILLISECOND))
            }
            FloatColumnReader(reader) => self.fill(reader, |value| Cell::Number((*value).into())),
            DoubleColumnReader(reader) => self.fill(reader, |value| Cell::Number(*value)),
            ByteArrayColumnReader(reader) => {
                self.fill(reader, |value| meaning.of_bytes(value.data()))
            }
            FixedLenByteArrayColumnReader(reader) => {
                self.fill(reader, |value| meaning.of_bytes(value.data()))
            }
        }
    }

    fn fill<T: DataType>(
        self,
        reader: &mut ColumnReaderImpl<T>,
        cell_of: impl Fn(&T::T) -> Cell<'static>,
    ) -> Result<(), InputError> {
        let mut levels = Vec::with_capacity(self.rows.len());
        let mut values = Vec::with_capacity(self.rows.len());
        let (read, ..) = reader
            .read_records(self.rows.len(), Some(&mut levels), None, &mut values)
            .map_err(unreadable)?;
        if read < self.rows.len() {
            return Err(unreadable("a column is cut short"));
        }

        let mut values = values.iter();
        for (row, cells) in self.rows.iter_mut().enumerate() {
            // A level of 0 marks a null. A column that allows none has no levels.
            let value = if levels.get(row) == Some(&0) { None } else { values.next() };
            cells[self.place] = value.map_or(Cell::Text("".into()), &cell_of);
            self.expansion.add_text(&cells[self.place])?;
        }
        Ok(())
    }
}
