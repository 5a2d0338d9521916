//! One file's variables, and the checks on them.

use std::collections::{BTreeMap, BTreeSet};

use super::column::Column;
use super::descriptor::{Descriptor, Purpose};
use super::memory::Input;
use super::options::NameSet;
use super::role::Role;
use super::scan::{Scanned, scan};
use super::source::{Declared, DeclaredAs};
use super::verdict::{Verdict, check_numbers};
use super::{InputError, Note, NoteKind, Reader, dictionary, grouping, identifiers, weights};
use crate::Problem;
use crate::site::names::duplicates;
use crate::wording::{join, list, nearest};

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

    pub(super) fn descriptor(&self, purpose: Purpose) -> Option<&Descriptor> {
        self.descriptors.iter().find(|descriptor| descriptor.purpose == purpose)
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

/// Keeps in each table the columns at the places chosen for it, and lists any names that went.
pub(super) fn select_in_all(
    tables: &mut [Table],
    choose: impl Fn(&Table) -> Vec<usize>,
) -> Option<String> {
    let mut left_out = BTreeSet::new();
    for table in tables {
        let places = choose(table);
        let kept: BTreeSet<&usize> = places.iter().collect();
        let others = table.names.iter().zip(0..).filter(|(_, place)| !kept.contains(place));
        left_out.extend(others.map(|(name, _)| name.clone()));
        table.select(&places);
    }
    (!left_out.is_empty()).then(|| list(left_out))
}

pub(super) struct FileTables {
    pub(super) tables: Vec<Table>,
    /// Every column's name, used or not.
    pub(super) all_names: Vec<String>,
    pub(super) notes: Vec<Note>,
    pub(super) looks_transposed: bool,
}

/// A file's columns, by what they turned out to be.
#[derive(Default)]
struct Sorted {
    variables: Vec<Column>,
    descriptors: Vec<Descriptor>,
    group: Option<(Column, Declared)>,
    names: BTreeMap<Verdict, Vec<String>>,
    /// How many values of each column were outside the dictionary's range.
    out_of_range: Vec<String>,
    notes: Vec<Note>,
}

impl Sorted {
    fn add(
        &mut self,
        place: usize,
        (mut column, declared): (Column, Declared),
        options: &Reader,
    ) -> Result<(), InputError> {
        if column.is_read && !column.role.names_groups() {
            let outside = dictionary::apply(&mut column, &declared)?;
            self.out_of_range
                .extend((outside > 0).then(|| format!("{outside} in `{}`", column.name)));
        }
        // Which two texts a column holds depends on other rows, so privacy needs declared levels.
        if column.role == Role::Chosen && !options.is_private() {
            self.notes.extend(dictionary::code_two_values(&mut column)?);
        }

        let is_first = self.variables.is_empty() && (place == 0 || !column.name.is_empty());
        let verdict = match column.role {
            Role::Skipped => return Ok(()),
            Role::Describing | Role::Compared => {
                return self.add_descriptors(&column, &declared, options);
            }
            Role::Group => {
                self.group = Some((column, declared));
                return Ok(());
            }
            Role::Record(export) => Verdict::Record(export.whose_records()),
            Role::Unlisted => Verdict::Unlisted,
            Role::Candidate | Role::Chosen => Verdict::of(&column, declared.purpose, is_first)?,
        };

        self.names.entry(verdict).or_default().push(column.name.clone());
        match verdict {
            Verdict::Variable | Verdict::Doubtful(_) => self.variables.push(column),
            Verdict::Padding | Verdict::Weight | Verdict::Filter => {}
            _ if !column.is_read => {}
            _ => self.descriptors.push(Descriptor::new(&column, Purpose::Unused, false)),
        }
        Ok(())
    }

    fn add_descriptors(
        &mut self,
        column: &Column,
        declared: &Declared,
        options: &Reader,
    ) -> Result<(), InputError> {
        let is_cluster = NameSet::new(&options.table.cluster).contains(&column.name);
        if NameSet::new(&options.table.adjust).contains(&column.name) {
            // A slip among a covariate's numbers would make them all categories.
            let is_numeric = column.numbers().count() > column.texts().count();
            if is_numeric && !is_cluster && !identifiers::is_id_name(&column.name) {
                check_numbers(column)?;
            }
            let is_nominal = declared.purpose == Some(DeclaredAs::Nominal);
            self.descriptors.push(Descriptor::new(column, Purpose::Adjust, is_nominal));
        }
        self.descriptors
            .extend(is_cluster.then(|| Descriptor::new(column, Purpose::Cluster, false)));
        if NameSet::new(&options.table.weights).contains(&column.name) {
            weights::check(column)?;
            self.descriptors.push(Descriptor::new(column, Purpose::Weights, false));
        }
        if column.role == Role::Compared {
            self.descriptors.push(Descriptor::of_groups(column, declared));
        }
        Ok(())
    }

    /// Under privacy a column without bounds is never a variable, whatever its cells hold.
    fn check_bounded(&self, options: &Reader) -> Result<(), InputError> {
        let Some(bounded) = options.bounded.as_ref().map(NameSet::new) else { return Ok(()) };
        let names = self.variables.iter().map(|column| column.name.clone());
        match names.filter(|name| !bounded.contains(name)).collect::<Vec<_>>() {
            unbounded if unbounded.is_empty() => Ok(()),
            unbounded => Err(InputError::new(format!("it {}", Problem::Unbounded(unbounded)))),
        }
    }

    fn notes(&mut self) -> Vec<Note> {
        let mut notes: Vec<Note> =
            self.names.iter().filter_map(|(verdict, names)| verdict.note(names)).collect();
        notes.append(&mut self.notes);
        if !self.out_of_range.is_empty() {
            let counts = join(self.out_of_range.drain(..));
            let text =
                format!("values outside the dictionary's range were taken as missing: {counts}");
            notes.push(Note::warning(NoteKind::Values, text));
        }
        notes
    }
}

pub(super) fn read(input: Input, site: String, options: &Reader) -> Result<FileTables, InputError> {
    let Scanned { columns, rows, has_names, all_names, mut notes } = scan(input, options)?;
    let mut sorted = Sorted::default();
    for (place, column) in columns.into_iter().enumerate() {
        sorted.add(place, column, options)?;
    }
    sorted.check_bounded(options)?;
    let notes_on_columns = sorted.notes();

    let Sorted { variables, descriptors, group, names: judged, .. } = sorted;
    let (names, columns) = variables.into_iter().map(|column| (column.name, column.values)).unzip();
    let table = Table { site, names, columns, descriptors };
    check(&table)?;
    check_descriptors(&table, options, &all_names)?;

    let corner = judged.get(&Verdict::Text).or(judged.get(&Verdict::Identifier));
    let is_open = !options.table.transpose && options.declared_variables().is_empty();
    let looks_transposed =
        is_open && looks_transposed(&table, corner.map(|names| &names[0]), has_names);
    if looks_transposed {
        let (columns, rows) = (table.names.len(), table.rows());
        let text = format!(
            "with {columns} columns and {rows} rows it looks transposed; if its rows are the variables, use --transpose"
        );
        notes.push(Note::warning(NoteKind::Form, text));
    }
    if !has_names {
        let text = "it has no names, so its variables are called v1, v2 and so on, and matched by position";
        notes.push(Note::routine(NoteKind::Form, text));
    }
    notes.extend(notes_on_columns);
    notes.extend(rows.far_from_the_rest(&table.names, &table.columns));

    let tables = match (group, &options.sites.group_by) {
        (Some(group), _) => {
            let groups = grouping::rows_by_group(table.rows(), &group, options, &mut notes)?;
            groups.into_iter().map(|(site, rows)| table.of_rows(site, &rows)).collect()
        }
        (None, Some(name)) => return Err(no_column(name, "--group-by", &all_names)),
        (None, None) => vec![table],
    };
    Ok(FileTables { tables, all_names, notes, looks_transposed })
}

fn no_column(name: &str, option: &str, all_names: &[String]) -> InputError {
    InputError::new(format!(
        "it has no column `{name}` for {option}, but {}",
        nearest(name, all_names)
    ))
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

        (0..size).flat_map(|a| (0..=a).map(move |b| (a, b))).all(mirrors)
            && (0..size).any(|a| (0..size).any(|b| at(a, b).fract().abs() > 0.0))
            && (margins == 0 || (size >= SMALLEST_WITH_MARGINS && has_unit_diagonal()))
    };
    size > 1 && margins <= MOST_MARGINS && (0..=margins).any(is_symmetric_from)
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
    match options.table.describing().find(|(_, name)| !present.contains(name)) {
        None => Ok(()),
        Some((option, name)) if NameSet::new(&options.sites.group_by).contains(name) => {
            Err(InputError::new(format!(
                "`{name}` has one value at each site, since it is given to --group-by; leave it out of {option}"
            )))
        }
        Some((option, name)) => Err(no_column(name, option, all_names)),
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
