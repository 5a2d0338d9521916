//! Writes and checks the envelope in which every message travels.
//!
//! A frame is a header, the message's kind as text, the message in bincode, and a CRC-32 of all
//! that. The round and the kind stand outside the message, so the runtime can order and meter a
//! frame without knowing the protocol's types.

use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::codec;
use super::kind::kind_of;

/// Every frame begins with these bytes, which tell a stray stream from a frame of another version.
const MAGIC: [u8; 2] = *b"FH";
/// This numbers the envelope's layout. A protocol versions its own messages.
const VERSION: u8 = 1;
/// The header holds the magic (2 bytes), version (1), purpose (1), round (4), the frame's length
/// (4) and the kind's length (1). Numbers are little-endian.
const HEADER_BYTES: usize = 13;
/// A frame ends with a CRC-32, which takes this many bytes.
const CHECKSUM_BYTES: usize = 4;
/// A kind is cut to this many bytes, since it is only a label and every frame carries it.
const LONGEST_KIND: usize = 64;

/// Why a frame could not be written or read.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FrameError {
    /// The frame ends early.
    #[error("the frame is cut short after {0} bytes")]
    Truncated(usize),
    /// The frame is longer than [`Frame::MAX_BYTES`], or says so.
    #[error("a frame of {0} bytes is past the limit of {limit}", limit = Frame::MAX_BYTES)]
    Oversized(usize),
    /// The frame is in a format that this release does not know.
    #[error(
        "the frame has format version {0}, but this release reads {VERSION}; run the same release at both ends"
    )]
    Version(u8),
    /// The bytes changed on the way, or were never a frame.
    #[error("the frame is corrupt")]
    Corrupt,
    /// The payload is not a message of the expected type.
    #[error("the message does not have the expected shape: {0}")]
    Shape(String),
}

/// A frame's part in an exchange. The numbers go on the wire, so they must not change.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Request = 0,
    Reply = 1,
    Closing = 2,
    Receipt = 3,
    /// From one node to another.
    Peer = 4,
}

/// Orders a run's exchanges: the rounds, then the closing messages.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Exchange {
    pub(crate) round: u32,
    pub(crate) closing: bool,
}

/// What a site sends in place of a reply that it could not compute.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Failure {
    pub(crate) panicked: bool,
    pub(crate) message: String,
}

/// One message as it crosses a link. Cloning shares the bytes.
///
/// A frame that is damaged on the way fails its checksum and counts as lost. The checksum does not
/// stop deliberate changes.
#[derive(Clone, PartialEq, Eq)]
pub struct Frame {
    bytes: Bytes,
    purpose: Purpose,
    round: u32,
    failed: bool,
}

impl Frame {
    /// The longest frame, 2 GiB.
    pub const MAX_BYTES: usize = 1 << 31;
    /// This bit of the purpose's byte says that the message is a [`Failure`].
    const FAILED: u8 = 0x80;

    pub(crate) fn encode<T: Serialize>(
        purpose: Purpose,
        round: u32,
        message: &T,
    ) -> Result<Self, FrameError> {
        Self::assemble(purpose, round, false, message)
    }

    pub(crate) fn failure(
        purpose: Purpose,
        round: u32,
        failure: &Failure,
    ) -> Result<Self, FrameError> {
        Self::assemble(purpose, round, true, failure)
    }

    /// Writes a frame in one buffer, and fills in its length once the message is encoded.
    fn assemble<T: Serialize>(
        purpose: Purpose,
        round: u32,
        failed: bool,
        message: &T,
    ) -> Result<Self, FrameError> {
        let kind = kind_of(message);
        let kind = &kind[..kind.floor_char_boundary(LONGEST_KIND)];
        let mut bytes = Vec::with_capacity(64);
        bytes.extend(MAGIC);
        bytes.extend([VERSION, purpose as u8 | if failed { Self::FAILED } else { 0 }]);
        bytes.extend(round.to_le_bytes());
        bytes.extend([0, 0, 0, 0, kind.len() as u8]);
        bytes.extend(kind.as_bytes());
        codec::encode_into(message, &mut bytes).map_err(FrameError::Shape)?;
        let length = bytes.len() + CHECKSUM_BYTES;
        if length > Self::MAX_BYTES {
            return Err(FrameError::Oversized(length));
        }
        bytes[8..12].copy_from_slice(&(length as u32).to_le_bytes());
        let checksum = crc32fast::hash(&bytes);
        bytes.reserve_exact(CHECKSUM_BYTES);
        bytes.extend(checksum.to_le_bytes());
        Ok(Self { bytes: bytes.into(), purpose, round, failed })
    }

    /// Checks the version, length and checksum of received bytes.
    pub fn parse(bytes: impl Into<Vec<u8>>) -> Result<Self, FrameError> {
        Self::verify(Bytes::from(bytes.into()))
    }

    /// Checks received bytes as [`Frame::parse`] does, without copying them.
    pub(crate) fn verify(bytes: Bytes) -> Result<Self, FrameError> {
        let truncated = FrameError::Truncated(bytes.len());
        let (body, checksum) =
            bytes.split_last_chunk::<CHECKSUM_BYTES>().ok_or(truncated.clone())?;
        let (header, rest) = body.split_first_chunk::<HEADER_BYTES>().ok_or(truncated.clone())?;
        let [m0, m1, version, flags, r0, r1, r2, r3, l0, l1, l2, l3, kind_length] = *header;
        let length = u32::from_le_bytes([l0, l1, l2, l3]) as usize;
        if [m0, m1] != MAGIC {
            return Err(FrameError::Corrupt);
        } else if version != VERSION {
            return Err(FrameError::Version(version));
        } else if length > Self::MAX_BYTES {
            return Err(FrameError::Oversized(length));
        } else if length > bytes.len() {
            return Err(truncated);
        }
        let kind_is_text =
            rest.get(..kind_length.into()).is_some_and(|kind| str::from_utf8(kind).is_ok());
        if length < bytes.len() || !kind_is_text || crc32fast::hash(body).to_le_bytes() != *checksum
        {
            return Err(FrameError::Corrupt);
        }
        let purposes =
            [Purpose::Request, Purpose::Reply, Purpose::Closing, Purpose::Receipt, Purpose::Peer];
        let purpose =
            *purposes.get(usize::from(flags & !Self::FAILED)).ok_or(FrameError::Corrupt)?;
        let round = u32::from_le_bytes([r0, r1, r2, r3]);
        Ok(Self { bytes, purpose, round, failed: flags & Self::FAILED != 0 })
    }

    /// Reads the message.
    ///
    /// A length inside the message is never trusted: decoding reserves at most a fixed multiple of
    /// the frame's size, plus 1 MiB for each level of nesting. Bytes that are left over are an
    /// error.
    pub fn decode<T: DeserializeOwned>(&self) -> Result<T, FrameError> {
        let payload = &self.bytes[self.payload_start()..self.bytes.len() - CHECKSUM_BYTES];
        codec::decode(payload).map_err(FrameError::Shape)
    }

    /// The round in which the message was first sent.
    pub fn round(&self) -> u32 {
        self.round
    }

    /// The name of the message's enum variant or struct, or `Message` if it has neither.
    pub fn kind(&self) -> &str {
        str::from_utf8(self.kind_bytes()).unwrap_or_default()
    }

    pub(crate) fn kind_bytes(&self) -> &[u8] {
        &self.bytes[HEADER_BYTES..self.payload_start()]
    }

    /// The whole frame, as the meter counts it.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(crate) fn shared_bytes(&self) -> Bytes {
        self.bytes.clone()
    }

    pub(crate) fn checksum(&self) -> [u8; CHECKSUM_BYTES] {
        self.bytes.last_chunk().copied().unwrap_or_default()
    }

    pub(crate) fn size(&self) -> u64 {
        self.bytes.len() as u64
    }

    pub(crate) fn exchange(&self) -> Exchange {
        Exchange {
            round: self.round,
            closing: matches!(self.purpose, Purpose::Closing | Purpose::Receipt),
        }
    }

    pub(crate) fn is_failure(&self) -> bool {
        self.failed
    }

    fn payload_start(&self) -> usize {
        HEADER_BYTES + usize::from(self.bytes[HEADER_BYTES - 1])
    }
}

impl std::fmt::Debug for Frame {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Frame({}, round {}, {} bytes)", self.kind(), self.round, self.bytes.len())
    }
}
