//! The rows' slots, out of either compression.

use std::io::Read;

use flate2::bufread::ZlibDecoder;

use super::dictionary::{Compression, Dictionary};
use super::fields::{Fields, Slot};
use crate::input::{InputError, limits};

/// The system's own missing value.
pub(super) const SYSTEM_MISSING: f64 = f64::MIN;

pub(super) fn damaged() -> InputError {
    InputError::new("this SPSS file is damaged or cut short; save it again, or as CSV")
}

/// Byte codes. The others stand for small whole numbers.
const PADDING: u8 = 0;
const END: u8 = 252;
const STORED: u8 = 253;
const BLANKS: u8 = 254;
const MISSING: u8 = 255;

pub(super) struct Slots<'a> {
    data: Fields<'a>,
    is_coded: bool,
    bias: f64,
    /// What is left of the current block of eight codes.
    codes: &'a [u8],
}

impl<'a> Slots<'a> {
    pub(super) fn new(data: Fields<'a>, dictionary: &Dictionary) -> Self {
        let is_coded = dictionary.compression != Compression::None;
        Self { data, is_coded, bias: dictionary.bias, codes: &[] }
    }
}

impl Iterator for Slots<'_> {
    type Item = Slot;

    fn next(&mut self) -> Option<Slot> {
        while self.is_coded {
            if self.codes.is_empty() {
                self.codes = self.data.bytes(8)?;
            }
            match *self.codes.split_off_first()? {
                PADDING => {}
                END => return None,
                STORED => break,
                BLANKS => return Some([b' '; 8]),
                MISSING => return Some(self.data.slot_of(SYSTEM_MISSING)),
                code => return Some(self.data.slot_of(f64::from(code) - self.bias)),
            }
        }
        self.data.slot()
    }
}

/// The byte codes of a `.zsav` file, which holds them in a row of zlib streams.
pub(super) fn inflated(
    data: &mut Fields,
    dictionary: &Dictionary,
    packed: u64,
) -> Result<Option<Vec<u8>>, InputError> {
    const OFFSETS_BYTES: usize = 24;
    const ZLIB_MARK: u8 = 0x78;
    if dictionary.compression != Compression::Zlib {
        return Ok(None);
    }

    data.bytes(OFFSETS_BYTES).ok_or_else(damaged)?;
    let mut codes = Vec::new();
    // The index that follows the streams begins with the negated bias, or its sign.
    while data.rest.first() == Some(&ZLIB_MARK) {
        let mut stream = ZlibDecoder::new(&mut data.rest);
        while stream.by_ref().take(1 << 20).read_to_end(&mut codes).map_err(|_| damaged())? > 0 {
            limits::check_expansion(packed, codes.len() as u64)?;
            limits::check_held(codes.len() as u64)?;
        }
    }
    Ok(Some(codes))
}
