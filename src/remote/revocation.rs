//! The list of keys that may no longer join.
//!
//! It names keys and not serial numbers, since renewals share a key and all must fall with it.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::disk;
use super::key_file::cannot_write;
use crate::runtime::RunError;

const FILE_NAME: &str = "revoked.txt";
const HEADER: &str = "fedheat revoked keys, version 1";
/// The hexadecimal digits of a SHA-256 hash.
const FINGERPRINT_LENGTH: usize = 64;

/// A file with a header, and then a key's fingerprint at the start of each line. It is read anew
/// for every question, so a running aggregator follows it.
#[derive(Clone)]
pub(super) struct RevokedKeys {
    file: PathBuf,
    /// A list that has once been read must not vanish, since that would admit its keys again.
    must_exist: Arc<AtomicBool>,
}

impl RevokedKeys {
    /// The list in a folder of certificates.  There need be none yet.
    pub(super) fn in_folder(folder: &Path) -> Self {
        let file = folder.join(FILE_NAME);
        Self { must_exist: Arc::new(file.exists().into()), file }
    }

    pub(super) fn in_file(file: &Path) -> Self {
        Self { file: file.into(), must_exist: Arc::new(true.into()) }
    }

    pub(super) fn contains(&self, fingerprint: &str) -> Result<bool, RunError> {
        let text = self.read()?;
        Ok(entries(&text).any(|entry| entry.eq_ignore_ascii_case(fingerprint)))
    }

    pub(super) fn add(&self, fingerprint: &str, site: &str) -> Result<(), RunError> {
        let text = format!("{}\n{fingerprint} {}\n", self.read()?.trim_end(), site.escape_debug());

        disk::replace(&self.file, &text).map_err(cannot_write(&self.file))
    }

    pub(super) fn read(&self) -> Result<String, RunError> {
        let must_exist = self.must_exist.load(Ordering::Relaxed);
        let text = match fs::read_to_string(&self.file) {
            Ok(text) => {
                self.must_exist.store(true, Ordering::Relaxed);
                text
            }
            Err(error) if error.kind() == std::io::ErrorKind::NotFound && !must_exist => {
                HEADER.into()
            }
            Err(error) => return Err(self.unusable(&error.to_string())),
        };

        if text.lines().next() != Some(HEADER) {
            return Err(self.unusable(&format!("its first line is not `{HEADER}`")));
        }
        if let Some(entry) = entries(&text).find(|entry| !is_fingerprint(entry)) {
            return Err(self.unusable(&format!("`{entry}` is not a key's fingerprint")));
        }
        Ok(text)
    }

    fn unusable(&self, problem: &str) -> RunError {
        RunError::Setup(format!(
            "{}: {problem}; copy the list that `fedheat certs --revoke` wrote again",
            self.file.display()
        ))
    }
}

fn entries(text: &str) -> impl Iterator<Item = &str> {
    text.lines().skip(1).filter_map(|line| line.split_whitespace().next())
}

fn is_fingerprint(text: &str) -> bool {
    text.len() == FINGERPRINT_LENGTH && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_that_came_during_a_run_cannot_be_moved_away() {
        let folder = tempfile::tempdir().unwrap();
        let key = "a".repeat(FINGERPRINT_LENGTH);
        let of_aggregator = RevokedKeys::in_folder(folder.path());
        assert!(!of_aggregator.contains(&key).unwrap());

        RevokedKeys::in_folder(folder.path()).add(&key, "hull").unwrap();
        assert!(of_aggregator.clone().contains(&key).unwrap());

        fs::remove_file(folder.path().join(FILE_NAME)).unwrap();
        assert!(of_aggregator.contains(&key).unwrap_err().to_string().contains(FILE_NAME));
    }
}
