//! The aggregator's record of who joined, was refused and left.

use std::fs::File;
use std::io::{self, Write};
use std::net::IpAddr;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use super::certificate::{fingerprint, key_fingerprint_in, names_in};
use super::disk::open_records;
use super::key_file::cannot_write;
use super::liveness::Watch;
use crate::runtime::panics::lock;
use crate::runtime::{Event, RunError, RunOptions};
use crate::wording::cut;

const FORMAT_VERSION: u32 = 1;
/// Strangers choose the names that they show, so the record takes this many bytes of any text.
const LONGEST_TEXT: usize = 500;

/// The other end of a connection.
#[derive(Clone)]
pub(super) struct Visitor {
    address: Option<IpAddr>,
    /// The site that it claims to be, once it has said so.
    pub(super) site: Option<String>,
    /// In DER.
    certificate: Option<Vec<u8>>,
}

impl Visitor {
    pub(super) fn new(watch: &Watch, certificate: Option<&[u8]>) -> Self {
        Self { address: watch.address, site: None, certificate: certificate.map(Vec::from) }
    }

    /// The names in its certificate, safe to print whoever wrote them.
    pub(super) fn holder(&self) -> String {
        let names = self.certificate.as_deref().map(names_in).unwrap_or_default().join(", ");
        format!("`{}`", cut(&names.replace(char::is_control, " "), LONGEST_TEXT / 2))
    }

    pub(super) fn key_fingerprint(&self) -> Option<String> {
        self.certificate.as_deref().and_then(key_fingerprint_in)
    }
}

/// Announces refusals, and appends all comings and goings to a file if there is one.
pub(super) struct Attendance {
    file: Option<Mutex<File>>,
    options: RunOptions,
}

impl Attendance {
    pub(super) fn open(file: Option<&Path>, options: RunOptions) -> Result<Self, RunError> {
        let Some(path) = file else { return Ok(Self { file: None, options }) };
        let file = open_records(path).map_err(cannot_write(path))?;
        Ok(Self { file: Some(Mutex::new(file)), options })
    }

    /// The site has left when the returned value is dropped.
    pub(super) fn joined(self: &Arc<Self>, visitor: Visitor) -> io::Result<Presence> {
        self.append("joined", &visitor, None)?;
        Ok(Presence { attendance: Arc::clone(self), visitor })
    }

    pub(super) fn refused(&self, visitor: &Visitor, reason: &str) {
        tracing::warn!(reason, "refused a peer");
        self.append_or_warn("refused", visitor, Some(reason));
        self.options.announce(|| Event::Refused { reason: reason.into() });
    }

    fn append_or_warn(&self, event: &str, visitor: &Visitor, reason: Option<&str>) {
        if let Err(error) = self.append(event, visitor, reason) {
            tracing::warn!(%error, event, "could not write the record of connections");
        }
    }

    fn append(&self, event: &str, visitor: &Visitor, reason: Option<&str>) -> io::Result<()> {
        let Some(file) = &self.file else { return Ok(()) };
        let entry = serde_json::json!({
            "version": FORMAT_VERSION,
            "time": timestamp(),
            "event": event,
            "site": visitor.site.as_deref().map(|site| cut(site, LONGEST_TEXT)),
            "address": visitor.address,
            "certificate_sha256": visitor.certificate.as_deref().map(fingerprint),
            "key_sha256": visitor.key_fingerprint(),
            "reason": reason.map(|reason| cut(reason, LONGEST_TEXT)),
        });
        lock(file).write_all(format!("{entry}\n").as_bytes())
    }
}

/// An admitted connection, whose end is recorded however it comes.
pub(super) struct Presence {
    attendance: Arc<Attendance>,
    pub(super) visitor: Visitor,
}

impl Drop for Presence {
    fn drop(&mut self) {
        self.attendance.append_or_warn("left", &self.visitor, None);
    }
}

/// The time in UTC, as RFC 3339 writes it.
fn timestamp() -> String {
    let now =
        rcgen::date_time_ymd(1970, 1, 1) + SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    let (hour, minute, second, millisecond) = now.to_hms_milli();
    format!("{}T{hour:02}:{minute:02}:{second:02}.{millisecond:03}Z", now.date())
}
