//! Summaries of each variable in a site's network: its strength, its expected influence, and the
//! share of its variance that the others explain.
//!
//! All follow from the site's estimate and its variables' standard deviations, so they need no
//! rows.

use super::SiteFit;

/// How one variable stands in one site's estimated network.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct VariableRole {
    /// The sum of the sizes of its partial correlations.
    pub strength: f64,
    /// The sum of its partial correlations, with their signs.
    pub expected_influence: f64,
    /// Its standard deviation, in the results' units. A site of release 0.1.0 does not send it.
    pub spread: Option<f64>,
    /// The share of its variance that the other variables explain, 1 − 1/(Ω_jj · spread²).
    pub explained_variance: Option<f64>,
}

impl SiteFit {
    /// A role for each variable.
    pub fn roles(&self) -> Vec<VariableRole> {
        let mut roles = Vec::new();
        let diagonals: Vec<f64> = self.precision.diagonal().collect();
        for (variable, &diagonal) in diagonals.iter().enumerate() {
            let spread = self.marginals.as_ref().map(|marginals| marginals.spreads[variable]);
            let explained_variance = spread
                .filter(|_| diagonal > 0.0)
                .map(|spread| (1.0 - (diagonal * spread * spread).recip()).clamp(0.0, 1.0));
            roles.push(VariableRole { spread, explained_variance, ..VariableRole::default() });
        }

        let entries = self.precision.upper_entries();
        for (a, b, value) in
            entries.filter(|&(a, b, _)| a != b && diagonals[a].min(diagonals[b]) > 0.0)
        {
            let partial = -value / (diagonals[a] * diagonals[b]).sqrt();
            for variable in [a, b] {
                roles[variable].strength += partial.abs();
                roles[variable].expected_influence += partial;
            }
        }
        roles
    }
}
