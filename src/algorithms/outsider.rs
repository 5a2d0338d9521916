//! The estimate of a site that stands apart, and so does not enter the common part.
//!
//! Such a site can still borrow from the others. The common part is adjusted for the likely cause,
//! which gives a target. The site's differences from that target are thresholded as a lone site's
//! values would be, and those that remain are added to it.

use super::paper;
use crate::combine::apart::Cause;
use crate::combine::levels::Recipe;
use crate::combine::measurement::Measurement;
use crate::combine::pool::Pool;

use crate::combine::summary::Summary;
use crate::numeric::packed::{Encoding, Numbers};
use crate::numeric::sparse::SparseSymmetric;
use crate::numeric::triangle::Triangle;
use crate::numeric::{Halt, Halted};

/// The site's values, thresholded towards a target made from the common part.
pub(super) fn estimate(
    member: &Measurement,
    cause: &Cause,
    common: &SparseSymmetric,
    recipe: Recipe,
    halt: Halt,
) -> Result<SparseSymmetric, Halted> {
    let summary = &member.summary;
    let triangle = Triangle { size: common.size() };
    let target = target(summary, cause, common);

    let mut differences: Vec<f64> = summary.values.iter(triangle.len()).collect();
    for &(entry, value) in target.stored() {
        differences[triangle.offset(entry)] -= value / entry.product(&summary.scales);
    }
    let differences = Summary {
        values: Numbers::signed(&differences, Encoding::Exact),
        ..Summary::clone(summary)
    };

    let alone = Pool::new(triangle, vec![Measurement::of_entries(member.size, differences)]);
    let shrinker =
        paper::choose_thresholds(&alone, Recipe { shrinks_diagonal: true, ..recipe }, halt)?;
    let kept = shrinker.common(&paper::initialise(&alone, &shrinker).0);
    Ok(target.plus(1.0, &kept))
}

/// The common part in the site's units, without the variables whose edges are its own.
fn target(summary: &Summary, cause: &Cause, common: &SparseSymmetric) -> SparseSymmetric {
    let size = common.size();
    let mut factors = vec![1.0; size];
    let mut is_own = vec![false; size];

    let mut take_own_scale = |column: usize| {
        factors[column] = summary.scales[column] / common.get(column, column).abs().sqrt();
    };
    match cause {
        Cause::Units(ratio) => factors.fill(ratio.recip()),
        Cause::ColumnUnits(columns) => columns.iter().copied().for_each(take_own_scale),
        Cause::NearCopies(columns) | Cause::Mislabelled(columns) => {
            for &column in columns {
                take_own_scale(column);
                is_own[column] = true;
            }
        }
        Cause::OwnNetwork => is_own.fill(true),
    }

    common.mapped(|entry, value| {
        let is_dropped = !entry.is_diagonal() && (is_own[entry.row()] || is_own[entry.column()]);
        if is_dropped { 0.0 } else { value * entry.product(&factors) }
    })
}
