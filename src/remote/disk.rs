//! Files that must come through a crash: keys, certificates, revocations and records.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

use crate::durable::{sync_file, sync_names};
use crate::paths::private_file;

/// Opens a private file of one record per line for appending. A last line that a crash cut short is ended
/// first, so that it cannot spoil the next record.
pub(super) fn open_records(path: &Path) -> io::Result<File> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    let mut file = private_file().create(true).append(true).open(path)?;
    if file.metadata()?.len() > 0 && last_byte(path).is_ok_and(|byte| byte != b'\n') {
        file.write_all(b"\n")?;
    }
    Ok(file)
}

/// This fails for a file that may be written but not read, which is then left as it is.
fn last_byte(path: &Path) -> io::Result<u8> {
    let mut file = File::open(path)?;
    let mut byte = [0];
    file.seek(SeekFrom::End(-1))?;
    file.read_exact(&mut byte)?;
    Ok(byte[0])
}

/// Makes a private file that must not exist yet. It is on the disk when this returns.
pub(super) fn create_secret(path: &Path, text: &str) -> io::Result<()> {
    write_through(private_file().create_new(true).open(path)?, text)?;
    sync_names([path])
}

/// Writes a file, which is on the disk when this returns.
pub(super) fn write(path: &Path, text: &str) -> io::Result<()> {
    write_through(File::create(path)?, text)?;
    sync_names([path])
}

/// The same, where a reader must see the old text or the new one, whole.
pub(super) fn replace(path: &Path, text: &str) -> io::Result<()> {
    let draft = path.with_extension("new");
    write_through(File::create(&draft)?, text)?;
    fs::rename(&draft, path)?;
    sync_names([path])
}

fn write_through(mut file: File, text: &str) -> io::Result<()> {
    file.write_all(text.as_bytes())?;
    sync_file(&file)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_after_a_torn_one_has_a_line_of_its_own() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("log").join("records.jsonl");
        for text in ["{\"whole\":1}\n", "{\"torn", "{\"whole\":2}\n"] {
            open_records(&path).unwrap().write_all(text.as_bytes()).unwrap();
        }
        assert_eq!(fs::read_to_string(&path).unwrap(), "{\"whole\":1}\n{\"torn\n{\"whole\":2}\n");
    }
}
