//! What both ends agree on: one streaming method whose messages are frames, pulses, or empty
//! for "the run is over".

use std::time::Duration;

use bytes::{Buf, BufMut, Bytes};
use tonic::Status;
use tonic::codec::{Codec, DecodeBuf, Decoder, EncodeBuf, Encoder};

pub(super) const METHOD: &str = "/fedheat.Federation/Join";
pub(super) const SITE_KEY: &str = "fedheat-site-bin";
/// A site's process states a random text under this key, the same on each of its connections.
pub(super) const INSTANCE_KEY: &str = "fedheat-instance-bin";
pub(super) const PROTOCOL_KEY: &str = "fedheat-protocol-bin";
/// In the aggregator's response: the newest version of the protocol that it speaks.
pub(super) const VERSION_KEY: &str = "fedheat-version";
/// From either end: the milliseconds between the pulses that it wants. Without it, it sends none.
pub(super) const PULSE_KEY: &str = "fedheat-pulse-ms";
/// The version of an aggregator that states none.
pub(super) const FIRST_VERSION: u32 = 1;
/// Any frame is taken, since the checks of memory decide how large a fit may be.
pub(super) const DEFAULT_MAX_FRAME: usize = crate::runtime::Frame::MAX_BYTES;
pub(super) const DEFAULT_PATIENCE: Duration = Duration::from_secs(3600);
pub(super) const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// One handshake is TLS's, and the other ours.
pub(super) const ADMISSION_TIMEOUT: Duration = HANDSHAKE_TIMEOUT.saturating_mul(2);
/// Release 0.1.0 pings after 20 s of quiet.
pub(super) const DEFAULT_SILENCE: Duration = Duration::from_secs(45);
pub(super) const LONGEST_BACKOFF: Duration = Duration::from_secs(2);
/// HTTP/2's default of 64 KiB would stall a large frame on every round trip.
pub(super) const WINDOW: u32 = 4 << 20;

/// What a site must speak to be admitted: this transport's version, and the protocol's own name.
pub(super) fn dialect(protocol: &str) -> String {
    format!("fedheat/1 {protocol}").trim_end().into()
}

#[derive(Clone, Copy)]
pub(super) struct RawCodec;

impl Codec for RawCodec {
    type Encode = Bytes;
    type Decode = Bytes;
    type Encoder = Self;
    type Decoder = Self;

    fn encoder(&mut self) -> Self {
        Self
    }

    fn decoder(&mut self) -> Self {
        Self
    }
}

impl Encoder for RawCodec {
    type Item = Bytes;
    type Error = Status;

    fn encode(&mut self, item: Bytes, out: &mut EncodeBuf<'_>) -> Result<(), Status> {
        out.put(item);
        Ok(())
    }
}

impl Decoder for RawCodec {
    type Item = Bytes;
    type Error = Status;

    fn decode(&mut self, from: &mut DecodeBuf<'_>) -> Result<Option<Bytes>, Status> {
        Ok(Some(from.copy_to_bytes(from.remaining())))
    }
}
