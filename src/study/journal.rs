//! Finished trials on disk, so that a study resumes where it stopped.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;
use std::sync::Mutex;

use super::trial::Record;
use crate::runtime::panics::lock;

const HEADER: &str = r#"{"fedheat_study":{"format_version":1}}"#;

/// A header line, then `[key, records]` on each line.
pub(super) struct Journal {
    file: File,
    trials: HashMap<String, Vec<Record>>,
    writing: Mutex<()>,
}

impl Journal {
    pub(super) fn open(path: &Path) -> io::Result<Self> {
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let mut file = File::options().read(true).append(true).create(true).open(path)?;
        let mut text = String::new();
        file.read_to_string(&mut text)?;
        if text.is_empty() {
            file.write_all(HEADER.as_bytes())?;
        } else if !text.starts_with(HEADER) {
            return Err(io::Error::other(
                "it is not a study's progress in a format that this release reads; move it",
            ));
        }
        // A line that a kill cut short is skipped, and its trial runs again.
        let trials = text.lines().filter_map(|line| serde_json::from_str(line).ok()).collect();
        Ok(Self { file, trials, writing: Mutex::new(()) })
    }

    pub(super) fn get(&self, key: &str) -> Option<&Vec<Record>> {
        self.trials.get(key)
    }

    pub(super) fn save(&self, key: &str, records: &[Record]) -> io::Result<()> {
        let line = format!("\n{}", serde_json::to_string(&(key, records))?);
        let _turn = lock(&self.writing);
        (&self.file).write_all(line.as_bytes())
    }
}
