//! Writing results to a folder: all of them or none, and never over someone else's files.

mod clinics;
mod comparison;
mod contents;
mod digest;
mod figure;
mod findings;
mod folder;
mod graphml;
mod matrices;
#[cfg(feature = "remote")]
mod own_fit;
mod report;
mod results;
mod site_columns;
mod study;
mod summary;
mod tables;
mod text;
mod timing;
mod watch;

use std::path::{Path, PathBuf};

pub use contents::{write_result_file, write_result_file_with_notes};
pub use digest::Digest;
pub use folder::Folder;
pub use matrices::Matrices;
pub use results::PreparedFit;
#[doc(hidden)]
pub use site_columns::SiteColumn;
pub use timing::Timing;

/// Why results could not be written. The folder is as it was before.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum OutputError {
    /// Something that fedheat did not write, or that was changed since, is in the way.
    #[error("{} is in the way, and is not as this command left it; move it, or choose another folder", .0.display())]
    Occupied(PathBuf),
    /// The file system refused.
    #[error("could not write {}: {error}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file or folder.
        path: PathBuf,
        /// What the system said.
        error: std::io::Error,
    },
    /// The writing was cancelled.
    #[error("the writing was cancelled")]
    Cancelled,
}

/// Attaches a path to an I/O error.
pub(crate) fn at(path: &Path) -> impl FnOnce(std::io::Error) -> OutputError {
    move |error| OutputError::Io { path: path.into(), error }
}
