//! Gets what was written onto the disk, so that it survives a loss of power.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::Path;

/// Waits until the disk has the file's contents. Pipes and some network file systems offer no
/// such thing, which is no failure.
pub(crate) fn sync_file(file: &File) -> io::Result<()> {
    file.sync_all().or_else(|error| match error.kind() {
        ErrorKind::InvalidInput | ErrorKind::Unsupported => Ok(()),
        _ => Err(error),
    })
}

/// Waits until the disk has the names that lead to these files, whose folders may be new too.
pub(crate) fn sync_names(files: impl IntoIterator<Item = impl AsRef<Path>>) -> io::Result<()> {
    let mut folders = std::collections::BTreeSet::new();
    for file in files {
        folders.extend(std::path::absolute(file)?.ancestors().skip(1).map(Path::to_owned));
    }
    for folder in folders {
        match File::open(folder) {
            Ok(folder) => sync_file(&folder)?,
            // A folder may be writable yet not readable, and Windows opens none in this way.
            Err(error) if error.kind() == ErrorKind::PermissionDenied => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn a_pipe_is_no_failure_but_a_lost_folder_is() {
        let (_reader, writer) = io::pipe().unwrap();
        sync_file(&File::from(std::os::fd::OwnedFd::from(writer))).unwrap();

        let folder = tempfile::tempdir().unwrap();
        sync_names([folder.path().join("file")]).unwrap();
        assert!(sync_names([folder.path().join("lost/file")]).is_err());
    }
}
