//! Integers, numbers and bytes in a file's byte order. Each is `None` past the file's end.

/// A number, or eight bytes of text.
pub(super) type Slot = [u8; 8];

#[derive(Clone, Copy)]
pub(super) struct Fields<'a> {
    pub(super) rest: &'a [u8],
    is_big_endian: bool,
}

impl<'a> Fields<'a> {
    pub(super) fn new(file: &'a [u8]) -> Self {
        // The header's layout code is 2 or 3, so its first byte is zero only if it is the highest.
        const LAYOUT_CODE: usize = 64;
        Self { rest: file, is_big_endian: file.get(LAYOUT_CODE) == Some(&0) }
    }

    /// Other bytes, in the same order.
    pub(super) fn over<'b>(self, bytes: &'b [u8]) -> Fields<'b> {
        Fields { rest: bytes, is_big_endian: self.is_big_endian }
    }

    pub(super) fn bytes(&mut self, count: usize) -> Option<&'a [u8]> {
        self.rest.split_off(..count)
    }

    pub(super) fn slot(&mut self) -> Option<Slot> {
        self.bytes(8)?.try_into().ok()
    }

    pub(super) fn integer(&mut self) -> Option<i32> {
        let bytes = self.bytes(4)?.try_into().ok()?;
        Some(if self.is_big_endian { i32::from_be_bytes(bytes) } else { i32::from_le_bytes(bytes) })
    }

    pub(super) fn count(&mut self) -> Option<usize> {
        self.integer()?.try_into().ok()
    }

    pub(super) fn number(&mut self) -> Option<f64> {
        self.slot().map(|slot| self.number_in(slot))
    }

    pub(super) fn number_in(self, slot: Slot) -> f64 {
        if self.is_big_endian { f64::from_be_bytes(slot) } else { f64::from_le_bytes(slot) }
    }

    pub(super) fn slot_of(self, number: f64) -> Slot {
        if self.is_big_endian { number.to_be_bytes() } else { number.to_le_bytes() }
    }
}
