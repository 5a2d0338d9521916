//! Why input could not be used.

use std::path::{Path, PathBuf};

/// A problem with the input, with its place and its remedy.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct InputError {
    file: Option<PathBuf>,
    sheet: Option<String>,
    line: Option<u64>,
    column: Option<String>,
    problem: String,
}

impl InputError {
    pub(crate) fn new(problem: impl ToString) -> Self {
        Self { file: None, sheet: None, line: None, column: None, problem: problem.to_string() }
    }

    pub(crate) fn on_line(line: u64, problem: impl ToString) -> Self {
        Self { line: Some(line), ..Self::new(problem) }
    }

    pub(super) fn in_column(self, column: &str) -> Self {
        Self { column: Some(column.into()), ..self }
    }

    pub(crate) fn in_file(self, file: &Path) -> Self {
        Self { file: Some(file.into()), ..self }
    }

    pub(super) fn in_sheet(self, sheet: Option<String>) -> Self {
        Self { sheet, ..self }
    }

    pub(crate) fn reworded(self, from: &str, to: &str) -> Self {
        Self { problem: self.problem.replace(from, to), ..self }
    }

    /// The file at fault, if it is one file.
    pub fn file(&self) -> Option<&Path> {
        self.file.as_deref()
    }

    /// The line or spreadsheet row at fault, from 1, if it is one line.
    pub fn line(&self) -> Option<u64> {
        self.line
    }

    /// The name of the column at fault, if it is one column.
    pub fn column(&self) -> Option<&str> {
        self.column.as_deref()
    }

    /// Its words, with the reader's options under their names in place of command-line flags.
    pub fn message(&self) -> String {
        crate::wording::without_flags(&self.to_string())
    }
}

impl std::fmt::Display for InputError {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if let Some(file) = &self.file {
            write!(f, "{}", file.display())?;
            self.sheet.iter().try_for_each(|sheet| write!(f, ", sheet `{sheet}`"))?;
            self.line.iter().try_for_each(|line| write!(f, ", line {line}"))?;
            f.write_str(": ")?;
        }
        f.write_str(&self.problem)
    }
}

impl std::error::Error for InputError {}

impl From<std::io::Error> for InputError {
    fn from(error: std::io::Error) -> Self {
        Self::new(error)
    }
}
