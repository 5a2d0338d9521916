//! Each variable's place in a site's network.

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
        let diagonal: Vec<f64> = self.precision.diagonal().collect();
        let alone = |(variable, diagonal): (usize, &f64)| {
            let spread = self.marginals.as_ref().map(|marginals| marginals.spreads[variable]);
            let explained =
                spread.map(|spread| (1.0 - (diagonal * spread * spread).recip()).clamp(0.0, 1.0));
            VariableRole {
                spread,
                explained_variance: explained.filter(|_| *diagonal > 0.0),
                ..VariableRole::default()
            }
        };
        let mut roles: Vec<VariableRole> = diagonal.iter().enumerate().map(alone).collect();

        for (a, b, _) in self.precision.upper_entries().filter(|(a, b, _)| a != b) {
            let partial = self.partial_correlation(a, b).unwrap_or(0.0);
            for variable in [a, b] {
                roles[variable].strength += partial.abs();
                roles[variable].expected_influence += partial;
            }
        }
        roles
    }
}
