//! The measurement for studies with hardly more rows than variables, or fewer: one debiasing step from the shared start.
//!
//! Nothing can then measure the start's bias, which lies in the residuals' products. The paper's debiased entry
//! leans on those less than a correlation does. On real genes it finds twice the edges at the same share of false
//! ones. Aggregators before 0.4.0 ask for it at any size.
//!
//! With ε_j the start's column j over d_j times the rows, the entry is z_jk = (Ω̂_jk + Ω̂_kj)/(d_j d_k) − mean(ε_j ε_k).
//! Minus its partial correlation, to first order about the start's own value r, is z_jk − r (z_jj + z_kk − 2)/2.

use ndarray::ArrayRef2;

use super::fisher::StartFit;
use super::pairs::Correlations;
use super::start::SharedStart;
use crate::numeric::tails::partial_variance_ratio;
use crate::numeric::triangle::{Entry, Triangle};
use crate::precision::debias::VARIANCE_FLOOR;

/// One step can overshoot a small site's diagonal, which must stay positive.
const LEAST_DIAGONAL: f64 = 0.25;

/// Turns all pairs' correlations into entries, and returns the scales. The `residuals` have been divided by their
/// `spreads`.
pub(super) fn put_on_scale_of_entries(
    pairs: &mut Correlations,
    start: &SharedStart,
    fit: &StartFit,
    residuals: &ArrayRef2<f64>,
    spreads: &[f64],
) -> Vec<f64> {
    let triangle = Triangle { size: spreads.len() };
    let own = start.forwards.diagonal().zip(&start.scales).zip(spreads);
    // The standard deviation of each ε_j, and each z_jj.
    let sizes: Vec<f64> = own.map(|((entry, scale), spread)| entry * scale * spread).collect();
    let diagonal: Vec<f64> = start
        .forwards
        .diagonal()
        .zip(&sizes)
        .map(|(entry, size)| 2.0 * entry - size * size)
        .collect();
    let links = start.forwards.plus(1.0, &start.backwards).rows();

    let linked = |entry: Entry, start_entries: f64| {
        let (j, k) = (entry.row(), entry.column());
        let r = start.blend_values.get(j, k);
        let (first, second) = (&residuals.row(j) * sizes[j], &residuals.row(k) * sizes[k]);
        let products = &first * &second;
        let value = start_entries
            - products.sum() / products.len() as f64
            - 0.5 * r * (diagonal[j] + diagonal[k] - 2.0);
        let influences = products - 0.5 * r * (first.pow2() + second.pow2());
        (
            value,
            influences
                .var(0.0)
                .max(VARIANCE_FLOOR * ((1.0 - r * r) * entry.product(&sizes)).powi(2)),
        )
    };
    pairs.change_each(None, triangle, |entry, _, r, variance| {
        // Where the start has no pair, r is the correlation of the two residuals themselves.
        let links = &links[entry.row()];
        let (value, variance) =
            match links.binary_search_by_key(&entry.column(), |(other, _)| *other) {
                Err(_) => (
                    -r * entry.product(&sizes),
                    variance * (1.0 + r * r) * entry.product(&sizes).powi(2),
                ),
                Ok(place) => linked(entry, links[place].1),
            };
        // The reader takes a partial correlation's variance from that of its entry.
        (value, variance * fit.inflation_at(entry) / partial_variance_ratio(value))
    });
    start
        .scales
        .iter()
        .zip(diagonal)
        .map(|(scale, own)| scale * own.max(LEAST_DIAGONAL).sqrt())
        .collect()
}
