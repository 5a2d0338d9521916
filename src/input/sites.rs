//! Several files as sites with the same variables.

use std::collections::{BTreeSet, HashSet};
use std::path::Path;

use rayon::prelude::*;

use super::memory::{Input, MemoryTable};
use super::missing::Completed;
use super::options::NameSet;
use super::origin::Origin;
use super::table::{FileTables, Table};
use super::{InputError, Reader, confounding, limits, missing};
use crate::SiteData;
use crate::runtime::workers::on_threads;
use crate::site::names::{align, folded, locate};
use crate::wording::{join, lines, list, nearest, without_flags};

/// Sites ready for a fit.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Loaded {
    /// In the order of the files, or of the groups' names.
    pub sites: Vec<SiteData>,
    /// What was left out, assumed or noticed, for the user to read.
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
        on_threads(self.threads, || self.clone().header_line(1).read_files(&tables))
    }

    fn read_files(&self, files: &[Input]) -> Result<Loaded, InputError> {
        self.check()?;
        let (origins, mut notes) = Origin::all(files, self)?;
        let read: Vec<_> = origins.par_iter().map(|origin| origin.read(self)).collect();
        let read: Vec<FileTables> = read.into_iter().collect::<Result<_, _>>()?;
        self.check_names(files, &read)?;

        notes.extend(merged(
            origins.iter().zip(&read).map(|(origin, it)| (origin.to_string(), &it.notes)),
        ));
        let looks_transposed = read.iter().any(|file| file.looks_transposed);
        let mut tables: Vec<Table> = read.into_iter().flat_map(|file| file.tables).collect();
        if tables.is_empty() {
            return Err(
                InputError::new("no row has a value to --group-by").in_file(files[0].label())
            );
        }
        notes.extend(drop_empty(&mut tables));
        if self.intersect {
            notes.extend(keep_shared(&mut tables));
        }
        align_all(&mut tables, looks_transposed)?;
        let numbers = tables.iter().flat_map(|table| &table.columns).map(Vec::len).sum::<usize>();
        limits::check_memory(8.0 * numbers as f64).map_err(InputError::new)?;
        let completed = missing::complete(tables, self, &mut notes)?;
        notes.extend(advice_on_rows(&completed));

        let in_order =
            |it: Completed| if self.time_series { it.site.as_time_series() } else { it.site };
        Ok(Loaded { sites: completed.into_iter().map(in_order).collect(), notes })
    }

    /// A misspelled name must not pass unnoticed.
    fn check_names(&self, files: &[Input], read: &[FileTables]) -> Result<(), InputError> {
        let anywhere = NameSet::new(read.iter().flat_map(|file| &file.all_names));
        for (option, wanted) in
            [("--drop", &self.drop), ("--keep", &self.keep), ("--columns", &self.columns)]
        {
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

/// Each note once, behind the labels of all that have it.
fn merged<'a>(labelled: impl Iterator<Item = (String, &'a Vec<String>)>) -> Vec<String> {
    let mut merged: Vec<(&String, Vec<String>)> = Vec::new();
    for (label, notes) in labelled {
        for note in notes {
            match merged.iter_mut().find(|(earlier, _)| *earlier == note) {
                Some((_, labels)) => labels.push(label.clone()),
                None => merged.push((note, vec![label.clone()])),
            }
        }
    }
    merged.into_iter().map(|(note, labels)| format!("{}: {note}", join(labels))).collect()
}

fn advice_on_rows(sites: &[Completed]) -> Vec<String> {
    let advice: Vec<_> =
        sites.par_iter().map(|it| confounding::advice(&it.site, &it.descriptors)).collect();
    let labelled =
        sites.iter().zip(&advice).map(|(it, advice)| (format!("`{}`", it.site.name()), advice));
    let mut notes: Vec<String> =
        merged(labelled).into_iter().map(|note| format!("at {note}")).collect();

    notes.extend(confounding::shared_clusters(
        sites.iter().map(|it| (it.site.name(), &it.descriptors[..])),
    ));
    notes
}

fn keep_shared(tables: &mut [Table]) -> Option<String> {
    let mut shared = tables[0].names.clone();
    for table in &*tables {
        let mut places = locate(&shared, &table.names).into_iter();
        shared.retain(|_| places.next().flatten().is_some());
    }
    let mut left_out = BTreeSet::new();
    for table in tables {
        let places: Vec<usize> = locate(&shared, &table.names).into_iter().flatten().collect();
        left_out.extend(
            (0..table.names.len())
                .filter(|place| !places.contains(place))
                .map(|place| table.names[place].clone()),
        );
        table.select(&places);
    }
    (!left_out.is_empty()).then(|| format!("left out {}, which not all sites have", list(left_out)))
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
fn drop_empty(tables: &mut [Table]) -> Option<String> {
    let is_empty = |values: &Vec<f64>| values.iter().all(|value| value.is_nan());
    let columns = || tables.iter().flat_map(|table| table.names.iter().zip(&table.columns));
    if !columns().any(|(_, values)| is_empty(values)) {
        return None;
    }
    let filled: HashSet<String> =
        columns().filter(|(_, values)| !is_empty(values)).map(|(name, _)| folded(name)).collect();

    let mut left_out = BTreeSet::new();
    for table in tables {
        let is_filled = |place: &usize| filled.contains(&folded(&table.names[*place]));
        let (kept, empty): (Vec<usize>, Vec<usize>) = (0..table.names.len()).partition(is_filled);
        left_out.extend(empty.into_iter().map(|place| table.names[place].clone()));
        table.select(&kept);
    }
    (!left_out.is_empty())
        .then(|| format!("left out {}: empty, or without a number at any site", list(left_out)))
}
