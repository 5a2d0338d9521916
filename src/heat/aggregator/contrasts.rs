//! Gathering the sites' contrasts of two groups.

use super::closing::Participant;
use crate::combine::pool::{Member, Pool};
use crate::heat::comparison::Contrasts;
use crate::heat::messages::Contrast;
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
    let members = with_groups_of(model).map(|(_, own)| Member {
        size: own.size,
        summary: own.differences.clone().into(),
        support: own.support.clone().into(),
    });
    let firsts = with_groups_of(model).map(|(_, own)| own.first.clone()).collect();

    let left_out = participants.iter().filter(|own| {
        let has_said = own.site.warnings.iter().any(|said| said.concern() == Concern::NotCompared);
        !has_said && !sites.iter().any(|name| name == own.name)
    });
    let warnings = left_out
        .map(|own| about_design::other_groups(&model.column, &model.labels).at_sites([own.name]));
    let warnings = warnings.collect();

    let (column, groups) = (model.column.clone(), model.labels.clone());
    let pool = Pool::new(triangle, members.collect());
    Some((Contrasts { column, groups, sites, pool, firsts }, warnings))
}

fn folded_labels(contrast: &Contrast) -> [String; 2] {
    contrast.labels.each_ref().map(|label| folded(label))
}
