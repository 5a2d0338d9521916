//! What stands in the way of tests by units, and of comparing two groups.

use super::{Concern, Warning};
use crate::site::structure::Groups;
use crate::wording::list;

/// For a site that has groups, and no contrast to send.
pub(crate) fn no_contrast(Groups { column, labels, .. }: &Groups) -> Warning {
    let reason = match labels.len() {
        2 => "a group has too few rows or clusters, or a variable is constant in one; merge it with a similar site".into(),
        _ => format!("it has {}, and not two groups; check that column", list(labels)),
    };
    Warning::new(
        Concern::NotCompared,
        format!("it is left out of the comparison by `{column}`, since {reason}"),
    )
}

pub(crate) fn other_groups(column: &str, labels: &[String; 2]) -> Warning {
    let text = format!(
        "it is left out of the comparison of {} in `{column}`, since it has no such groups; give it --compare with the same \
         labels (from release 0.3.0)",
        list(labels)
    );
    Warning::new(Concern::NotCompared, text)
}

pub(crate) fn old_aggregator() -> Warning {
    let text = "the aggregator's release is too old to test by clusters or to compare groups, so its q-values may be too \
                confident; upgrade it to 0.3.0";
    Warning::new(Concern::TestsInDoubt, text)
}

pub(crate) fn old_site() -> Warning {
    let text = "its release is too old to measure the spread between clusters, so if it has any, the q-values may be too \
                confident; upgrade it to 0.3.0";
    Warning::new(Concern::TestsInDoubt, text)
}
