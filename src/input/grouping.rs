//! Splitting one table into a site for each value of a column.

use std::collections::{BTreeMap, HashMap};

use super::column::Column;
use super::groups::notes_on_names;
use super::source::Declared;
use super::{InputError, Note, NoteKind, Reader};

/// With more groups than this, most of them too small for any estimate, the column is an id.
const FEW_GROUPS: usize = 10;
const FEWEST_ROWS: usize = 4;

/// Each group's rows, by its name. The table has `total_rows`.
pub(super) fn rows_by_group<'a>(
    total_rows: usize,
    (group, declared): &'a (Column, Declared),
    options: &Reader,
    notes: &mut Vec<Note>,
) -> Result<BTreeMap<&'a str, Vec<usize>>, InputError> {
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
    if groups.len() > FEW_GROUPS && 2 * tiny > groups.len() && !options.sites.skip_small {
        let problem = format!(
            "`{}` has {} values in {} rows, as an id would, so its groups are too small to be sites; give --group-by the column that names the sites, or use --skip-small",
            group.name,
            groups.len(),
            total_rows
        );
        return Err(InputError::new(problem).in_column(&group.name));
    }

    let ungrouped = total_rows.saturating_sub(group.labels.len());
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
    Ok(groups)
}
