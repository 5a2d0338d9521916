//! What a user should know before believing a fit.

use serde::{Deserialize, Serialize};

/// The subject of a [`Warning`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Concern {
    /// A site missed a round, or the whole run.
    Absent,
    /// A site has too few rows to say much.
    FewRows,
    /// A site's rows are not independent.
    Autocorrelated,
    /// Columns duplicate others.
    Collinear,
    /// Columns hardly vary.
    RareValues,
    /// Columns are strongly skewed or have outliers.
    HeavyTails,
    /// A variable's scale differs grossly between sites.
    UnequalScales,
    /// The tests' assumptions may not hold.
    TestsInDoubt,
    /// Later rounds moved away from a solution.
    Diverged,
    /// A site polished its estimate.
    Polished,
    /// A site's estimate is not positive definite, or was never checked.
    NotPositiveDefinite,
    /// The byte budget ended the run.
    OutOfBudget,
    /// A site had too few rows for the folds asked for.
    FewerFolds,
    /// A lasso stopped short of its tolerance.
    NotConverged,
}

/// A caveat in plain words, with its remedy.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Warning {
    concern: Concern,
    sites: Vec<String>,
    text: String,
}

impl Warning {
    pub(crate) fn new(concern: Concern, text: impl Into<String>) -> Self {
        Self { concern, sites: Vec::new(), text: text.into() }
    }

    pub(crate) fn at(
        concern: Concern,
        sites: impl IntoIterator<Item = impl Into<String>>,
        text: impl Into<String>,
    ) -> Self {
        Self { sites: sites.into_iter().map(Into::into).collect(), ..Self::new(concern, text) }
    }

    /// What it is about.
    pub fn concern(&self) -> Concern {
        self.concern
    }

    /// The sites that it is about; none if it is about the whole fit.
    pub fn sites(&self) -> &[String] {
        &self.sites
    }
}

impl std::fmt::Display for Warning {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.sites.len() {
            0 => write!(f, "{}", self.text),
            1 => write!(f, "site `{}`: {}", self.sites[0], self.text),
            _ => write!(f, "sites {}: {}", crate::wording::list(&self.sites), self.text),
        }
    }
}

/// Says once what several sites have in common.
pub(crate) fn merged(warnings: impl IntoIterator<Item = Warning>) -> Vec<Warning> {
    let mut merged: Vec<Warning> = Vec::new();
    let mut places = std::collections::HashMap::new();
    for warning in warnings {
        let place = *places.entry((warning.concern, warning.text.clone())).or_insert(merged.len());
        match merged.get_mut(place) {
            Some(earlier) => earlier.sites.extend(warning.sites),
            None => merged.push(warning),
        }
    }
    merged.sort_by_key(Warning::concern);
    merged
}
