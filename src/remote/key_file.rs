//! Private keys on disk.

use std::path::Path;

use rcgen::KeyPair;

use super::certificate::{USABLE_KEYS, read_key};
use super::disk::create_secret;
use crate::runtime::RunError;

pub(super) fn unusable(error: rcgen::Error) -> RunError {
    RunError::Setup(format!("could not make a certificate: {error}"))
}

pub(super) fn read_pair(file: &Path) -> Result<KeyPair, RunError> {
    KeyPair::from_pem(&read_key(file)?).map_err(|error| {
        RunError::Setup(format!(
            "{}: {error}; it must be {USABLE_KEYS}, in PKCS #8",
            file.display()
        ))
    })
}

/// The key in this file, made now if there is none.
pub(super) fn key_pair(file: &Path) -> Result<KeyPair, RunError> {
    if file.exists() {
        return read_pair(file);
    }

    let pair = KeyPair::generate().map_err(unusable)?;
    create_secret(file, &pair.serialize_pem()).map(|()| pair).map_err(cannot_write(file))
}

pub(super) fn cannot_write(path: &Path) -> impl Fn(std::io::Error) -> RunError {
    move |error| RunError::System(format!("could not write {}: {error}", path.display()))
}
