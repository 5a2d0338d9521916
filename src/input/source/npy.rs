//! NumPy's `.npy` arrays of two dimensions. The header's sizes are checked before anything is allocated.

use std::io::{BufReader, Read};

use super::stored::integer;
use super::{Form, Visit};
use crate::input::cell::Cell;
use crate::input::{InputError, Note, NoteKind, limits};

const LONGEST_HEADER: u64 = 1 << 16;

struct Header {
    rows: usize,
    columns: usize,
    by_column: bool,
    width: usize,
    is_big_endian: bool,
    /// From little-endian bytes, padded with zeros.
    convert: fn(u64) -> Cell<'static>,
}

pub(super) fn read(bytes: Box<dyn Read>, visit: Visit) -> Result<Form, InputError> {
    let mut bytes = BufReader::with_capacity(1 << 16, bytes);
    let unreadable = || {
        InputError::new(
            "this is not a two-dimensional .npy array of plain numbers; save it with numpy.save(file, array.astype(float))",
        )
    };
    let Header { rows, columns, by_column, width, is_big_endian, convert } =
        read_header(&mut bytes).ok_or_else(unreadable)?;
    limits::check_numbers((rows as u64).saturating_mul(columns as u64))?;
    limits::check_shape(rows as u64, columns).map_err(InputError::new)?;

    let mut next = || {
        let mut raw = [0; 8];
        bytes
            .read_exact(&mut raw[..width])
            .map_err(|_| InputError::new("the array is cut short; save it again"))?;
        if is_big_endian {
            raw[..width].reverse();
        }
        Ok::<_, InputError>(u64::from_le_bytes(raw))
    };
    let stored: Vec<u64> = if by_column {
        (0..rows * columns).map(|_| next()).collect::<Result<_, _>>()?
    } else {
        Vec::new()
    };
    // Empty names would mark an index, so the columns get the names of a table without a header.
    visit(
        1,
        &(1..=columns).map(|column| Cell::Text(format!("v{column}").into())).collect::<Vec<_>>(),
    )?;
    for row in 0..rows {
        let cells = (0..columns).map(|column| {
            if by_column { Ok(stored[column * rows + row]) } else { next() }.map(convert)
        });
        visit(row as u64 + 2, &cells.collect::<Result<Vec<_>, _>>()?)?;
    }

    // Reading to the end also checks a gzipped file's checksum.
    let is_followed = std::io::copy(&mut bytes, &mut std::io::sink())? > 0;
    let note = "more follows the first array, and was left out; save one array to a file";
    Ok(Form {
        notes: is_followed.then(|| Note::warning(NoteKind::Form, note)).into_iter().collect(),
        ..Form::default()
    })
}

/// A sign, 5 bits of exponent and 10 of fraction.
pub(super) fn half_precision(bits: u64) -> f64 {
    let fraction = (bits & 0x3ff) as f64 / 1024.0;
    let size = match (bits >> 10 & 0x1f) as i32 {
        0 => fraction * 2_f64.powi(-14),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => (1.0 + fraction) * 2_f64.powi(exponent - 15),
    };
    if bits >> 15 == 1 { -size } else { size }
}

fn read_header(bytes: &mut impl Read) -> Option<Header> {
    let (mut magic, mut length, mut text) = ([0; 8], [0; 4], String::new());
    bytes.read_exact(&mut magic).ok()?;
    bytes.read_exact(&mut length[..if magic[6] == 1 { 2 } else { 4 }]).ok()?;
    bytes
        .take(LONGEST_HEADER.min(u32::from_le_bytes(length).into()))
        .read_to_string(&mut text)
        .ok()?;
    let value = |key: &str| Some(text.split_once(key)?.1.split_once(':')?.1.trim_start());
    let sizes = value("shape")?
        .strip_prefix('(')?
        .split_once(')')?
        .0
        .split(',')
        // Python 2 wrote its long integers as `60L`.
        .map(|size| size.trim().trim_end_matches('L'))
        .filter(|size| !size.is_empty());
    let [rows, columns] = sizes.map(|size| size.parse().ok()).collect::<Option<Vec<usize>>>()?[..]
    else {
        return None;
    };
    let (order, kind) = value("descr")?.strip_prefix(['\'', '"'])?.split_at_checked(1)?;
    let (width, convert): (usize, fn(u64) -> Cell<'static>) = match kind.split_once(['\'', '"'])?.0
    {
        "f8" => (8, |bits| Cell::Number(f64::from_bits(bits))),
        "f4" => (4, |bits| Cell::Number(f32::from_bits(bits as u32).into())),
        "f2" => (2, |bits| Cell::Number(half_precision(bits))),
        "i8" => (8, |bits| integer((bits as i64).into())),
        "i4" => (4, |bits| integer((bits as i32).into())),
        "i2" => (2, |bits| integer((bits as i16).into())),
        "i1" => (1, |bits| integer((bits as i8).into())),
        unsigned @ ("u8" | "u4" | "u2" | "u1" | "b1") => {
            (unsigned[1..].parse().ok()?, |bits| integer(bits.into()))
        }
        _ => return None,
    };
    Some(Header {
        rows,
        columns,
        by_column: value("fortran_order")?.starts_with("True"),
        width,
        is_big_endian: order == ">",
        convert,
    })
}
