//! The same people at several sites, where no `--cluster` says who is who.

use std::collections::{HashMap, HashSet};

use ndarray::{Array2, Axis};

use super::sampling;
use crate::input::confounding::{are_many_explained, explains, on_shared_subjects};
use crate::input::descriptor::{Descriptor, Purpose};
use crate::input::missing::Completed;
use crate::input::{Note, identifiers};
use crate::numeric::dependence::Labels;
use crate::site::names::folded;

/// Sites often number their people from 1, so a recurring id counts only if its rows are also alike.
pub(super) fn at_several_sites(sites: &[Completed]) -> Option<Note> {
    let descriptors = || sites.iter().flat_map(|own| &own.descriptors);
    if descriptors().any(|column| column.purpose == Purpose::Cluster) {
        return None;
    }
    let mut tried = HashSet::new();
    descriptors()
        .filter(|column| identifiers::names_a_subject(&column.name))
        .filter(|column| tried.insert(folded(&column.name)))
        .find_map(|column| by_id(sites, &column.name))
}

fn by_id(sites: &[Completed], name: &str) -> Option<Note> {
    let mut holders = Vec::new();
    let mut sites_of = HashMap::<u64, usize>::new();
    for own in sites {
        let is_it = |column: &&Descriptor| {
            column.purpose == Purpose::Unused && folded(&column.name) == folded(name)
        };
        let Some(ids) = own.descriptors.iter().find(is_it) else { continue };
        let rows = first_rows(ids);
        rows.iter().for_each(|(id, _)| *sites_of.entry(*id).or_default() += 1);
        holders.push((&own.site, rows));
    }
    sites_of.retain(|_, count| *count > 1);

    let mut names = Vec::new();
    let mut all_ids = Vec::new();
    let mut stacked = Array2::zeros((0, sampling::places(&sites.first()?.site).count()));
    for (site, rows) in holders {
        let (ids, rows): (Vec<u64>, Vec<usize>) =
            rows.into_iter().filter(|(id, _)| sites_of.contains_key(id)).unzip();
        if !ids.is_empty() {
            let values = sampling::standardized(site).select(Axis(0), &rows);
            stacked.append(Axis(0), values.view()).ok()?;
            all_ids.extend(ids);
            names.push(site.name());
        }
    }

    let labels = Labels::new(&all_ids);
    let verdicts = stacked.columns().into_iter().map(|values| explains(&labels, values));
    are_many_explained(&Vec::from_iter(verdicts))
        .then(|| on_shared_subjects(sites_of.len(), name, &names))
}

/// Each id with its first row, so that repeats within a site are no evidence.
fn first_rows(ids: &Descriptor) -> Vec<(u64, usize)> {
    let mut seen = HashSet::new();
    let present = ids.keys.iter().enumerate().filter_map(|(row, id)| Some(((*id)?, row)));
    present.filter(|(id, _)| seen.insert(*id)).collect()
}
