//! A site's own record of everything that it sends.

use std::fs::File;
use std::io::{self, BufWriter, Write};

use std::time::SystemTime;

use super::Client;
use crate::runtime::frame::Failure;
use crate::runtime::{Frame, Message};

/// Keys may be added within a version. It changes when a reader of the earlier keys would go wrong.
const FORMAT_VERSION: u32 = 1;

/// How a protocol that packs its numbers shows them to a site's owner.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Decoder {
    /// Writes one JSON value, given the request, the reply and `variables`.
    pub(crate) write: fn(&mut dyn Write, &Frame, &Frame, usize) -> io::Result<()>,
    pub(crate) variables: usize,
}

/// Who asks this site, and how they read its replies.
pub(super) struct Recipient {
    address: String,
    decoder: Option<Decoder>,
}

impl Recipient {
    pub(super) fn of(client: &Client) -> Self {
        Self { address: client.address.clone(), decoder: client.log_decoder }
    }
}

/// Appends a line of JSON with the whole message, whose type is `R` unless it is a failure or a receipt.
pub(super) fn record<R: Message>(
    file: &File,
    recipient: &Recipient,
    request: &Frame,
    frame: &Frame,
) -> io::Result<()> {
    let mut out = BufWriter::new(file);
    let time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis();
    let round = frame.round();
    let kind = serde_json::to_string(frame.kind())?;
    let bytes = frame.size();
    let asked_by = serde_json::to_string(&recipient.address)?;
    let asked_for = serde_json::to_string(request.kind())?;

    write!(
        out,
        r#"{{"format_version":{FORMAT_VERSION},"unix_ms":{time},"round":{round},"asked_by":{asked_by},"asked_for":{asked_for},"kind":{kind},"bytes":{bytes},"message":"#
    )?;
    match (frame.is_failure(), frame.exchange().closing) {
        (true, _) => {
            serde_json::to_writer(&mut out, &frame.decode::<Failure>().map_err(io::Error::other)?)?
        }
        (false, true) => out.write_all(b"null")?,
        (false, false) => {
            serde_json::to_writer(&mut out, &frame.decode::<R>().map_err(io::Error::other)?)?;
            if let Some(Decoder { write, variables }) = recipient.decoder {
                out.write_all(br#","decoded":"#)?;
                write(&mut out, request, frame, variables)?;
            }
        }
    }
    writeln!(out, "}}")?;
    out.flush()
}
