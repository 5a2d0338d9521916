//! Encodes and decodes messages with bincode.
//!
//! No other module knows that crate, so the guards that it lacks stand here once: a short input
//! cannot claim a large allocation, and no bytes may be left over.

use bincode::config::standard;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// Decoding may claim this much memory for each byte of input, since bincode charges a one-byte
/// integer at its width in memory, which is up to 16 bytes.
const CHARGE_PER_BYTE: usize = 16;

pub(crate) fn encode_into<T: Serialize>(value: &T, out: &mut Vec<u8>) -> Result<(), String> {
    bincode::serde::encode_into_std_write(value, out, standard())
        .map(drop)
        .map_err(|error| error.to_string())
}

/// Decodes all of `bytes`, allocating no more than a fixed multiple of their length.
pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, String> {
    // The limit is a compile-time constant, so take the least of a few that fits.
    match bytes.len().saturating_mul(CHARGE_PER_BYTE) {
        ..0x1_0000 => decode_within::<T, 0x1_0000>(bytes),
        0x1_0000..0x10_0000 => decode_within::<T, 0x10_0000>(bytes),
        0x10_0000..0x100_0000 => decode_within::<T, 0x100_0000>(bytes),
        0x100_0000..0x1000_0000 => decode_within::<T, 0x1000_0000>(bytes),
        _ => decode_within::<T, { u32::MAX as usize }>(bytes),
    }
}

fn decode_within<T: DeserializeOwned, const LIMIT: usize>(bytes: &[u8]) -> Result<T, String> {
    let (value, used) = bincode::serde::decode_from_slice(bytes, standard().with_limit::<LIMIT>())
        .map_err(|error| error.to_string())?;
    match bytes.len() - used {
        0 => Ok(value),
        left => Err(format!("{left} bytes are left over")),
    }
}

/// The length of a value's encoding.
#[cfg(feature = "heat")]
pub(crate) fn size_of<T: Serialize>(value: &T) -> u64 {
    let mut counter = bincode::enc::write::SizeWriter::default();
    let written = bincode::serde::encode_into_writer(value, &mut counter, standard());
    written.map_or(u64::MAX, |()| counter.bytes_written as u64)
}
