//! Where a site keeps what it has released, so that nothing is paid for twice.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use serde::{Deserialize, Serialize};

use super::account::Record;
use crate::runtime::RunError;
use crate::runtime::panics::lock;
use crate::{Error, durable, paths};

/// Version 2 adds the table's fingerprint, and may repeat a release under another name or order.
const FORMAT_VERSION: u32 = 2;
/// How every line that we write begins.
const LINE_START: &[u8] = br#"{"format_version":"#;

#[derive(Serialize)]
struct Line<'a> {
    format_version: u32,
    #[serde(flatten)]
    record: &'a Record,
}

#[derive(Debug, Clone)]
pub(crate) enum Ledger {
    InMemory(Arc<Mutex<Vec<Record>>>),
    InFile(PathBuf),
}

impl Ledger {
    /// Neither creates nor changes a file.
    pub(crate) fn records(&self) -> Result<Vec<Record>, Error> {
        match self {
            Self::InMemory(records) => Ok(lock(records).clone()),
            Self::InFile(path) => read_file(path).map_err(|error| unusable(path, &error)),
        }
    }

    /// Adds the record that `decide` wants, if any, and returns all records. No other run comes
    /// between the two, and the record is on disk by then. Some network file systems have no locks
    /// to ensure that, which is an error if `needs_lock`.
    pub(crate) fn update(
        &self,
        needs_lock: bool,
        decide: impl FnOnce(&[Record]) -> Result<Option<Record>, Error>,
    ) -> Result<Vec<Record>, Error> {
        match self {
            Self::InMemory(records) => {
                let mut records = lock(records);
                let added = decide(&records)?;
                records.extend(added);
                Ok(records.clone())
            }
            Self::InFile(path) => {
                let (mut file, mut contents) =
                    open_locked(path, needs_lock).map_err(|error| unusable(path, &error))?;
                if let Some(record) = decide(&contents.records)? {
                    append(&mut file, &contents, &record)
                        .map_err(|error| unusable(path, &error))?;
                    contents.records.push(record);
                }
                Ok(contents.records)
            }
        }
    }
}

fn unusable(path: &Path, error: &io::Error) -> Error {
    Error::Run(RunError::Setup(format!(
        "the privacy ledger {} cannot be used, so nothing was sent: {error}; restore it, or name another with --privacy-ledger",
        path.display()
    )))
}

fn read_file(path: &Path) -> io::Result<Vec<Record>> {
    match path.metadata() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        Ok(found) if !found.is_file() => return Err(io::Error::other("it is not a plain file")),
        _ => {}
    }
    let mut file = File::open(path)?;
    // Whatever is read without a lock is checked again before anything is spent.
    let _ = file.lock_shared();
    Ok(Contents::read(&mut file)?.records)
}

fn open_locked(path: &Path, needs_lock: bool) -> io::Result<(File, Contents)> {
    let mut file = paths::private_file().read(true).create(true).open(path)?;
    if let Err(error) = file.lock()
        && needs_lock
    {
        let problem = format!("--max-epsilon needs a lock on it, which failed ({error})");
        return Err(io::Error::other(problem));
    }

    // A file that was named by mistake keeps its permissions.
    let contents = Contents::read(&mut file)?;
    paths::make_private(&file)?;
    durable::sync_names([path])?;
    Ok((file, contents))
}

/// Writes over a line that was cut off.
fn append(file: &mut File, contents: &Contents, record: &Record) -> io::Result<()> {
    let line = serde_json::to_string(&Line { format_version: FORMAT_VERSION, record })?;
    let separator = if contents.lacks_newline { "\n" } else { "" };

    file.set_len(contents.length as u64)?;
    file.seek(io::SeekFrom::End(0))?;
    file.write_all(format!("{separator}{line}\n").as_bytes())?;
    durable::sync_file(file)
}

struct Contents {
    records: Vec<Record>,
    /// In bytes, without a last line that was cut off.
    length: usize,
    lacks_newline: bool,
}

impl Contents {
    /// A record is whole when its JSON is, whatever an editor did to the space around it.
    fn read(file: &mut File) -> io::Result<Self> {
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes)?;

        let mut records = Vec::new();
        let mut rest = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
        loop {
            rest = rest.trim_ascii_start();
            let mut values = serde_json::Deserializer::from_slice(rest).into_iter();
            match values.next() {
                None => break,
                Some(Err(error)) if error.is_eof() && is_cut_off(rest) => break,
                Some(value) => records.push(record_of(value.unwrap_or_default(), records.len())?),
            }
            rest = &rest[values.byte_offset()..];
        }

        let length = bytes.len() - rest.len();
        let lacks_newline = !records.is_empty() && !bytes[..length].ends_with(b"\n");
        Ok(Self { records, length, lacks_newline })
    }
}

/// Whether unfinished JSON is the start of one line, as a crash leaves it before anything is sent.
fn is_cut_off(rest: &[u8]) -> bool {
    let holds_more = rest.contains(&b'\n')
        || rest.windows(LINE_START.len()).skip(1).any(|window| window == LINE_START);
    !holds_more && (rest.starts_with(LINE_START) || LINE_START.starts_with(rest))
}

fn record_of(value: serde_json::Value, earlier: usize) -> io::Result<Record> {
    if value["format_version"].as_u64().is_some_and(|version| version > FORMAT_VERSION.into()) {
        return Err(io::Error::other("a later release of fedheat wrote it"));
    }
    let record = Record::deserialize(value).ok().filter(|record| record.release.is_sound());
    record.ok_or_else(|| match earlier {
        0 => io::Error::other("it is not a ledger, or its first record is damaged"),
        _ => io::Error::other(format!("its record {} is damaged", earlier + 1)),
    })
}
