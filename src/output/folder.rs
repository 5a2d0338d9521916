//! A folder whose files are replaced together.
//!
//! New files are written to a hidden folder inside it and then renamed into place. A manifest of
//! checksums tells our earlier files, which may be replaced, from everything else.
//!
//! A rerun also removes those of its earlier files that it does not write again. Only a kill or a power
//! cut during the renames can leave an incomplete set, which running again mends.

use std::collections::BTreeMap;
use std::fs::{self, File, TryLockError};
use std::io::{self, BufWriter, Read, Write};
use std::panic::RefUnwindSafe;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::digest::as_notes;
use super::watch::{Stoppable, Watch};
use super::{Matrices, OutputError, at};
use crate::durable;
use crate::input::Note;
use crate::numeric::Halt;
use crate::runtime::Canceller;

const MANIFEST_VERSION: u32 = 1;
const STAGING_PREFIX: &str = ".fedheat-staging-";
/// A run that waits for its turn looks this often, so that it also notices a cancellation at once.
const PAUSE_FOR_LOCK: Duration = Duration::from_millis(20);

/// A file to be: its path in the folder, and what writes it.
pub(crate) type Planned<'a> =
    (String, Box<dyn Fn(&mut dyn Write) -> io::Result<()> + Sync + Send + 'a>);

pub(crate) fn planned<'a>(
    name: impl Into<String>,
    write: impl Fn(&mut dyn Write) -> io::Result<()> + Sync + Send + 'a,
) -> Planned<'a> {
    (name.into(), Box::new(write))
}

#[derive(Serialize, Deserialize, Default, Clone)]
struct Manifest {
    format_version: u32,
    /// A file has two checksums while it is being replaced.
    files: BTreeMap<String, Vec<u32>>,
}

/// A result folder. It need not exist yet.
#[derive(Debug, Clone)]
pub struct Folder {
    path: PathBuf,
    watch: Watch,
    matrices: Option<Matrices>,
    notes: Vec<Note>,
}

impl Folder {
    /// The folder at this path.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), watch: Watch::default(), matrices: None, notes: Vec::new() }
    }

    /// Abandons a write, leaving the folder as it was, when this handle cancels.
    #[must_use]
    pub fn cancelled_by(mut self, canceller: Canceller) -> Self {
        self.watch.canceller = Some(canceller);
        self
    }

    /// Tells `listener` of each stage of a write, and of the percentage done. Any thread may call it.
    #[must_use]
    pub fn watched_by(
        mut self,
        listener: impl Fn(&'static str, u8) + Send + Sync + RefUnwindSafe + 'static,
    ) -> Self {
        self.watch.listener = Some(Arc::new(listener));
        self
    }

    /// Writes a fit's matrices in this form. By default they are dense up to 16,000 variables.
    #[must_use]
    pub fn matrices(self, matrices: Matrices) -> Self {
        Self { matrices: Some(matrices), ..self }
    }

    pub(super) fn matrices_for(&self, variables: usize) -> Matrices {
        self.matrices.unwrap_or(Matrices::usual_for(variables))
    }

    pub(super) fn halt(&self) -> Halt<'_> {
        Halt(&self.watch)
    }

    /// Has the reader's notes, such as [`Loaded::remarks`](crate::input::Loaded), go into the results
    /// that it writes.
    #[must_use]
    pub fn with_notes(self, notes: &[Note]) -> Self {
        Self { notes: notes.to_vec(), ..self }
    }

    /// Its own notes, and then these texts.
    pub(super) fn notes_and(&self, texts: &[String]) -> Vec<Note> {
        [&self.notes[..], &as_notes(texts)].concat()
    }

    /// The path.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Fails if `owner` could not write these files. Returns its earlier files that are unchanged.
    fn own_files<'a>(
        &self,
        owner: &str,
        names: impl Iterator<Item = &'a str>,
    ) -> Result<Manifest, OutputError> {
        if let Some(file) =
            self.path.ancestors().find(|place| place.exists()).filter(|place| !place.is_dir())
        {
            return Err(OutputError::Occupied(file.into()));
        }
        let path = self.path.join(manifest_name(owner));
        let mut manifest = match fs::read(&path) {
            Ok(bytes) => (serde_json::from_slice::<Manifest>(&bytes).ok())
                .filter(|manifest| manifest.format_version == MANIFEST_VERSION)
                .ok_or(OutputError::Occupied(path))?,
            Err(error) if error.kind() == io::ErrorKind::NotFound => Manifest::default(),
            Err(error) => return Err(at(&path)(error)),
        };
        manifest.files.retain(|name, sums| {
            self.obstacle(name).is_none()
                && checksum_of(&self.path.join(name), self.halt())
                    .is_some_and(|sum| sums.contains(&sum))
        });
        self.check_cancelled()?;
        for name in names.filter(|name| !manifest.files.contains_key(*name)) {
            let path = self.path.join(name);
            if let Some(obstacle) =
                self.obstacle(name).or_else(|| path.symlink_metadata().is_ok().then_some(path))
            {
                return Err(OutputError::Occupied(obstacle));
            }
        }
        Ok(manifest)
    }

    /// What would take a write to `name` out of the folder, or stop it: `..`, a link, or a file as a parent.
    fn obstacle(&self, name: &str) -> Option<PathBuf> {
        let name = Path::new(name);
        if !name.components().all(|part| matches!(part, std::path::Component::Normal(_))) {
            return Some(name.into());
        }
        let parents = name.ancestors().skip(1).filter(|parent| !parent.as_os_str().is_empty());
        parents
            .map(|parent| self.path.join(parent))
            .find(|parent| parent.symlink_metadata().is_ok_and(|kind| !kind.is_dir()))
    }

    pub(crate) fn check(&self, owner: &str, names: &[String]) -> Result<(), OutputError> {
        self.own_files(owner, names.iter().map(String::as_str)).map(drop)
    }

    /// Replaces all of `owner`'s files. `last` is written after the others, and appears after them.
    pub(crate) fn publish(
        &self,
        owner: &str,
        files: Vec<Planned>,
        last: Option<Planned>,
    ) -> Result<(), OutputError> {
        let is_new = !self.path.exists();
        self.check(owner, &[])?;
        fs::create_dir_all(&self.path).map_err(at(&self.path))?;
        let result = self.stage_and_swap(owner, files, last);
        if result.is_err() && is_new {
            let _ = fs::remove_dir(&self.path);
        }
        result
    }

    fn stage_and_swap(
        &self,
        owner: &str,
        files: Vec<Planned>,
        last: Option<Planned>,
    ) -> Result<(), OutputError> {
        // Where folders can be locked, runs take turns, and any staging folder is a killed run's.
        let lock = self.lock()?;
        for entry in fs::read_dir(&self.path).map_err(at(&self.path))?.flatten() {
            if lock.is_some() && entry.file_name().to_string_lossy().starts_with(STAGING_PREFIX) {
                let _ = fs::remove_dir_all(entry.path());
            }
        }
        let names: Vec<&str> = files.iter().chain(&last).map(|(name, _)| name.as_str()).collect();
        let old = self.own_files(owner, names.iter().copied())?;
        let staging = tempfile::Builder::new()
            .prefix(STAGING_PREFIX)
            .tempdir_in(&self.path)
            .map_err(at(&self.path))?;
        let staged = |index: usize| staging.path().join(format!("new-{index}"));
        let progress = self.halt().stage("writing", names.len());
        let stage = |(index, (name, write)): (usize, &Planned)| {
            self.check_cancelled()?;
            let written = write_file(&staged(index), write, self.halt());
            progress.step().map_err(|_| OutputError::Cancelled)?;
            written.map_err(at(&self.path.join(name)))
        };
        let mut sums: Vec<u32> =
            files.par_iter().enumerate().map(stage).collect::<Result<_, _>>()?;
        sums.extend(last.as_ref().map(|last| stage((files.len(), last))).transpose()?);
        self.check_cancelled()?;

        let listed = names.iter().zip(sums).map(|(name, sum)| (name.to_string(), vec![sum]));
        let new = Manifest { format_version: MANIFEST_VERSION, files: listed.collect() };
        let mut both = new.clone();
        old.files
            .iter()
            .for_each(|(name, sums)| both.files.entry(name.clone()).or_default().extend(sums));
        let retire = old.files.keys().enumerate().map(|(index, name)| {
            (self.path.join(name), staging.path().join(format!("old-{index}")))
        });
        let install =
            names.iter().enumerate().map(|(index, name)| (staged(index), self.path.join(name)));
        self.write_manifest(owner, &both, staging.path())?;
        rename_all(&retire.chain(install).collect::<Vec<_>>())?;
        self.write_manifest(owner, &new, staging.path())?;
        durable::sync_names(names.iter().map(|name| self.path.join(name))).map_err(at(&self.path))
    }

    /// Waits for the folder's lock. It is `None` where folders cannot be locked.
    fn lock(&self) -> Result<Option<File>, OutputError> {
        let Ok(folder) = File::open(&self.path) else { return Ok(None) };
        loop {
            match folder.try_lock() {
                Ok(()) => return Ok(Some(folder)),
                Err(TryLockError::Error(_)) => return Ok(None),
                Err(TryLockError::WouldBlock) => self.check_cancelled()?,
            }
            std::thread::sleep(PAUSE_FOR_LOCK);
        }
    }

    fn write_manifest(
        &self,
        owner: &str,
        manifest: &Manifest,
        staging: &Path,
    ) -> Result<(), OutputError> {
        let draft = staging.join("manifest");
        let path = self.path.join(manifest_name(owner));
        write_file(
            &draft,
            &|out: &mut dyn Write| Ok(serde_json::to_writer(out, manifest)?),
            Halt::NEVER,
        )
        .and_then(|_| fs::rename(&draft, &path))
        .map_err(at(&path))
    }

    fn check_cancelled(&self) -> Result<(), OutputError> {
        self.halt().check().map_err(|_| OutputError::Cancelled)
    }
}

fn manifest_name(owner: &str) -> String {
    format!(".fedheat-{owner}.json")
}

/// Makes all the renames, or undoes those made.
fn rename_all(renames: &[(PathBuf, PathBuf)]) -> Result<(), OutputError> {
    for (done, (from, to)) in renames.iter().enumerate() {
        if let Err(error) =
            to.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::rename(from, to))
        {
            for (from, to) in renames[..done].iter().rev() {
                let _ = fs::rename(to, from);
            }
            return Err(at(to)(error));
        }
    }
    Ok(())
}

struct Summing<W>(W, crc32fast::Hasher);

impl<W: Write> Write for Summing<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).inspect(|written| self.1.update(&bytes[..*written]))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

fn write_file(
    path: &Path,
    write: &dyn Fn(&mut dyn Write) -> io::Result<()>,
    halt: Halt,
) -> io::Result<u32> {
    let file = File::create(path)?;
    let mut out = BufWriter::with_capacity(
        1 << 16,
        Summing(Stoppable(&file, halt), crc32fast::Hasher::new()),
    );
    write(&mut out)?;
    let sum = out.into_inner()?.1.finalize();
    durable::sync_file(&file)?;
    Ok(sum)
}

/// `None` unless it is a readable plain file.
fn checksum_of(path: &Path, halt: Halt) -> Option<u32> {
    let size = path.symlink_metadata().ok().filter(fs::Metadata::is_file)?.len();
    let mut sink = Summing(Stoppable(io::sink(), halt), crc32fast::Hasher::new());
    io::copy(&mut File::open(path).ok()?.take(size), &mut sink).ok()?;
    Some(sink.1.finalize())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::RunOptions;

    #[test]
    fn cancelling_stops_a_file_midway_and_leaves_nothing() {
        let (scratch, canceller) = (tempfile::tempdir().unwrap(), RunOptions::new().canceller());
        let folder = Folder::new(scratch.path().join("out")).cancelled_by(canceller.clone());
        let long = planned("long", |out| {
            canceller.cancel();
            let written = out.write_all(&vec![0; 1 << 20]);
            assert!(written.is_err());
            written
        });

        assert!(matches!(folder.publish("test", vec![long], None), Err(OutputError::Cancelled)));
        assert!(!folder.path().exists());
    }
}
