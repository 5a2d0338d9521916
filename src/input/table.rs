//! One file's variables, and the checks on them.

use std::collections::BTreeMap;

use super::column::{Column, Role, Verdict};
use super::descriptor::{Descriptor, Purpose};
use super::memory::Input;
use super::options::NameSet;
use super::scan::{Scanned, scan};
use super::{InputError, Reader, codes, groups, identifiers};
use crate::site::names::duplicates;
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

    /// Keeps these columns, in this order.
    pub(super) fn select(&mut self, places: &[usize]) {
        self.names = places.iter().map(|place| std::mem::take(&mut self.names[*place])).collect();
        self.columns =
            places.iter().map(|place| std::mem::take(&mut self.columns[*place])).collect();
    }

    pub(super) fn of_rows(&self, site: &str, rows: &[usize]) -> Self {
        let of_rows = |values: &Vec<f64>| rows.iter().map(|row| values[*row]).collect();
        Self {
            site: site.into(),
            names: self.names.clone(),
            columns: self.columns.iter().map(of_rows).collect(),
            descriptors: self.descriptors.iter().map(|it| it.of_rows(rows)).collect(),
        }
    }
}

pub(super) struct FileTables {
    pub(super) tables: Vec<Table>,
    /// Every column's name, used or not.
    pub(super) all_names: Vec<String>,
    pub(super) notes: Vec<String>,
    pub(super) looks_transposed: bool,
}

/// A file's columns, by what they turned out to be.
#[derive(Default)]
struct Sorted {
    variables: Vec<Column>,
    descriptors: Vec<Descriptor>,
    group: Option<Column>,
    /// The names of those left out.
    labels: Vec<String>,
    truths: Vec<String>,
    ids: Vec<String>,
    records: Vec<String>,
    /// The variables that might be something else, by the reason.
    doubts: BTreeMap<&'static str, Vec<String>>,
}

impl Sorted {
    fn add(&mut self, place: usize, column: Column, options: &Reader) -> Result<(), InputError> {
        match column.role {
            Role::Skipped => {}
            Role::Record => self.records.push(column.name),
            Role::Group => self.group = Some(column),
            Role::Describing => self.add_descriptors(column, options)?,
            Role::Candidate | Role::Chosen => {
                let is_first = self.variables.is_empty() && (place == 0 || !column.name.is_empty());
                self.add_judged(column.judge(is_first)?, column);
            }
        }
        Ok(())
    }

    fn add_descriptors(&mut self, column: Column, options: &Reader) -> Result<(), InputError> {
        let purposes = purposes(&column.name, options);
        if purposes == [Purpose::Adjust] {
            column.check_as_covariate()?;
        }
        let descriptor = column.into_descriptor(Purpose::Unused);
        let with_purpose = |purpose| Descriptor { purpose, ..descriptor.clone() };
        self.descriptors.extend(purposes.into_iter().map(with_purpose));
        Ok(())
    }

    fn add_judged(&mut self, verdict: Verdict, column: Column) {
        let name = column.name.clone();
        match verdict {
            Verdict::Variable | Verdict::Empty => {}
            Verdict::Doubtful(doubt) => self.doubts.entry(doubt).or_default().push(name),
            Verdict::Labels => self.labels.push(name),
            Verdict::TrueAndFalse => self.truths.push(name),
            Verdict::Identifier => self.ids.push(name),
        }
        match verdict {
            Verdict::Variable | Verdict::Doubtful(_) => self.variables.push(column),
            Verdict::Labels | Verdict::TrueAndFalse | Verdict::Identifier => {
                self.descriptors.push(column.into_descriptor(Purpose::Unused))
            }
            Verdict::Empty => {}
        }
    }

    fn notes(&self) -> Vec<String> {
        let may_keep = " (--keep overrides this)";
        let may_keep_ids = if self.ids.iter().all(String::is_empty) { "" } else { may_keep };
        let left_out = [
            (&self.labels, "text or dates, not numbers", ""),
            (&self.truths, "true and false", " (--keep reads them as 1 and 0)"),
            (&self.ids, "an index, ids or dates", may_keep_ids),
            (&self.records, "Qualtrics' own records", may_keep),
        ];

        let shown = |names: &[String]| {
            list(names.iter().map(|name| if name.is_empty() { "(unnamed)" } else { name }))
        };
        let left_out = left_out.into_iter().filter(|(names, ..)| !names.is_empty());
        let doubts =
            self.doubts.iter().map(|(doubt, names)| format!("{} {doubt}, --drop it", list(names)));
        doubts
            .chain(
                left_out.map(|(names, why, remedy)| {
                    format!("left out {}: {why}{remedy}", shown(names))
                }),
            )
            .collect()
    }
}

pub(super) fn read(input: Input, site: String, options: &Reader) -> Result<FileTables, InputError> {
    let Scanned { columns, has_names, all_names, mut notes } = scan(input, options)?;
    let mut sorted = Sorted::default();
    for (place, column) in columns.into_iter().enumerate() {
        sorted.add(place, column, options)?;
    }
    let notes_on_columns = sorted.notes();

    let Sorted { variables, descriptors, group, labels, ids, .. } = sorted;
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
    notes.extend(notes_on_columns);
    notes.extend(codes::note(&table));

    let tables = match (group, &options.group_by) {
        (Some(group), _) => groups::split(&table, &group, &mut notes)?,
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
    const COLUMNS_TRIED: usize = 200;
    let columns = table.columns.iter().step_by(table.columns.len().div_ceil(COLUMNS_TRIED).max(1));
    let count = columns.len() as f64;

    let mut means = ndarray::Array1::zeros(table.rows());
    columns.clone().for_each(|values| means.scaled_add(count.recip(), &ndarray::aview1(values)));
    let within: f64 = columns.map(|values| ndarray::aview1(values).var(0.0)).sum();
    means.var(0.0) * count > 0.8 * within
}
