//! Several files as sites with the same variables.

use std::collections::HashSet;
use std::path::Path;

use rayon::prelude::*;

use super::memory::{Input, MemoryTable};
use super::missing::Completed;
use super::options::NameSet;
use super::origin::Origin;
use super::table::{FileTables, Table, select_in_all};
use super::{InputError, Note, NoteKind, Reader, confounding, limits, missing, signs, table};
use crate::SiteData;
use crate::runtime::workers::on_threads;
use crate::site::names::{align, folded, locate};
use crate::wording::{lines, list, nearest, without_flags};

/// Sites ready for a fit.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Loaded {
    /// In the order of the files, or of the groups' names.
    pub sites: Vec<SiteData>,
    /// What was left out, assumed or noticed, each with its kind and severity.
    pub remarks: Vec<Note>,
    /// The same as plain text.
    pub notes: Vec<String>,
}

impl Loaded {
    /// The notes, with the reader's options under their names in place of command-line flags.
    pub fn messages(&self) -> impl Iterator<Item = String> {
        self.notes.iter().map(|note| without_flags(note))
    }
}

impl Reader {
    /// Reads one site from each file, named after its stem, or several from one file with
    /// [`Reader::group_by`] or [`Reader::by_sheet`].
    pub fn read(&self, files: &[impl AsRef<Path>]) -> Result<Loaded, InputError> {
        let files: Vec<Input> = files.iter().map(|file| Input::File(file.as_ref())).collect();
        on_threads(self.threads, || self.read_files(&files))
    }

    /// The same for tables in memory, which name their sites.
    pub fn read_tables(&self, tables: &[MemoryTable]) -> Result<Loaded, InputError> {
        let tables: Vec<Input> = tables.iter().map(Input::Memory).collect();
        on_threads(self.threads, || self.read_files(&tables))
    }

    fn read_files(&self, files: &[Input]) -> Result<Loaded, InputError> {
        self.check()?;
        let (origins, mut notes) = Origin::all(files, self)?;
        let read: Vec<_> = origins
            .par_iter()
            .map(|origin| {
                origin.read_with(self, |input, options| table::read(input, origin.site(), options))
            })
            .collect();
        let read: Vec<FileTables> = read.into_iter().collect::<Result<_, _>>()?;
        self.check_names(files, &read)?;
        notes.extend(self.dictionary.as_ref().and_then(|dictionary| dictionary.note()));

        notes.extend(Note::merged(
            origins.iter().zip(&read).map(|(origin, it)| (origin.to_string(), &it.notes)),
        ));
        let looks_transposed = read.iter().any(|file| file.looks_transposed);
        let mut tables: Vec<Table> = read.into_iter().flat_map(|file| file.tables).collect();
        if tables.is_empty() {
            return Err(
                InputError::new("no row has a value to --group-by").in_file(files[0].label())
            );
        }
        if self.declared_variables().is_empty() {
            notes.extend(drop_empty(&mut tables));
        }
        if self.sites.intersect {
            notes.extend(keep_shared(&mut tables));
        }
        align_all(&mut tables, looks_transposed)?;
        let numbers = tables.iter().flat_map(|table| &table.columns).map(Vec::len).sum::<usize>();
        limits::check_memory(8.0 * numbers as f64).map_err(InputError::new)?;
        let completed = missing::complete(tables, self, &mut notes)?;
        notes.extend(advice_on_rows(&completed));
        notes.extend(signs::warnings(&completed, self));

        let sites = completed.into_iter().map(|completed| {
            let groups = self.groups_of(completed.site.variables());
            let site =
                completed.site.with_min_rows(self.fewest_rows()).with_variable_groups(groups);
            if self.table.time_series { site.as_time_series() } else { site }
        });
        let texts = notes.iter().map(Note::to_string).collect();
        Ok(Loaded { sites: sites.collect(), remarks: notes, notes: texts })
    }

    /// Those of these variables that the dictionary gives a group, each with it.
    fn groups_of(&self, variables: &[String]) -> Vec<(String, String)> {
        let Some(dictionary) = &self.dictionary else { return Vec::new() };
        let groups = variables.iter().filter_map(|name| Some((name, dictionary.group_of(name)?)));
        groups.map(|(name, group)| (name.clone(), group.into())).collect()
    }

    /// A misspelled name must not pass unnoticed.
    fn check_names(&self, files: &[Input], read: &[FileTables]) -> Result<(), InputError> {
        let anywhere = NameSet::new(read.iter().flat_map(|file| &file.all_names));
        // The options may narrow the dictionary down, and then the rest of it need not be there.
        let dropped = NameSet::new(&self.table.drop);
        let listed = self
            .dictionary
            .iter()
            .filter(|_| self.table.columns.is_empty() && !self.sites.intersect);
        let listed = listed.flat_map(|dictionary| dictionary.variables());
        let listed: Vec<String> = listed.filter(|name| !dropped.contains(name)).cloned().collect();
        let is_listed =
            |name: &str| self.dictionary.as_ref().is_some_and(|it| it.entry(name).is_some());
        let to_drop: Vec<String> =
            self.table.drop.iter().filter(|name| !is_listed(name)).cloned().collect();

        for (option, wanted) in [
            ("--drop", &to_drop),
            ("--keep", &self.table.keep),
            ("--columns", &self.table.columns),
            ("--dictionary", &listed),
        ] {
            let absent: Vec<&String> =
                wanted.iter().filter(|name| !anywhere.contains(name)).collect();
            let Some(first) = absent.first() else { continue };
            let known = &read[0].all_names;
            let has_comma = known.iter().any(|name| name.contains(','));
            return Err(InputError::new(format!(
                "{option} names {}, but {} has {}{}",
                list(&absent),
                files[0].label().display(),
                nearest(first, known),
                if has_comma { r"; in a name, write a comma as \," } else { "" }
            )));
        }
        Ok(())
    }
}

fn advice_on_rows(sites: &[Completed]) -> Vec<Note> {
    let mut notes = confounding::advice(sites);
    notes.extend(confounding::shared_clusters(
        sites.iter().map(|it| (it.site.name(), &it.descriptors[..])),
    ));
    notes
}

fn keep_shared(tables: &mut [Table]) -> Option<Note> {
    let mut shared = tables[0].names.clone();
    for table in &*tables {
        let mut places = locate(&shared, &table.names).into_iter();
        shared.retain(|_| places.next().flatten().is_some());
    }
    let left_out = select_in_all(tables, |table| {
        locate(&shared, &table.names).into_iter().flatten().collect()
    })?;
    Some(Note::routine(NoteKind::Columns, format!("left out {left_out}, which not all sites have")))
}

fn align_all(tables: &mut [Table], looks_transposed: bool) -> Result<(), InputError> {
    let Some((first, others)) = tables.split_first_mut() else { return Ok(()) };
    let mut problems = Vec::new();
    for table in others {
        match align(&first.site, &first.names, &table.names) {
            Ok(places) => table.select(&places),
            Err(problem) => problems.push(format!("site `{}` {problem}", table.site)),
        }
    }
    if problems.is_empty() {
        return Ok(());
    }

    let mut problems = vec![lines(problems)];
    problems.extend(looks_transposed.then(|| {
        "The tables look transposed; if their rows are the variables, use --transpose.".into()
    }));
    Err(InputError::new(problems.join("\n")))
}

/// A column with no value at any site, such as one kept for remarks, would cost every row.
fn drop_empty(tables: &mut [Table]) -> Option<Note> {
    let columns = tables.iter().flat_map(|table| table.names.iter().zip(&table.columns));
    let filled = columns.filter(|(_, values)| values.iter().any(|value| !value.is_nan()));
    let filled: HashSet<String> = filled.map(|(name, _)| folded(name)).collect();

    let left_out = select_in_all(tables, |table| {
        (0..table.names.len())
            .filter(|place| filled.contains(&folded(&table.names[*place])))
            .collect()
    })?;
    let text = format!("left out {left_out}: empty, or without a number at any site");
    Some(Note::routine(NoteKind::Columns, text))
}
