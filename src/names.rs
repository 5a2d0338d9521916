//! How variables' names are compared.

use std::collections::{BTreeSet, HashMap, HashSet};

/// The form in which names are compared when they are not equal as written.
pub(crate) fn folded(name: &str) -> String {
    name.trim()
        .trim_start_matches('#')
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
        .to_lowercase()
}

/// The names that occur more than once.
pub(crate) fn duplicates(names: &[String]) -> Vec<String> {
    let mut seen = HashSet::new();
    let repeated: BTreeSet<&str> =
        names.iter().map(|name| name.trim()).filter(|name| !seen.insert(*name)).collect();
    repeated.into_iter().map(str::to_owned).collect()
}

/// Where each wanted name is among `names`. Exact matches go first, so `a` and `A` can both exist.
pub(crate) fn locate(wanted: &[String], names: &[String]) -> Vec<Option<usize>> {
    let mut exact: HashMap<&str, usize> = names.iter().map(|name| name.trim()).zip(0..).collect();
    let mut places: Vec<Option<usize>> =
        wanted.iter().map(|name| exact.remove(name.trim())).collect();

    let mut unmatched: Vec<usize> = exact.into_values().collect();
    unmatched.sort_unstable();
    let mut loose: HashMap<String, usize> =
        unmatched.into_iter().map(|place| (folded(&names[place]), place)).collect();
    for (place, name) in places.iter_mut().zip(wanted).filter(|(place, _)| place.is_none()) {
        *place = loose.remove(&folded(name));
    }
    places
}
