//! What the column of `--compare` must hold.

use std::collections::BTreeMap;

use super::InputError;
use super::descriptor::{Descriptor, Purpose};
use super::table::Table;
use crate::site::names::folded;
use crate::wording::list;

/// Every row needs a group, and all sites together have at most two.
pub(super) fn check_groups(tables: &[Table]) -> Result<(), InputError> {
    let mut at_all_sites = BTreeMap::new();
    for table in tables {
        let Some(groups) = table.descriptor(Purpose::Compare) else { continue };
        let without = groups.keys.iter().filter(|key| key.is_none()).count();
        if without > 0 {
            let problem = format!(
                "at site `{}`, column `{}` of --compare is empty in {without} of {} rows; fill in their group, or delete them",
                table.site,
                groups.name,
                table.rows()
            );
            return Err(InputError::new(problem).in_column(&groups.name));
        }

        let own = groups.distinct_spellings();
        check_at_most_two(groups, &own, &format!("site `{}` has", table.site))?;
        at_all_sites.extend(own.into_iter().map(|label| (folded(label), label)));
        let so_far: Vec<&str> = at_all_sites.values().copied().collect();
        check_at_most_two(groups, &so_far, "the sites together have")?;
    }
    Ok(())
}

fn check_at_most_two(
    groups: &Descriptor,
    labels: &[&str],
    who_has: &str,
) -> Result<(), InputError> {
    if labels.len() <= 2 {
        return Ok(());
    }
    let problem = format!(
        "--compare takes two groups, but {who_has} {} in `{}`: {}; spell them alike, merge some, or keep the rows of two",
        labels.len(),
        groups.name,
        list(labels)
    );
    Err(InputError::new(problem).in_column(&groups.name))
}
