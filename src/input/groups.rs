//! Which cells name a group, and doubts about those names.

use std::collections::BTreeMap;

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::cell::{Cell, Reading};
use crate::wording::list;

/// These stand for a missing value among numbers, and may well name a group.
const MAY_BE_NAMES: [&str; 4] = ["none", "missing", "-", "--"];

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
