//! Signs that a study's design makes edges or differences that no test can tell from real ones.

mod noise;
mod nominal;
mod sampling;
mod selection;
mod subjects;
mod weights;

use rayon::prelude::*;

use super::missing::Completed;
use super::options::NameSet;
use super::{Impute, Note, NoteKind, Reader};
use crate::SiteData;
use crate::wording::list;

/// The sites have the same variables in the same order.
pub(super) fn warnings(sites: &[Completed], options: &Reader) -> Vec<Note> {
    // What is said of a private site must not depend on its values.
    if options.is_private() {
        return Vec::new();
    }
    let kept = NameSet::new(&options.table.keep);
    let on_columns = [
        (
            variables_where(sites, &kept, weights::looks_like_one),
            "looks like a sampling weight, and was taken as a variable; give it to --weights, or --drop it, or --keep it if it is a measurement",
        ),
        (
            variables_where(sites, &kept, nominal::acts_out_of_order),
            "acts like codes without an order, which as numbers make false edges and differences; give it to --adjust, or --keep it if it is a quantity",
        ),
    ];

    let mut notes = Vec::new();
    for (names, doubt) in on_columns.into_iter().filter(|(names, _)| !names.is_empty()) {
        notes.push(Note::warning(NoteKind::Columns, format!("{} {doubt}", list(names))));
    }
    notes.extend(subjects::at_several_sites(sites));
    notes.extend(selection::of_sites(sites));
    notes.extend(selection::of_groups(sites));

    // The raw correlations say little where batches, dependent rows or filled-in means have a part in them.
    let table = &options.table;
    let is_plain = table.adjust.is_empty() && table.cluster.is_none() && !table.time_series;
    if is_plain && table.impute != Impute::Mean {
        notes.extend(noise::noisier_sites(sites));
    }
    notes
}

/// The variables for which this holds at some site, but for those that the user has vouched for.
fn variables_where<'a>(
    sites: &'a [Completed],
    kept: &NameSet,
    holds: fn(&SiteData, usize) -> bool,
) -> Vec<&'a String> {
    let names = sites.first().map_or(&[][..], |first| first.site.variables());
    let doubted = names.par_iter().enumerate().filter(|(place, name)| {
        !kept.contains(name) && sites.iter().any(|own| holds(&own.site, *place))
    });
    doubted.map(|(_, name)| name).collect()
}
