//! The pairs of variables worth listing, with their tests.

use super::Fit;
use crate::numeric::triangle::Entry;

/// The normal distribution's 97.5% quantile.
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
    let triangle = fit.evidence.pool.triangle;
    let mut is_estimated = vec![false; triangle.len()];
    for matrix in fit.sites().iter().map(|site| site.precision()).chain([fit.common()]) {
        matrix.stored().iter().for_each(|(entry, _)| is_estimated[triangle.offset(*entry)] = true);
    }

    let q_values = fit.evidence.q_values();
    let fdr = fit.settings().fdr();
    let if_listed = |(offset, entry): (usize, Entry)| {
        let edge = Edge {
            from: entry.row(),
            to: entry.column(),
            q_edge: q_values.presence[offset],
            q_heterogeneity: q_values.difference[offset],
            is_present: q_values.presence[offset] <= fdr,
            differs: q_values.difference[offset] <= fdr,
        };
        let is_listed = is_estimated[offset] || edge.is_present || edge.differs;
        (is_listed && !entry.is_diagonal()).then_some(edge)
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
    let measured = fit.evidence.measurement(fit.sites().get(site)?.member?, entry)?;

    let estimate = measured.value;
    let margin = NORMAL_975 * measured.standard_error;
    Some(Interval { estimate, lower: estimate - margin, upper: estimate + margin })
}
