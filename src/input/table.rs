//! One file's variables, split into sites.

use std::path::Path;

use super::column::{Column, Role, Verdict};
use super::descriptor::{Descriptor, Purpose};
use super::options::NameSet;
use super::scan::{Scanned, scan};
use super::{InputError, Reader, codes, identifiers};
use crate::site::names::{duplicates, folded};
use crate::wording::{list, nearest};

/// A correlation table often has rows or columns for the means, the standard deviations and so on.
const MOST_MARGINS: usize = 4;
/// Small tables of few values can be symmetric by chance once some rows may be skipped.
const SMALLEST_WITH_MARGINS: usize = 3;

/// A site's variables, with NaN where a value is missing.
pub(super) struct Table {
    pub(super) site: String,
    pub(super) names: Vec<String>,
    pub(super) columns: Vec<Vec<f64>>,
    pub(super) descriptors: Vec<Descriptor>,
}

impl Table {
    pub(super) fn rows(&self) -> usize {
        self.columns.first().map_or(0, Vec::len)
    }
}

pub(super) struct FileTables {
    pub(super) tables: Vec<Table>,
    /// Every column's name, used or not.
    pub(super) all_names: Vec<String>,
    pub(super) notes: Vec<String>,
    pub(super) looks_transposed: bool,
}

pub(super) fn read(path: &Path, site: String, options: &Reader) -> Result<FileTables, InputError> {
    let Scanned { columns, decimal, has_names, mut notes } = scan(path, options)?;
    let all_names: Vec<String> = columns.iter().map(|column| column.name.clone()).collect();
    let mut variables = Vec::new();
    let mut group = None;
    let mut labels = Vec::new();
    let mut ids = Vec::new();
    let mut descriptors = Vec::new();
    for (place, mut column) in columns.into_iter().enumerate() {
        match column.role {
            Role::Skipped => {}
            Role::Group => group = Some(column),
            Role::Describing => {
                let purposes = purposes(&column.name, options);
                if purposes == [Purpose::Adjust] {
                    column.check_as_covariate(decimal)?;
                }
                let descriptor = column.into_descriptor(Purpose::Unused);
                descriptors.extend(
                    purposes
                        .into_iter()
                        .map(|purpose| Descriptor { purpose, ..descriptor.clone() }),
                );
            }
            Role::Candidate | Role::Chosen => match column
                .judge(decimal, variables.is_empty() && (place == 0 || !column.name.is_empty()))?
            {
                Verdict::Variable => variables.push(column),
                Verdict::Doubtful(doubt) => {
                    notes.push(format!("`{}` {doubt}, --drop it", column.name));
                    variables.push(column);
                }
                Verdict::Labels => {
                    labels.push(column.name.clone());
                    descriptors.push(column.into_descriptor(Purpose::Unused));
                }
                Verdict::Identifier => {
                    ids.push(column.name.clone());
                    descriptors.push(column.into_descriptor(Purpose::Unused));
                }
                Verdict::Empty => {}
            },
        }
    }
    let (names, columns) = variables.into_iter().map(|column| (column.name, column.values)).unzip();
    let table = Table { site, names, columns, descriptors };
    check(&table)?;
    check_descriptors(&table, options, &all_names)?;

    let corner = labels.first().or(ids.first());
    let looks_transposed = !options.transpose && looks_transposed(&table, corner, has_names);
    notes.extend(looks_transposed.then(|| {
        format!("with {} columns and {} rows it looks transposed; if its rows are the variables, use --transpose", table.names.len(), table.rows())
    }));
    notes.extend((!has_names).then(|| {
        "it has no names, so its variables are called v1, v2 and so on, and matched by position"
            .into()
    }));
    let shown = |names: &[String]| {
        list(names.iter().map(|name| if name.is_empty() { "(unnamed)" } else { name }))
    };
    notes.extend(
        (!labels.is_empty())
            .then(|| format!("left out {}: text or dates, not numbers", shown(&labels))),
    );
    notes.extend((!ids.is_empty()).then(|| {
        let remedy = if ids.iter().all(String::is_empty) { "" } else { " (--keep overrides this)" };
        format!("left out {}: an index, ids or dates{remedy}", shown(&ids))
    }));
    notes.extend(codes::note(&table));
    let tables = match (group, &options.group_by) {
        (Some(group), _) => split(&table, group, &mut notes),
        (None, Some(name)) => {
            return Err(InputError::new(format!(
                "it has no column `{name}` for --group-by, but {}",
                nearest(name, &all_names)
            )));
        }
        (None, None) => vec![table],
    };
    Ok(FileTables { tables, all_names, notes, looks_transposed })
}

fn check(table: &Table) -> Result<(), InputError> {
    let repeated = duplicates(&table.names);
    if holds_a_symmetric_matrix(table) {
        Err(InputError::new(
            "it is square and symmetric, like a correlation or covariance matrix; fedheat needs the observations themselves, one to a row",
        ))
    } else if !repeated.is_empty() {
        Err(InputError::new(format!(
            "more than one column is named {}; rename the copies, or --drop that name",
            list(repeated)
        )))
    } else {
        Ok(())
    }
}

/// Whether it is one, or is a correlation matrix with a few rows or columns before or after it.
fn holds_a_symmetric_matrix(table: &Table) -> bool {
    let columns = table.columns.len();
    let size = columns.min(table.rows());
    let margins = columns.max(table.rows()) - size;

    let is_symmetric_from = |skipped: usize| {
        let at = |a: usize, b: usize| match columns > size {
            true => table.columns[skipped + a][b],
            false => table.columns[a][skipped + b],
        };
        let mirrors = |(a, b): (usize, usize)| {
            at(a, b).is_nan() != at(b, a).is_nan()
                || (at(a, b) - at(b, a)).abs() <= 1e-3 * at(a, b).abs().max(at(b, a).abs())
        };
        let has_unit_diagonal = || (0..size).all(|index| at(index, index) == 1.0);
        let has_correlations =
            || (1..size).any(|a| at(a, 0).fract() != 0.0 || at(0, a).fract() != 0.0);

        (0..size).flat_map(|a| (0..=a).map(move |b| (a, b))).all(mirrors)
            && (margins == 0
                || (size >= SMALLEST_WITH_MARGINS && has_unit_diagonal() && has_correlations()))
    };
    size > 1 && margins <= MOST_MARGINS && (0..=margins).any(is_symmetric_from)
}

/// The purposes for which the options name a column.
fn purposes(name: &str, options: &Reader) -> Vec<Purpose> {
    let adjust = NameSet::new(&options.adjust).contains(name).then_some(Purpose::Adjust);
    adjust
        .into_iter()
        .chain(NameSet::new(&options.cluster).contains(name).then_some(Purpose::Cluster))
        .collect()
}

/// Every file must have each column that describes the rows.
fn check_descriptors(
    table: &Table,
    options: &Reader,
    all_names: &[String],
) -> Result<(), InputError> {
    let present = NameSet::new(
        table.descriptors.iter().filter(|it| it.purpose != Purpose::Unused).map(|it| &it.name),
    );
    let adjust = options.adjust.iter().map(|name| ("--adjust", name));
    let mut wanted = adjust.chain(options.cluster.iter().map(|name| ("--cluster", name)));

    match wanted.find(|(_, name)| !present.contains(name)) {
        None => Ok(()),
        Some((option, name)) if NameSet::new(&options.group_by).contains(name) => {
            Err(InputError::new(format!(
                "`{name}` has one value at each site, since it is given to --group-by; leave it out of {option}"
            )))
        }
        Some((option, name)) => Err(InputError::new(format!(
            "it has no column `{name}` for {option}, but {}",
            nearest(name, all_names)
        ))),
    }
}

/// `corner` is the name of the column that labels the rows.
fn looks_transposed(table: &Table, corner: Option<&String>, has_names: bool) -> bool {
    let columns = table.names.len();
    let rows = table.rows();
    let names_an_observation = |name: &String| {
        identifiers::is_id_name(name.trim_end_matches(|c: char| !c.is_alphabetic()))
            || name.parse::<u64>().is_ok()
    };
    match corner {
        Some(name) if identifiers::names_variables(name) => true,
        Some(name) if identifiers::is_id_name(name) && !identifiers::is_index_name(name) => false,
        Some(_) => columns > rows,
        None => {
            columns > rows
                && (rows_set_the_level(table)
                    || !has_names
                    || table.names.iter().all(names_an_observation))
        }
    }
}

/// Variables differ in level far more than observations do, so in rows they explain most of the variance.
fn rows_set_the_level(table: &Table) -> bool {
    let mut means = ndarray::Array1::zeros(table.rows());
    table.columns.iter().for_each(|values| {
        means.scaled_add((table.columns.len() as f64).recip(), &ndarray::aview1(values))
    });
    let within: f64 = table.columns.iter().map(|values| ndarray::aview1(values).var(0.0)).sum();
    means.var(0.0) * table.columns.len() as f64 > 0.8 * within
}

/// One site for each group, in the order of their names.
fn split(table: &Table, group: Column, notes: &mut Vec<String>) -> Vec<Table> {
    let mut members = vec![Vec::new(); group.groups.len()];
    let grouped = group.values.iter().enumerate().filter(|(_, place)| !place.is_nan());
    grouped.for_each(|(row, place)| members[*place as usize].push(row));
    let ungrouped = table.rows().saturating_sub(members.iter().map(Vec::len).sum());
    notes.extend(
        (ungrouped > 0).then(|| format!("left out {ungrouped} rows with no `{}`: it is empty or NA there; if NA names a site, rename it", group.name)),
    );
    let mut groups: Vec<(String, usize)> = group.groups.into_iter().collect();
    groups.sort();
    let alike = duplicates(&groups.iter().map(|(name, _)| folded(name)).collect::<Vec<_>>());
    notes.extend((!alike.is_empty()).then(|| format!("{} is spelled in more than one letter case, and each is a site; if they are one, spell them alike", list(alike))));
    let site = |(site, place): (String, usize)| Table {
        site,
        names: table.names.clone(),
        descriptors: table.descriptors.iter().map(|it| it.of_rows(&members[place])).collect(),
        columns: table
            .columns
            .iter()
            .map(|values| members[place].iter().map(|row| values[*row]).collect())
            .collect(),
    };
    groups.into_iter().map(site).collect()
}
