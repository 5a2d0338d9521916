//! Matching variables between sites by name.

use std::collections::HashSet;

use super::Problem;
pub(crate) use crate::names::{duplicates, folded, locate};

/// The column of `names` that holds each of `other`'s variables, if the two sets are the same.
pub(crate) fn align(
    other: &str,
    wanted: &[String],
    names: &[String],
) -> Result<Vec<usize>, Problem> {
    let places = locate(wanted, names);
    let order: Vec<usize> = places.iter().flatten().copied().collect();
    if order.len() == wanted.len() && order.len() == names.len() {
        return Ok(order);
    }

    let used: HashSet<usize> = order.into_iter().collect();
    let missing = wanted
        .iter()
        .zip(places)
        .filter(|(_, place)| place.is_none())
        .map(|(name, _)| name.clone());
    let extra =
        (0..names.len()).filter(|place| !used.contains(place)).map(|place| names[place].clone());
    Err(Problem::OtherVariables {
        other: other.to_owned(),
        missing: missing.collect(),
        extra: extra.collect(),
    })
}
