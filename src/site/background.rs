//! What a report says of the tables beyond the numbers. It never travels, so only a fit in one process has it.

use super::SiteData;

/// The designs that any site declared, and the variables' groups.
#[derive(Debug, Clone, Default)]
#[cfg_attr(not(feature = "files"), allow(dead_code))]
pub(crate) struct Background {
    pub(crate) covariates: Vec<String>,
    pub(crate) has_clusters: bool,
    pub(crate) is_series: bool,
    pub(crate) is_weighted: bool,
    pub(crate) imputes: bool,
    /// The scale or pathway of each variable that has one, by the variable's name.
    pub(crate) variable_groups: Vec<(String, String)>,
}

impl Background {
    pub(crate) fn of(sites: &[SiteData]) -> Self {
        let mut all = Self::default();
        for SiteData { structure, .. } in sites {
            for covariate in &structure.covariates {
                if !all.covariates.contains(&covariate.name) {
                    all.covariates.push(covariate.name.clone());
                }
            }
            all.has_clusters |= structure.has_clusters();
            all.is_series |= structure.dependence.is_series;
            all.is_weighted |= structure.weights.is_some();
            all.imputes |= structure.imputes;
        }
        all.variable_groups =
            sites.iter().take(1).flat_map(|site| site.variable_groups.clone()).collect();
        all
    }
}
