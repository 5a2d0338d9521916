//! The answers of closed rounds, on disk. An aggregator is deterministic, so feeding them to a
//! fresh one brings it back to where it was, whatever its protocol.

use std::fs;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use bytes::{Buf, Bytes};

use crate::durable;
use crate::paths::private_file;
use crate::runtime::frame::Exchange;
use crate::runtime::open_round::Answer;
use crate::runtime::{Frame, RunError, SiteId};

const MAGIC: &[u8] = b"fedheat checkpoint ";
const VERSION: u8 = b'2';
const VERSION_WITHOUT_TIMES: u8 = b'1';
const EXTENSION: &str = "answers";

/// A file holds the magic and version, a checksum of the run and the requests, the number of
/// answers, and then each one's site, times, length and frame. Numbers are little-endian: the two
/// times, of arrival and since asking, are nanoseconds in `u64`, and the others are `u32`.
#[derive(Clone)]
pub(super) struct Checkpoint {
    folder: PathBuf,
    run: crc32fast::Hasher,
}

impl Checkpoint {
    pub(super) fn new(folder: PathBuf, dialect: &str, roster: &[String]) -> Self {
        let mut run = crc32fast::Hasher::new();
        run.update(format!("{dialect} {roster:?}").as_bytes());
        Self { folder, run }
    }

    /// Answers count only for the very requests that they answered.
    pub(super) fn fingerprint(&self, requests: &[(SiteId, Frame)]) -> u32 {
        let mut hasher = self.run.clone();
        for (site, frame) in requests {
            hasher.update(&(site.index() as u32).to_le_bytes());
            hasher.update(&frame.checksum());
        }
        hasher.finalize()
    }

    fn path(&self, Exchange { round, closing }: Exchange) -> PathBuf {
        self.folder
            .join(format!("round-{round}{}.{EXTENSION}", if closing { "-closing" } else { "" }))
    }

    fn failed(&self, error: impl std::fmt::Display) -> RunError {
        RunError::System(format!(
            "the checkpoint in {} cannot be used: {error}",
            self.folder.display()
        ))
    }

    /// `None` if the file is absent, damaged, or from other requests; the sites are then asked again.
    pub(super) fn load(
        &self,
        exchange: Exchange,
        fingerprint: u32,
    ) -> Result<Option<Vec<Answer>>, RunError> {
        let mut bytes = match fs::read(self.path(exchange)) {
            Ok(bytes) => Bytes::from(bytes),
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            Err(error) => return Err(self.failed(error)),
        };

        let has_times = match bytes.strip_prefix(MAGIC).and_then(|rest| rest.first()) {
            Some(&VERSION) => true,
            Some(&VERSION_WITHOUT_TIMES) => false,
            Some(_) => {
                return Err(
                    self.failed("another release wrote it; resume with that release, or delete it")
                );
            }
            None => return Ok(None),
        };
        bytes.advance(MAGIC.len() + 1);
        Ok(read_answers(bytes, exchange, fingerprint, has_times))
    }

    pub(super) fn save(
        &self,
        exchange: Exchange,
        fingerprint: u32,
        answers: &[Answer],
    ) -> Result<(), RunError> {
        let write = || {
            fs::create_dir_all(&self.folder)?;
            let file = private_file().create(true).truncate(true).open(self.path(exchange))?;
            write_answers(BufWriter::new(&file), fingerprint, answers)?;
            durable::sync_file(&file)?;
            durable::sync_names([self.path(exchange)])
        };
        write().map_err(|error| self.failed(error))
    }

    /// Removes our files, and the folder if that empties it. What cannot be removed does no harm.
    pub(super) fn clear(&self) {
        let entries = fs::read_dir(&self.folder).into_iter().flatten().flatten();
        for path in entries.map(|entry| entry.path()).filter(|path| is_ours(path)) {
            let _ = fs::remove_file(path);
        }
        let _ = fs::remove_dir(&self.folder);
    }
}

fn is_ours(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == EXTENSION)
        && path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"round-"))
}

/// Reads what follows the magic and the version.
fn read_answers(
    mut bytes: Bytes,
    exchange: Exchange,
    fingerprint: u32,
    has_times: bool,
) -> Option<Vec<Answer>> {
    if bytes.try_get_u32_le().ok()? != fingerprint {
        return None;
    }

    let count = bytes.try_get_u32_le().ok()?;
    let read_one = |_| {
        let site = SiteId(bytes.try_get_u32_le().ok()? as usize);
        let mut read_time = || match has_times {
            true => bytes.try_get_u64_le().ok().map(Duration::from_nanos),
            false => Some(Duration::ZERO),
        };
        let time = read_time()?;
        let took = read_time()?;

        let length = bytes.try_get_u32_le().ok()? as usize;
        let frame = (length <= bytes.len()).then(|| bytes.split_to(length))?;
        let reply = Frame::verify(frame).ok()?;
        Some(Answer { site, age: exchange.round.checked_sub(reply.round())?, reply, time, took })
    };
    (0..count).map(read_one).collect()
}

fn write_answers(mut out: impl Write, fingerprint: u32, answers: &[Answer]) -> io::Result<()> {
    out.write_all(MAGIC)?;
    out.write_all(&[VERSION])?;
    out.write_all(&fingerprint.to_le_bytes())?;
    out.write_all(&(answers.len() as u32).to_le_bytes())?;

    for Answer { site, reply: frame, time, took, .. } in answers {
        out.write_all(&(site.index() as u32).to_le_bytes())?;
        for time in [time, took] {
            out.write_all(&(time.as_nanos() as u64).to_le_bytes())?;
        }
        out.write_all(&(frame.size() as u32).to_le_bytes())?;
        out.write_all(frame.as_bytes())?;
    }
    out.flush()
}
