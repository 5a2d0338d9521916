//! Several files as sites with the same variables.

use std::collections::HashMap;
use std::path::Path;

use rayon::prelude::*;

use super::options::NameSet;
use super::table::{self, FileTables, Table};
use super::{InputError, Reader, missing};
use crate::SiteData;
use crate::heat::names::{align, locate};
use crate::wording::{join, list};

/// Sites ready for a fit.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Loaded {
    /// In the order of the files, or of the groups' names.
    pub sites: Vec<SiteData>,
    /// What was left out, assumed or noticed, for the user to read.
    pub notes: Vec<String>,
}

impl Reader {
    /// Reads one site from each file, named after its stem, or several from one file with
    /// [`Reader::group_by`].
    pub fn read(&self, files: &[impl AsRef<Path>]) -> Result<Loaded, InputError> {
        let files: Vec<&Path> = files.iter().map(AsRef::as_ref).collect();
        if files.is_empty() || (self.group_by.is_some() && files.len() > 1) {
            return Err(InputError::new(
                "give one file for each site, or a single file with --group-by",
            ));
        } else if self
            .delimiter
            .is_some_and(|delimiter| !delimiter.is_ascii() || b"\"\r\n".contains(&delimiter))
        {
            return Err(InputError::new(
                "the --delimiter must be one ASCII character, and no quote or line end",
            ));
        }
        let names = site_names(&files)?;
        let read: Vec<_> = (&files, names)
            .into_par_iter()
            .map(|(file, site)| table::read(file, site, self).map_err(|error| error.in_file(file)))
            .collect();
        let read: Vec<FileTables> = read.into_iter().collect::<Result<_, _>>()?;
        self.check_names(&files, &read)?;

        let mut notes = notes_by_file(&files, &read);
        let looks_transposed = read.iter().any(|file| file.looks_transposed);
        let mut tables: Vec<Table> = read.into_iter().flat_map(|file| file.tables).collect();
        if tables.is_empty() {
            return Err(InputError::new("no row has a value to --group-by").in_file(files[0]));
        }
        if self.intersect {
            notes.extend(keep_shared(&mut tables));
        }
        align_all(&mut tables, looks_transposed)?;
        notes.extend(drop_empty(&mut tables));
        let sites = missing::complete(tables, self.impute, &self.drop, &mut notes)?;
        Ok(Loaded { sites, notes })
    }

    /// A misspelled name must not pass unnoticed.
    fn check_names(&self, files: &[&Path], read: &[FileTables]) -> Result<(), InputError> {
        let absent = |wanted: &[String], known: &NameSet| {
            Some(list(wanted.iter().filter(|name| !known.contains(name))))
                .filter(|names| !names.is_empty())
        };
        let anywhere = NameSet::new(read.iter().flat_map(|file| &file.all_names));
        for (option, wanted) in
            [("--drop", &self.drop), ("--keep", &self.keep), ("--columns", &self.columns)]
        {
            if let Some(names) = absent(wanted, &anywhere) {
                return Err(InputError::new(format!(
                    "{option} names {names}, but {} has {}",
                    files[0].display(),
                    list(&read[0].all_names)
                )));
            }
        }
        Ok(())
    }
}

fn site_names(files: &[&Path]) -> Result<Vec<String>, InputError> {
    let mut seen = HashMap::new();
    let name = |file: &&Path| {
        let is_packed =
            file.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"));
        let unpacked = if is_packed { file.with_extension("") } else { file.to_path_buf() };
        let name = unpacked.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        match seen.insert(name.clone(), file.display().to_string()) {
            Some(other) => Err(InputError::new(format!(
                "{other} and {} would both be the site `{name}`; rename one, or give it once",
                file.display()
            ))),
            None => Ok(name),
        }
    };
    files.iter().map(name).collect()
}

/// Says once what several files have in common.
fn notes_by_file(files: &[&Path], read: &[FileTables]) -> Vec<String> {
    let mut notes: Vec<(&String, Vec<String>)> = Vec::new();
    for (file, note) in files
        .iter()
        .zip(read)
        .flat_map(|(file, read)| read.notes.iter().map(move |note| (file, note)))
    {
        match notes.iter_mut().find(|(earlier, _)| *earlier == note) {
            Some((_, files)) => files.push(file.display().to_string()),
            None => notes.push((note, vec![file.display().to_string()])),
        }
    }
    notes.into_iter().map(|(note, files)| format!("{}: {note}", join(files))).collect()
}

fn select(table: &mut Table, places: &[usize]) {
    table.names = places.iter().map(|place| std::mem::take(&mut table.names[*place])).collect();
    table.columns = places.iter().map(|place| std::mem::take(&mut table.columns[*place])).collect();
}

fn keep_shared(tables: &mut [Table]) -> Option<String> {
    let mut shared = tables[0].names.clone();
    for table in &*tables {
        let mut places = locate(&shared, &table.names).into_iter();
        shared.retain(|_| places.next().flatten().is_some());
    }
    let mut left_out = std::collections::BTreeSet::new();
    for table in tables {
        let places: Vec<usize> = locate(&shared, &table.names).into_iter().flatten().collect();
        left_out.extend(
            (0..table.names.len())
                .filter(|place| !places.contains(place))
                .map(|place| table.names[place].clone()),
        );
        select(table, &places);
    }
    (!left_out.is_empty()).then(|| format!("left out {}, which not all sites have", list(left_out)))
}

fn align_all(tables: &mut [Table], looks_transposed: bool) -> Result<(), InputError> {
    let Some((first, others)) = tables.split_first_mut() else { return Ok(()) };
    let mut problems = Vec::new();
    for table in others {
        match align(&first.site, &first.names, &table.names) {
            Ok(places) => select(table, &places),
            Err(problem) => problems.push(format!("site `{}` {problem}", table.site)),
        }
    }
    if problems.is_empty() {
        return Ok(());
    }
    problems.extend(looks_transposed.then(|| {
        "The tables look transposed; if their rows are the variables, use --transpose.".into()
    }));
    Err(InputError::new(problems.join("\n")))
}

/// A column with no value at any site, such as one kept for remarks, would cost every row.
fn drop_empty(tables: &mut [Table]) -> Option<String> {
    let has_values = |place: &usize| {
        tables.iter().any(|table| table.columns[*place].iter().any(|value| !value.is_nan()))
    };
    let (filled, empty): (Vec<usize>, Vec<usize>) =
        (0..tables[0].names.len()).partition(has_values);
    let note = (!empty.is_empty()).then(|| {
        format!(
            "left out {}: empty at every site",
            list(empty.iter().map(|place| &tables[0].names[*place]))
        )
    });
    tables.iter_mut().for_each(|table| select(table, &filled));
    note
}
