//! Matching a count matrix's header to the sample table's ids.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::samples::SampleTable;
use crate::input::cell::Cell;
use crate::input::{InputError, groups, identifiers};
use crate::site::names::duplicates;
use crate::wording::list;

pub(super) struct Sample {
    pub(super) id: String,
    pub(super) group: String,
    /// Its place in the matrix's header.
    pub(super) column: usize,
}

pub(super) struct Selection {
    /// In the matrix's order.
    pub(super) samples: Vec<Sample>,
    /// The places of all samples that the table lists, wanted or not.
    pub(super) listed: BTreeSet<usize>,
    pub(super) notes: Vec<String>,
}

impl Selection {
    pub(super) fn shift_right(&mut self) {
        self.samples.iter_mut().for_each(|sample| sample.column += 1);
        self.listed = self.listed.iter().map(|place| place + 1).collect();
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Rule {
    /// As written, but for R's `.` in place of `-`, and its X before what is no letter.
    Exact,
    /// In any letter case, and without a folder, a file's endings or R's leading X.
    Loose,
}

impl Rule {
    fn key(self, id: &str) -> String {
        match self {
            Self::Exact => id.replace('-', "."),
            Self::Loose => id.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "."),
        }
    }

    /// The longest of the ids' keys that a column's name stands for.
    fn find(self, name: &str, ids: &HashSet<String>) -> Option<String> {
        if self == Self::Exact {
            let unprefixed =
                name.strip_prefix('X').filter(|id| !id.starts_with(char::is_alphabetic));
            return ids.get(&self.key(name)).or_else(|| ids.get(&self.key(unprefixed?))).cloned();
        }
        let key = self.key(name.rsplit(['/', '\\']).next().unwrap_or(name)) + ".";
        let stems = key.rmatch_indices('.').map(|(end, _)| &key[..end]);
        // STAR joins its ending to the id.
        let stems = stems.map(|stem| stem.strip_suffix("aligned").unwrap_or(stem));
        stems
            .flat_map(|stem| [Some(stem), stem.strip_prefix('x')])
            .find_map(|it| ids.get(it?).cloned())
    }
}

/// One column of the sample table, taken as the ids.
struct Match {
    column: usize,
    rule: Rule,
    /// For each name in the header, the key of its sample.
    keys: Vec<Option<String>>,
    distinct: usize,
}

impl Match {
    fn new(table: &SampleTable, column: usize, names: &[String], rule: Rule) -> Self {
        let ids = table.rows.iter().map(|row| &row[column]).filter(|id| !id.is_empty());
        let ids: HashSet<String> = ids.map(|id| rule.key(id)).collect();

        let keys: Vec<Option<String>> = names.iter().map(|name| rule.find(name, &ids)).collect();
        let distinct = keys.iter().flatten().collect::<HashSet<_>>().len();
        Self { column, rule, keys, distinct }
    }
}

/// The wanted samples among these column names, or `None` if the table knows fewer than `fewest` of them.
pub(super) fn select(
    table: &SampleTable,
    names: &[String],
    fewest: usize,
) -> Result<Option<Selection>, InputError> {
    for rule in [Rule::Exact, Rule::Loose] {
        // A group's name may well begin each of its samples' names.
        let columns =
            (0..table.header.len()).filter(|it| rule == Rule::Exact || *it != table.group_column);
        let matches = columns.map(|column| Match::new(table, column, names, rule));
        let matches: Vec<Match> = matches.filter(|it| it.distinct >= fewest).collect();
        if let Some(best) = best_of(table, matches)? {
            return selection(table, names, &best).map(Some);
        }
    }
    Ok(None)
}

/// How firmly a column's name says that it holds the samples' ids.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Claim {
    None,
    /// Such as `id`, `No` or `patient`, which may identify something else.
    SomeId,
    SamplesId,
    /// The name `sample` itself, by which a user settles a tie.
    Sample,
}

impl Match {
    fn claim(&self, table: &SampleTable) -> Claim {
        let name = &table.header[self.column];
        let lower = name.to_lowercase();
        if lower == "sample" {
            Claim::Sample
        } else if !identifiers::is_id_name(name) || lower == "index" {
            Claim::None
        } else if lower.contains("sample") && !self.numbers_the_rows(table) {
            Claim::SamplesId
        } else {
            Claim::SomeId
        }
    }

    /// Such a column matches any header of small numbers, so its match is little evidence.
    fn numbers_the_rows(&self, table: &SampleTable) -> bool {
        let numbers = table.rows.iter().map(|row| row[self.column].parse::<usize>().ok());
        let numbers: Vec<usize> = numbers.collect::<Option<_>>().unwrap_or_default();
        numbers.first().is_some_and(|first| {
            *first <= 1 && numbers.iter().copied().eq(*first..first + numbers.len())
        })
    }

    /// Whether there is a reason to prefer this column to another, which could as well be the ids.
    fn beats(&self, other: &Self, table: &SampleTable) -> bool {
        let own = self.claim(table);
        let is_better_named =
            own > other.claim(table) && (own >= Claim::SamplesId || other.numbers_the_rows(table));
        is_better_named || self.distinct > other.distinct
    }
}

/// The column that matches most, unless one that is named as the ids matches half as many. It is an
/// error if that column does not beat every other that differs from it.
fn best_of(table: &SampleTable, mut matches: Vec<Match>) -> Result<Option<Match>, InputError> {
    let most = matches.iter().map(|found| found.distinct).max().unwrap_or(0);
    matches.sort_by_cached_key(|found| {
        let claim = if 2 * found.distinct >= most { found.claim(table) } else { Claim::None };
        std::cmp::Reverse((claim > Claim::None, found.distinct, claim))
    });
    if matches.is_empty() {
        return Ok(None);
    }

    let best = matches.remove(0);
    matches.retain(|other| {
        let differs = table.rows.iter().any(|row| row[best.column] != row[other.column]);
        differs && !best.beats(other, table)
    });
    if matches.is_empty() {
        return Ok(Some(best));
    }

    matches.insert(0, best);
    let names = matches.iter().map(|it| &table.header[it.column]);
    Err(InputError::new(format!(
        "the columns {} of {} could each hold the samples' ids; name the right one `sample`",
        list(names.map(|name| if name.is_empty() { "(unnamed)" } else { name })),
        table.path.display()
    )))
}

fn selection(table: &SampleTable, names: &[String], ids: &Match) -> Result<Selection, InputError> {
    let wanted = wanted_rows(table, ids)?;
    let sample = |(column, key): (usize, &Option<String>)| {
        let row = wanted.get(key.as_ref()?)?;
        let is_as_written = ids.rule == Rule::Exact && Some(ids.rule.key(&names[column])) == *key;
        let id = if is_as_written { &names[column] } else { &row[ids.column] };
        Some(Sample { id: id.clone(), group: row[table.group_column].clone(), column })
    };
    let found = ids.keys.iter().enumerate().filter_map(sample);
    let (samples, ungrouped): (Vec<Sample>, Vec<Sample>) =
        found.partition(|sample| groups::names_a_group(&Cell::text(&sample.group)));
    check(&samples)?;

    let listed: BTreeSet<usize> = (0..names.len()).filter(|it| ids.keys[*it].is_some()).collect();
    let counted: HashSet<&String> = ids.keys.iter().flatten().collect();
    let uncounted: BTreeSet<&String> = wanted
        .iter()
        .filter(|(key, _)| !counted.contains(key))
        .map(|(_, row)| &row[ids.column])
        .collect();
    let unlisted =
        (listed.first().map_or(0, |it| *it)..names.len()).filter(|it| !listed.contains(it));

    let left_out = [
        (list(uncounted), "which have no counts"),
        (list(unlisted.map(|place| &names[place])), "which the sample table does not list"),
        (list(ungrouped.iter().map(|sample| &sample.id)), "which have no group"),
    ];
    let left_out = left_out.into_iter().filter(|(ids, _)| !ids.is_empty());
    let mut notes: Vec<String> =
        left_out.map(|(ids, why)| format!("left out the samples {ids}, {why}")).collect();

    notes.extend(samples.first().filter(|_| ids.rule == Rule::Loose).map(|first| {
        format!(
            "its columns were matched to the samples loosely, such as `{}` to `{}`",
            names[first.column], first.id
        )
    }));
    Ok(Selection { samples, listed, notes })
}

/// By their ids' keys.
fn wanted_rows<'a>(
    table: &'a SampleTable,
    ids: &Match,
) -> Result<HashMap<String, &'a Vec<String>>, InputError> {
    let mut wanted = HashMap::new();
    let rows = table.rows.iter().zip(&table.is_wanted).filter(|(_, is_wanted)| **is_wanted);
    for (row, _) in rows.filter(|(row, _)| !row[ids.column].is_empty()) {
        let earlier = wanted.insert(ids.rule.key(&row[ids.column]), row);
        if earlier.is_some_and(|it| it[table.group_column] != row[table.group_column]) {
            return Err(InputError::new(format!(
                "{} puts sample `{}` in two groups; keep one row for it",
                table.path.display(),
                row[ids.column]
            )));
        }
    }
    Ok(wanted)
}

fn check(samples: &[Sample]) -> Result<(), InputError> {
    let repeated = duplicates(&samples.iter().map(|it| it.id.clone()).collect::<Vec<_>>());
    if !repeated.is_empty() {
        Err(InputError::new(format!(
            "more than one column is named {}; keep one for each sample",
            list(repeated)
        )))
    } else if samples.is_empty() {
        Err(InputError::new("none of its samples meets every --where and has a group"))
    } else {
        Ok(())
    }
}
