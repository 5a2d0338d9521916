//! The sample table: each sample's group, and whether it is wanted.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};

use crate::input::limits::Tally;
use crate::input::{InputError, Reader, identifiers, source};
use crate::site::names::folded;
use crate::wording::{list, nearest};

pub(super) struct SampleTable {
    pub(super) path: PathBuf,
    pub(super) header: Vec<String>,
    /// Each as wide as the header.
    pub(super) rows: Vec<Vec<String>>,
    pub(super) group_column: usize,
    /// Whether each row meets the conditions.
    pub(super) is_wanted: Vec<bool>,
    pub(super) notes: Vec<String>,
}

fn place_in(header: &[String], name: &str) -> Option<usize> {
    header.iter().position(|column| folded(column) == folded(name))
}

fn column(header: &[String], name: &str) -> Result<usize, InputError> {
    place_in(header, name).ok_or_else(|| {
        InputError::new(format!("it has no column `{name}`, but {}", nearest(name, header)))
    })
}

impl SampleTable {
    /// Each condition is a column and a value that a wanted sample has there.
    pub(super) fn read(
        path: &Path,
        reader: &Reader,
        group_by: &str,
        conditions: &[(String, String)],
    ) -> Result<Self, InputError> {
        let header_line = reader.form.header_line;
        let mut rows = Vec::<Vec<String>>::new();
        let mut tally = Tally::default();
        let read = source::for_each_row(path, reader, &mut |line, cells| {
            if line >= header_line.unwrap_or(0) {
                rows.push(cells.iter().map(|cell| cell.label().into_owned()).collect());
            }
            tally.add(8 * cells.len())
        });
        let form = read.map_err(|error| error.reworded("--sheet", "--samples-sheet"))?;

        let header = take_header(&mut rows, group_by);
        if rows.is_empty() {
            return Err(InputError::new(
                "it has no rows below its header; list one sample to a row",
            ));
        }

        let mut notes = Vec::from_iter(form.notes.iter().map(ToString::to_string));
        if form.delimiter == Some(b' ') && header.first().is_some_and(String::is_empty) {
            notes.push("its rows have a cell more than its header, which was taken as a row name; if a value holds a space, save it with tabs or commas".into());
        }
        rows.iter_mut().for_each(|row| row.resize(header.len(), String::new()));
        Ok(Self {
            path: path.to_path_buf(),
            is_wanted: meet(conditions, &header, &rows)?,
            group_column: column(&header, group_by)?,
            header,
            rows,
            notes,
        })
    }

    /// Shows both sets of ids.
    pub(super) fn matches_none_of(&self, names: &[String]) -> InputError {
        let ids = self.header.iter().position(|name| identifiers::is_id_name(name)).unwrap_or(0);
        InputError::new(format!(
            "none of its columns is named like a sample in {}; it needs genes in rows, and sample ids in its header\n  \
             its header has {}\n  the sample table has {}",
            self.path.display(),
            list(names),
            list(self.rows.iter().map(|row| &row[ids]))
        ))
    }
}

/// Removes the header, which is the first row that names the groups' column, and all above it.
fn take_header(rows: &mut Vec<Vec<String>>, group_by: &str) -> Vec<String> {
    let named = rows.iter().position(|row| place_in(row, group_by).is_some());
    let place = named.or(rows.iter().position(|row| row.len() > 1));
    let mut header = rows.drain(..place.map_or(0, |it| it + 1)).next_back().unwrap_or_default();

    // R writes no name above its row names.
    let is_longer = |row: &Vec<String>| {
        row.len() == header.len() + 1 && row.last().is_some_and(|it| !it.is_empty())
    };
    if rows.first().is_some_and(is_longer) {
        header.insert(0, String::new());
    }
    header
}

/// Whether each row meets the conditions.
fn meet(
    conditions: &[(String, String)],
    header: &[String],
    rows: &[Vec<String>],
) -> Result<Vec<bool>, InputError> {
    let mut allowed: HashMap<usize, HashSet<String>> = HashMap::new();
    for (name, value) in conditions {
        let place = column(header, name)?;
        let wanted = folded(value);
        if !rows.iter().any(|row| folded(&row[place]) == wanted) {
            let values: BTreeSet<&String> = rows.iter().map(|row| &row[place]).collect();
            return Err(InputError::new(format!(
                "no sample has `{value}` as its `{name}`; the values are {}",
                nearest(value, values)
            )));
        }
        allowed.entry(place).or_default().insert(wanted);
    }

    let meets = |row: &Vec<String>| {
        allowed.iter().all(|(place, values)| values.contains(&folded(&row[*place])))
    };
    Ok(rows.iter().map(meets).collect())
}
