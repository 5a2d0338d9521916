//! Splitting one table into a site for each value of a column.

use std::collections::{BTreeMap, HashMap};

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::cell::{Cell, Reading};
use super::column::Column;
use super::source::Declared;
use super::table::Table;
use super::{InputError, Note, NoteKind, Reader};
use crate::wording::list;

/// These stand for a missing value among numbers, and may well name a group.
const MAY_BE_NAMES: [&str; 4] = ["none", "missing", "-", "--"];
/// With more groups than this, most of them too small for any estimate, the column is an id.
const FEW_GROUPS: usize = 10;
const FEWEST_ROWS: usize = 4;

pub(super) fn may_be_a_name(label: &str) -> bool {
    MAY_BE_NAMES.iter().any(|name| name.eq_ignore_ascii_case(label))
}

pub(crate) fn names_a_group(cell: &Cell) -> bool {
    cell.read() != Reading::Missing || may_be_a_name(&cell.label())
}

/// Without case, accents, spacing or a full stop at the end.
fn bare(name: &str) -> String {
    let letters = name.trim_end_matches(['.', ',', ';']).nfkd();
    let is_kept = |c: &char| !is_combining_mark(*c) && !c.is_whitespace() && *c != '_';
    letters.filter(is_kept).flat_map(char::to_lowercase).collect()
}

/// Doubts about the groups' names, which are distinct.
pub(crate) fn notes_on_names(names: &[&str]) -> impl Iterator<Item = String> + use<> {
    let mut spellings = BTreeMap::<String, Vec<&str>>::new();
    names.iter().for_each(|name| spellings.entry(bare(name)).or_default().push(name));
    let alike = list(spellings.into_values().filter(|names| names.len() > 1).flatten());
    let alike = (!alike.is_empty()).then(|| {
        format!(
            "{alike} are names in more than one letter case or spelling, and each is a site; if they are one, spell them alike"
        )
    });

    let doubtful = list(names.iter().filter(|name| may_be_a_name(name)));
    let doubtful = (!doubtful.is_empty()).then(|| {
        format!("{doubtful} was taken as a site's name; if it marks a gap, empty those cells")
    });
    alike.into_iter().chain(doubtful)
}

/// One site for each group, in the order of their names.
pub(super) fn split(
    table: &Table,
    (group, declared): &(Column, Declared),
    options: &Reader,
    notes: &mut Vec<Note>,
) -> Result<Vec<Table>, InputError> {
    let mut members = HashMap::<u64, Vec<usize>>::new();
    group.labels.iter().for_each(|label| members.entry(label.key).or_default().push(label.row));
    let mut groups = BTreeMap::<&str, Vec<usize>>::new();
    for (key, spelling) in &group.spellings {
        let Some(rows) = members.remove(key) else { continue };
        // Two codes with one value label are one site.
        let all = groups.entry(declared.name_of(&spelling.text)).or_default();
        all.extend(rows);
        all.sort();
    }

    let tiny = groups.iter().filter(|(_, rows)| rows.len() < FEWEST_ROWS).count();
    if groups.len() > FEW_GROUPS && 2 * tiny > groups.len() && !options.skip_small {
        let problem = format!(
            "`{}` has {} values in {} rows, as an id would, so its groups are too small to be sites; give --group-by the column that names the sites, or use --skip-small",
            group.name,
            groups.len(),
            table.rows()
        );
        return Err(InputError::new(problem).in_column(&group.name));
    }

    let ungrouped = table.rows().saturating_sub(group.labels.len());
    let on_ungrouped = (ungrouped > 0).then(|| {
        format!(
            "left out {ungrouped} rows with no `{}`: it is empty, NA or the like there; if that names a site, rename it",
            group.name
        )
    });
    let on_names = notes_on_names(&groups.keys().copied().collect::<Vec<_>>());
    notes.extend(
        on_ungrouped.into_iter().chain(on_names).map(|it| Note::warning(NoteKind::Sites, it)),
    );
    Ok(groups.into_iter().map(|(site, rows)| table.of_rows(site, &rows)).collect())
}
