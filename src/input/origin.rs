//! Where each table comes from, and what its site is called.

use std::collections::HashMap;

use super::memory::Input;
use super::{FormOptions, InputError, Note, Reader, source};

/// A file, or one of the sheets of a workbook that has a sheet for each site.
pub(super) struct Origin<'a> {
    file: Input<'a>,
    sheet: Option<String>,
}

impl<'a> Origin<'a> {
    /// With notes on the sheets that are no sites.
    pub(super) fn all(
        files: &[Input<'a>],
        options: &Reader,
    ) -> Result<(Vec<Self>, Vec<Note>), InputError> {
        let mut notes = Vec::new();
        let origins: Vec<Self> = match (files, &options.sites.group_by, options.sites.by_sheet) {
            ([_], _, false) | ([_, ..], None, false) => {
                files.iter().map(|&file| Self { file, sheet: None }).collect()
            }
            (&[Input::File(file)], None, true) => {
                let sheets = source::sheets(file).map_err(|error| error.in_file(file))?;
                notes.extend(sheets.notes.iter().map(|note| note.at(&file.display().to_string())));
                sheets
                    .tables
                    .into_iter()
                    .map(|sheet| Self { file: Input::File(file), sheet: Some(sheet) })
                    .collect()
            }
            _ => {
                return Err(InputError::new(
                    "give one file for each site, or a single file with --group-by or --by-sheet",
                ));
            }
        };
        let mut seen = HashMap::new();
        for origin in &origins {
            if let Some(other) = seen.insert(origin.site(), origin) {
                return Err(InputError::new(format!(
                    "{other} and {origin} would both be the site `{}`; rename one, or give it once",
                    origin.site()
                )));
            }
        }
        Ok((origins, notes))
    }

    pub(super) fn site(&self) -> String {
        self.sheet.as_ref().map_or_else(|| self.file.site(), |sheet| sheet.trim().into())
    }

    /// Has `read` read it, and says in any error where.
    pub(super) fn read_with<T>(
        &self,
        options: &Reader,
        read: impl FnOnce(Input, &Reader) -> Result<T, InputError>,
    ) -> Result<T, InputError> {
        let sheet = self.sheet.clone().or_else(|| options.form.sheet.clone());
        let form = FormOptions { sheet, ..options.form.clone() };
        read(self.file, &Reader { form, ..options.clone() })
            .map_err(|error| error.in_file(self.file.label()).in_sheet(self.sheet.clone()))
    }
}

impl std::fmt::Display for Origin<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.sheet {
            Some(sheet) => write!(f, "sheet `{sheet}`"),
            None => write!(f, "{}", self.file.label().display()),
        }
    }
}
