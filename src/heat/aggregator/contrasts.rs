//! Gathering the sites' contrasts of two groups.

use super::closing::Participant;
use crate::combine::evidence::Evidence;
use crate::combine::measurement::{Contrast, Scale};
use crate::combine::pool::Pool;
use crate::heat::comparison::Contrasts;

use crate::heat::warning::about_design;
use crate::numeric::triangle::Triangle;
use crate::site::names::folded;
use crate::{Concern, Warning};

/// The contrasts of the sites whose groups are those of most, and a warning for each other site that
/// has not said itself why it has none.
pub(super) fn gather(
    participants: &[Participant],
    triangle: Triangle,
) -> Option<(Contrasts, Vec<Warning>)> {
    let sent =
        || participants.iter().filter_map(|own| Some((own.name, own.site.contrast.as_ref()?)));
    let with_groups_of = |model: &Contrast| {
        let labels = folded_labels(model);
        sent().filter(move |(_, own)| folded_labels(own) == labels)
    };
    let (_, model) = sent().rev().max_by_key(|(_, contrast)| with_groups_of(contrast).count())?;

    let sites: Vec<String> = with_groups_of(model).map(|(name, _)| name.to_owned()).collect();
    let are_all_fisher =
        with_groups_of(model).all(|(_, own)| own.difference.scale == Scale::Fisher);
    let on_one_scale = with_groups_of(model)
        .map(|(_, own)| if are_all_fisher { own.clone() } else { own.as_entries() });
    let (firsts, differences) = on_one_scale.map(|own| (own.first, own.difference)).unzip();

    let left_out = participants.iter().filter(|own| {
        let has_said = own.site.warnings.iter().any(|said| said.concern() == Concern::NotCompared);
        !has_said && !sites.iter().any(|name| name == own.name)
    });
    let warnings = left_out
        .map(|own| about_design::other_groups(&model.column, &model.labels).at_sites([own.name]));
    let warnings = warnings.collect();

    let (column, groups) = (model.column.clone(), model.labels.clone());
    let evidence = Evidence::new(Pool::new(triangle, differences));
    Some((Contrasts { column, groups, sites, evidence, firsts }, warnings))
}

fn folded_labels(contrast: &Contrast) -> [String; 2] {
    contrast.labels.each_ref().map(|label| folded(label))
}
