//! A site's own record of everything that it sends.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::time::SystemTime;

use crate::runtime::frame::Failure;
use crate::runtime::{Frame, Message};

const FORMAT_VERSION: u32 = 1;

pub(super) fn open(path: &Path) -> io::Result<File> {
    path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
    crate::paths::private_file().create(true).append(true).open(path)
}

/// Appends a line of JSON with the whole message, whose type is `R` unless it is a failure or a receipt.
pub(super) fn record<R: Message>(file: &File, frame: &Frame) -> io::Result<()> {
    let mut out = BufWriter::new(file);
    let time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis();
    let round = frame.round();
    let kind = serde_json::to_string(frame.kind())?;
    let bytes = frame.size();

    write!(
        out,
        r#"{{"format_version":{FORMAT_VERSION},"unix_ms":{time},"round":{round},"kind":{kind},"bytes":{bytes},"message":"#
    )?;
    match (frame.is_failure(), frame.exchange().closing) {
        (true, _) => {
            serde_json::to_writer(&mut out, &frame.decode::<Failure>().map_err(io::Error::other)?)?
        }
        (false, true) => out.write_all(b"null")?,
        (false, false) => {
            serde_json::to_writer(&mut out, &frame.decode::<R>().map_err(io::Error::other)?)?
        }
    }
    writeln!(out, "}}")?;
    out.flush()
}
