//! The sample table: which columns of the count matrix to use, and their groups.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};

use crate::input::limits::Tally;
use crate::input::{InputError, Reader, source};
use crate::site::names::{duplicates, folded};
use crate::wording::{list, nearest};

pub(super) struct SampleTable {
    path: PathBuf,
    rows: Vec<Vec<String>>,
    group_column: usize,
    /// Whether each row meets the conditions.
    is_wanted: Vec<bool>,
}

pub(super) struct Sample {
    pub(super) id: String,
    pub(super) group: String,
    /// Its place in the matrix's header.
    pub(super) column: usize,
}

pub(super) struct Selection {
    /// In the matrix's order.
    pub(super) samples: Vec<Sample>,
    pub(super) notes: Vec<String>,
}

/// R turns `-` into `.` in column names.
fn key(id: &str) -> String {
    id.replace('-', ".")
}

impl SampleTable {
    pub(super) fn read(
        path: &Path,
        group_by: &str,
        conditions: &[(String, String)],
    ) -> Result<Self, InputError> {
        let mut rows = Vec::<Vec<String>>::new();
        let mut tally = Tally::default();
        source::for_each_row(path, &Reader::new(), &mut |_, cells| {
            rows.push(cells.iter().map(|cell| cell.label().into_owned()).collect());
            tally.add(8 * cells.len())
        })?;
        let place_in = |header: &[String], name: &str| {
            header.iter().position(|column| folded(column) == folded(name))
        };
        let start = rows
            .iter()
            .position(|row| place_in(row, group_by).is_some())
            .or(rows.iter().position(|row| row.len() > 1));
        let mut header =
            rows.drain(..start.map_or(0, |start| start + 1)).next_back().unwrap_or_default();
        if rows.first().is_some_and(|row| {
            row.len() == header.len() + 1 && row.last().is_some_and(|cell| !cell.is_empty())
        }) {
            header.insert(0, String::new());
        }
        rows.iter_mut().for_each(|row| row.resize(header.len(), String::new()));
        let column = |name: &str| {
            place_in(&header, name).ok_or_else(|| {
                InputError::new(format!(
                    "it has no column `{name}`, but {}",
                    nearest(name, &header)
                ))
            })
        };

        let mut allowed: HashMap<usize, HashSet<String>> = HashMap::new();
        for (name, value) in conditions {
            let place = column(name)?;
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
        let is_wanted = rows
            .iter()
            .map(|row| allowed.iter().all(|(place, values)| values.contains(&folded(&row[*place]))))
            .collect();
        Ok(Self { path: path.into(), group_column: column(group_by)?, is_wanted, rows })
    }

    pub(super) fn matches_nothing(&self) -> InputError {
        let table = self.path.display();
        InputError::new(format!(
            "none of its columns is named like a sample in {table}; it needs genes in rows, and sample ids in its header"
        ))
    }

    /// The wanted samples among these column names, or `None` if the table knows none of them. The
    /// table's ids are in whichever of its columns matches the most names.
    pub(super) fn select(&self, names: &[String]) -> Result<Option<Selection>, InputError> {
        let keys: HashSet<String> =
            names.iter().filter(|name| !name.is_empty()).map(|name| key(name)).collect();
        let matches = |column: usize| {
            self.rows
                .iter()
                .map(|row| key(&row[column]))
                .filter(|id| keys.contains(id))
                .collect::<HashSet<_>>()
                .len()
        };
        let columns = (0..self.rows.first().map_or(0, Vec::len)).rev();
        let Some((2.., id_column)) =
            columns.map(|column| (matches(column), column)).max_by_key(|(count, _)| *count)
        else {
            return Ok(None);
        };

        let wanted: Vec<&Vec<String>> = self
            .rows
            .iter()
            .zip(&self.is_wanted)
            .filter(|(_, is_wanted)| **is_wanted)
            .map(|(row, _)| row)
            .collect();
        let groups: HashMap<String, &String> =
            wanted.iter().map(|row| (key(&row[id_column]), &row[self.group_column])).collect();
        if let Some(row) =
            wanted.iter().find(|row| *groups[&key(&row[id_column])] != row[self.group_column])
        {
            return Err(InputError::new(format!(
                "{} puts sample `{}` in two groups; keep one row for it",
                self.path.display(),
                row[id_column]
            )));
        }
        let sample = |(column, id): (usize, &String)| {
            Some(Sample { group: (*groups.get(&key(id))?).clone(), id: id.clone(), column })
        };
        let found = names.iter().enumerate().filter(|(_, id)| !id.is_empty()).filter_map(sample);
        let (samples, ungrouped): (Vec<_>, Vec<_>) =
            found.partition(|sample| !["", "NA", "NaN", "#N/A"].contains(&&*sample.group));
        let repeated =
            duplicates(&samples.iter().map(|sample| sample.id.clone()).collect::<Vec<_>>());
        if !repeated.is_empty() {
            return Err(InputError::new(format!(
                "more than one column is named {}; keep one for each sample",
                list(repeated)
            )));
        } else if samples.is_empty() {
            return Err(InputError::new("none of its samples meets every --where and has a group"));
        }
        let listed: HashSet<String> = self.rows.iter().map(|row| key(&row[id_column])).collect();
        let first_sample = names.iter().position(|name| listed.contains(&key(name))).unwrap_or(0);
        let left_out = [
            (
                list(
                    wanted.iter().map(|row| &row[id_column]).filter(|id| !keys.contains(&key(id))),
                ),
                "which have no counts",
            ),
            (
                list(names[first_sample..].iter().filter(|name| !listed.contains(&key(name)))),
                "which the sample table does not list",
            ),
            (list(ungrouped.iter().map(|sample| &sample.id)), "which have no group"),
        ];
        let notes = left_out
            .into_iter()
            .filter(|(ids, _)| !ids.is_empty())
            .map(|(ids, why)| format!("left out the samples {ids}, {why}"));
        Ok(Some(Selection { notes: notes.collect(), samples }))
    }
}
