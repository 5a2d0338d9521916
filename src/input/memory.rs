//! Tables that a program holds already, read by the same rules as files.

use std::path::Path;

use super::InputError;
use super::cell::Cell;
use super::source::{Form, Visit};

/// A table for [`Reader::read_tables`](super::Reader::read_tables). In messages, its names are on line 1, as in a file.
///
/// ```
/// use fedheat::input::{MemoryTable, Reader};
///
/// let leeds = MemoryTable::new("leeds")
///     .with_texts("ward", ["east", "west", "east", "east"])
///     .with_numbers("weight", [71.5, 80.2, f64::NAN, 64.0])
///     .with_numbers("glucose", [5.1, 6.3, 4.8, 5.5]);
///
/// let loaded = Reader::new().read_tables(&[leeds])?;
/// assert_eq!(loaded.sites[0].rows().dim(), (3, 2));
/// # Ok::<(), fedheat::input::InputError>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct MemoryTable {
    name: String,
    columns: Vec<(String, Values)>,
}

#[derive(Clone)]
enum Values {
    Numbers(Vec<f64>),
    Texts(Vec<String>),
}

impl MemoryTable {
    /// A table with no columns yet. The name is its site's.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), columns: Vec::new() }
    }

    /// Adds a column in which NaN is a missing value.
    pub fn with_numbers(
        mut self,
        name: impl Into<String>,
        values: impl IntoIterator<Item = f64>,
    ) -> Self {
        self.columns.push((name.into(), Values::Numbers(values.into_iter().collect())));
        self
    }

    /// Adds a column whose cells are read as those of a text file would be.
    pub fn with_texts(
        mut self,
        name: impl Into<String>,
        cells: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        self.columns
            .push((name.into(), Values::Texts(cells.into_iter().map(Into::into).collect())));
        self
    }

    pub(super) fn for_each_row(&self, visit: Visit) -> Result<Form, InputError> {
        let rows = self.columns.first().map_or(0, |(_, values)| values.len());
        if let Some((name, values)) = self.columns.iter().find(|(_, values)| values.len() != rows) {
            let problem =
                format!("`{name}` has {} values, but the first column has {rows}", values.len());
            return Err(InputError::new(problem).in_column(name));
        }

        let mut cells: Vec<Cell> = self.columns.iter().map(|(name, _)| Cell::text(name)).collect();
        visit(1, &cells)?;
        for (row, line) in (0..rows).zip(2..) {
            cells.clear();
            cells.extend(self.columns.iter().map(|(_, values)| values.cell(row)));
            visit(line, &cells)?;
        }
        Ok(Form::default())
    }
}

impl Values {
    fn len(&self) -> usize {
        match self {
            Self::Numbers(numbers) => numbers.len(),
            Self::Texts(texts) => texts.len(),
        }
    }

    fn cell(&self, row: usize) -> Cell<'_> {
        match self {
            Self::Numbers(numbers) if numbers[row].is_nan() => Cell::text(""),
            Self::Numbers(numbers) => Cell::Number(numbers[row]),
            Self::Texts(texts) => Cell::text(&texts[row]),
        }
    }
}

/// Leaves the values out, so that a log never holds rows.
impl std::fmt::Debug for MemoryTable {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("MemoryTable").field("name", &self.name).finish_non_exhaustive()
    }
}

/// A file, or a table that stands in for one.
#[derive(Clone, Copy)]
pub(super) enum Input<'a> {
    File(&'a Path),
    Memory(&'a MemoryTable),
}

impl<'a> Input<'a> {
    /// What messages call it.
    pub(super) fn label(self) -> &'a Path {
        match self {
            Self::File(path) => path,
            Self::Memory(table) => Path::new(&table.name),
        }
    }

    pub(super) fn site(self) -> String {
        let file = match self {
            Self::File(file) => file,
            Self::Memory(table) => return table.name.clone(),
        };
        let extension = file.extension().unwrap_or_default();
        let is_packed = ["gz", "zip"].iter().any(|it| extension.eq_ignore_ascii_case(it));
        let unpacked = if is_packed { file.with_extension("") } else { file.into() };
        unpacked.file_stem().unwrap_or_default().to_string_lossy().into_owned()
    }
}
