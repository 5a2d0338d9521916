//! Opening a file as a stream, unpacked within the limits if it is gzipped.

use std::io::{self, Cursor, Read};

use flate2::read::MultiGzDecoder;

use crate::input::limits;

/// A whole stream, and a copy of its first bytes.
pub(super) struct Opened {
    pub(super) start: Vec<u8>,
    pub(super) bytes: Box<dyn Read>,
}

impl Opened {
    pub(super) fn new(stream: impl Read + 'static) -> io::Result<Self> {
        let opened = Self::peek(stream)?;
        if !opened.start.starts_with(b"\x1f\x8b") {
            return Ok(opened);
        }
        let decoder = MultiGzDecoder::new(Counted { inner: opened.bytes, count: 0 });
        Self::peek(Unpacked { decoder, count: 0 })
    }

    pub(super) fn peek(mut stream: impl Read + 'static) -> io::Result<Self> {
        let mut start = Vec::new();
        stream.by_ref().take(512).read_to_end(&mut start)?;
        Ok(Self { bytes: Box::new(Cursor::new(start.clone()).chain(stream)), start })
    }

    /// For the formats that cannot be read from front to back.
    pub(super) fn into_whole(self) -> io::Result<Vec<u8>> {
        let mut whole = Vec::new();
        self.bytes.take(limits::MOST_HELD_BYTES + 1).read_to_end(&mut whole)?;
        limits::check_held(whole.len() as u64).map(|()| whole)
    }
}

struct Counted<R> {
    inner: R,
    count: u64,
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.inner.read(buffer).inspect(|read| self.count += *read as u64)
    }
}

struct Unpacked<R> {
    decoder: MultiGzDecoder<Counted<R>>,
    count: u64,
}

impl<R: Read> Read for Unpacked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let damaged = |error| {
            io::Error::other(format!(
                "the gzip data are damaged or cut short ({error}); fetch the file again"
            ))
        };
        let read = self.decoder.read(buffer).map_err(damaged)?;
        self.count += read as u64;
        limits::check_expansion(self.decoder.get_ref().count, self.count).map(|()| read)
    }
}
