//! A site's record of what it has released, so that nothing is paid for twice.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use serde::{Deserialize, Serialize};

use super::mechanism::Release;
use crate::Error;
use crate::runtime::RunError;
use crate::runtime::panics::lock;

const FORMAT_VERSION: u32 = 1;

/// One line of the file.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Line {
    format_version: u32,
    pub(super) subject: Subject,
    /// The μ that it cost.
    pub(super) strength: f64,
    pub(super) release: Release,
}

/// What a release was made of. It is used again for the same.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Subject {
    pub(super) site: String,
    /// Of the table, the names and the bounds. This is why the file must stay with the owner.
    pub(super) checksums: [u32; 2],
    pub(super) epsilon: f64,
    pub(super) delta: f64,
}

#[derive(Debug, Clone)]
pub(super) enum Ledger {
    InMemory(Arc<Mutex<Vec<Line>>>),
    InFile(PathBuf),
}

impl Line {
    pub(super) fn new(subject: Subject, strength: f64, release: Release) -> Self {
        Self { format_version: FORMAT_VERSION, subject, strength, release }
    }
}

impl Ledger {
    pub(super) fn lines(&self) -> Result<Vec<Line>, Error> {
        self.update(|_| None)
    }

    /// Adds the line unless its subject has one, and returns all lines. It is on disk by then.
    pub(super) fn add(&self, line: Line) -> Result<Vec<Line>, Error> {
        self.update(|lines| lines.iter().all(|it| it.subject != line.subject).then_some(line))
    }

    fn update(&self, addition: impl FnOnce(&[Line]) -> Option<Line>) -> Result<Vec<Line>, Error> {
        match self {
            Self::InMemory(lines) => {
                let mut lines = lock(lines);
                let added = addition(&lines);
                lines.extend(added);
                Ok(lines.clone())
            }
            Self::InFile(path) => update_file(path, addition).map_err(|error| {
                Error::Run(RunError::Setup(format!(
                    "the privacy ledger {} cannot be used, so nothing was sent: {error}; restore it, or name another with --privacy-ledger",
                    path.display()
                )))
            }),
        }
    }
}

fn update_file(
    path: &Path,
    addition: impl FnOnce(&[Line]) -> Option<Line>,
) -> io::Result<Vec<Line>> {
    let mut file = crate::paths::private_file().read(true).create(true).open(path)?;
    // Some network file systems have no locks.
    let _ = file.lock();

    let mut lines = read_whole_lines(&mut file)?;
    if let Some(line) = addition(&lines) {
        file.write_all(format!("{}\n", serde_json::to_string(&line)?).as_bytes())?;
        file.sync_all()?;
        lines.push(line);
    }
    Ok(lines)
}

/// A last line without its end was cut off before it could be sent, so the next one replaces it.
fn read_whole_lines(file: &mut File) -> io::Result<Vec<Line>> {
    #[derive(Deserialize)]
    struct Versioned {
        format_version: u32,
    }

    let mut text = String::new();
    file.read_to_string(&mut text)?;
    let (whole, rest) = text.split_at(text.rfind('\n').map_or(0, |last| last + 1));
    let start = r#"{"format_version":"#;
    if !(rest.starts_with(start) || start.starts_with(rest)) {
        return Err(io::Error::other("it is not a ledger"));
    }

    let read = |line: &str| {
        if serde_json::from_str::<Versioned>(line)?.format_version != FORMAT_VERSION {
            return Err(io::Error::other("a later release of fedheat wrote it"));
        }
        let line: Line = serde_json::from_str(line)?;
        line.release.is_sound().then_some(line).ok_or(io::Error::other("a line is damaged"))
    };
    let lines = whole.lines().map(read).collect::<io::Result<_>>()?;

    if !rest.is_empty() {
        file.set_len(whole.len() as u64)?;
    }
    file.seek(io::SeekFrom::End(0))?;
    Ok(lines)
}
