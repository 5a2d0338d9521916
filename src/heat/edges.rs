//! The results of testing all pairs, which a fit keeps once `findings` has computed them.

/// A pair of variables.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Edge {
    /// The first variable's place in [`Fit::variables`](super::Fit::variables).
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

/// What testing all pairs gave.
#[derive(Clone)]
pub(super) struct Findings {
    pub(super) edges: Vec<Edge>,
    pub(super) p_networks_differ: Option<f64>,
    /// For each member of the evidence's pool.
    pub(super) against_the_rest: Vec<Option<f64>>,
}
