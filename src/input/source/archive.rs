//! Zip archives: workbooks, or one table.

use std::io::{self, Cursor, Read};

use zip::ZipArchive;

use super::gzip::Opened;
use crate::input::{InputError, limits};
use crate::wording::list;

pub(super) type Archive<'a> = ZipArchive<Cursor<&'a [u8]>>;

pub(super) enum Content {
    Workbook,
    Table(Opened),
}

fn unreadable(error: impl std::fmt::Display) -> InputError {
    InputError::new(format!(
        "this is not a readable .xlsx workbook or zip archive ({error}); save it again, or as CSV"
    ))
}

pub(super) fn content(packed: &[u8]) -> Result<Content, InputError> {
    let mut archive = ZipArchive::new(Cursor::new(packed)).map_err(unreadable)?;
    let names = checked_names(&mut archive, packed.len() as u64)?;
    if names.iter().any(|name| name == "[Content_Types].xml" || name == "content.xml") {
        return Ok(Content::Workbook);
    }

    let files: Vec<usize> = (0..names.len()).filter(|it| is_a_users_file(&names[*it])).collect();
    let [only] = files[..] else {
        let names = list(files.iter().map(|place| &names[*place]));
        return Err(InputError::new(format!(
            "this archive holds {} files, not one: {names}; unpack it, and name the tables",
            files.len()
        )));
    };

    let mut table = Vec::new();
    archive.by_index(only).map_err(unreadable)?.read_to_end(&mut table).map_err(unreadable)?;
    Ok(Content::Table(Opened::peek(Cursor::new(table))?))
}

/// No folder, and none of what macOS adds.
fn is_a_users_file(name: &str) -> bool {
    !name.ends_with('/') && !name.starts_with("__MACOSX/") && !name.ends_with(".DS_Store")
}

/// Unpacks each part into nothing, since the sizes that an archive states may be false.
fn checked_names(archive: &mut Archive, packed: u64) -> Result<Vec<String>, InputError> {
    let mut names = Vec::new();
    let mut unpacked = 0;
    for index in 0..archive.len() {
        let mut part = archive.by_index(index).map_err(unreadable)?;
        names.push(String::from_utf8_lossy(part.name_raw()).into_owned());

        while let step @ 1.. =
            io::copy(&mut part.by_ref().take(1 << 20), &mut io::sink()).map_err(unreadable)?
        {
            unpacked += step;
            limits::check_expansion(packed, unpacked)?;
            limits::check_held(unpacked)?;
        }
    }
    Ok(names)
}
