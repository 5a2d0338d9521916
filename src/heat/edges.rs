//! The pairs of variables worth listing, with their tests.

use super::Fit;
use crate::stats::inference::q_values;

/// A pair of variables.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Edge {
    /// The first variable's place in [`Fit::variables`].
    pub from: usize,
    /// The second variable's place, which is the greater.
    pub to: usize,
    /// The q-value for "present at some site".
    pub q_edge: f64,
    /// The q-value for "differs between sites".
    pub q_heterogeneity: f64,
}

pub(super) fn list(fit: &Fit) -> Vec<Edge> {
    let (triangle, fdr) = (fit.pool.triangle, fit.settings().fdr);
    let mut is_estimated = vec![false; triangle.len()];
    for matrix in fit.sites().iter().map(|site| site.precision()).chain([fit.common()]) {
        matrix.stored().iter().for_each(|(entry, _)| is_estimated[triangle.offset(*entry)] = true);
    }
    let q = q_values(&fit.pool);
    let pairs = triangle.entries().enumerate().filter(|(_, entry)| !entry.is_diagonal());
    pairs
        .filter(|&(offset, _)| {
            is_estimated[offset] || q.edge[offset] <= fdr || q.heterogeneity[offset] <= fdr
        })
        .map(|(offset, entry)| Edge {
            from: entry.row(),
            to: entry.column(),
            q_edge: q.edge[offset],
            q_heterogeneity: q.heterogeneity[offset],
        })
        .collect()
}
