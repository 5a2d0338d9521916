//! The pairs of variables worth listing, with their tests.

use super::Fit;
use crate::stats::triangle::Entry;

const NORMAL_975: f64 = 1.959_963_984_540_054;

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
    /// Whether `q_edge` is within the settings' false discovery rate.
    pub is_present: bool,
    /// Whether `q_heterogeneity` is.
    pub differs: bool,
}

pub(super) fn list(fit: &Fit) -> Vec<Edge> {
    let (triangle, fdr) = (fit.evidence.pool.triangle, fit.settings().fdr);
    let mut is_estimated = vec![false; triangle.len()];
    for matrix in fit.sites().iter().map(|site| site.precision()).chain([fit.common()]) {
        matrix.stored().iter().for_each(|(entry, _)| is_estimated[triangle.offset(*entry)] = true);
    }
    let (q_edge, q_heterogeneity) = fit.evidence.q_values();
    let if_listed = |(offset, entry): (usize, Entry)| {
        let (q_edge, q_heterogeneity) = (q_edge[offset], q_heterogeneity[offset]);
        let (is_present, differs) = (q_edge <= fdr, q_heterogeneity <= fdr);
        let edge = Edge {
            from: entry.row(),
            to: entry.column(),
            q_edge,
            q_heterogeneity,
            is_present,
            differs,
        };
        (!entry.is_diagonal() && (is_estimated[offset] || is_present || differs)).then_some(edge)
    };
    triangle.entries().enumerate().filter_map(if_listed).collect()
}

/// A 95% confidence interval for one site's entry, in the units of its precision matrix.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Interval {
    /// The site's debiased value, which is not shrunk towards zero or towards other sites.
    pub estimate: f64,
    /// The lower end.
    pub lower: f64,
    /// The upper end.
    pub upper: f64,
}

pub(super) fn interval(fit: &Fit, site: usize, row: usize, column: usize) -> Option<Interval> {
    let entry = (row.max(column) < fit.variables().len()).then(|| Entry::new(row, column))?;
    let (estimate, error) = fit.evidence.estimate(fit.sites().get(site)?.member?, entry)?;
    Some(Interval {
        estimate,
        lower: estimate - NORMAL_975 * error,
        upper: estimate + NORMAL_975 * error,
    })
}
