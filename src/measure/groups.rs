//! The contrast of a site's two groups.

use super::bias::with_faded_penalties;
use super::parts::{Method, Moments, Part, measure};
use super::start::{Slopes, own_lassos};
use crate::Encoding;
use crate::combine::measurement::{Contrast, Measurement, Scale};
use crate::numeric::packed::Numbers;
use crate::numeric::products::gram;
use crate::numeric::{Halt, Halted};
use crate::precision::local::TOLERANCE;
use crate::site::information::FEWEST_UNITS_TESTED;
use crate::site::prepared::PreparedTable;
use crate::site::structure::Groups;

/// The second group's partial correlations less the first's. Both start from the lassos on the whole table, so
/// that what bias is left cancels. It is `None` if a group is too small to test.
pub(crate) fn contrast(
    table: &PreparedTable,
    groups: &Groups,
    encoding: Encoding,
    halt: Halt,
) -> Result<Option<Contrast>, Halted> {
    let Some(members) = groups.members() else { return Ok(None) };
    let [Some(first), Some(second)] = members.each_ref().map(|rows| table.of_rows(rows)) else {
        return Ok(None);
    };
    if table.freedom() == 0.0 || is_too_small(&first, table) || is_too_small(&second, table) {
        return Ok(None);
    }

    let correlations = gram(table.data.view(), halt)?;
    let lassos = own_lassos(&correlations, table.size, halt)?;
    let start =
        Slopes::of(&with_faded_penalties(lassos, &correlations, table.size, 1.0, TOLERANCE, halt)?);

    let parts = [(&first, &members[0], -1.0), (&second, &members[1], 1.0)].map(
        |(group, rows, coefficient)| {
            let share = rows.len() as f64 / table.rows() as f64;
            let clusters = table.information.units().map(|units| units.of_rows(rows));
            Part {
                moments: Moments::Rows(group),
                coefficient,
                clusters,
                start_share: share,
                study_share: share,
            }
        },
    );
    let measured = measure(&parts, &start, Method::Correlation { wanted: None }, halt)?;

    // A difference has no scales, so they are divided out.
    let differences = measured.packed(measured.size, &measured.scales, encoding);
    Ok(Some(Contrast {
        column: groups.column.clone(),
        labels: [0, 1].map(|group| groups.labels[group].clone()),
        fewest_rows: members[0].len().min(members[1].len()),
        first: Numbers::signed(&measured.first, encoding),
        difference: Measurement::new(measured.size, Scale::Fisher, differences, measured.support),
    }))
}

fn is_too_small(group: &PreparedTable, whole: &PreparedTable) -> bool {
    let has_few_clusters = group.clusters().is_some_and(|own| 2 * own.count < FEWEST_UNITS_TESTED);
    !group.size.is_testable() || (whole.information.units().is_some() && has_few_clusters)
}
