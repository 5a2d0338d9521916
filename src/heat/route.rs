//! How a site's estimate is made, how far it has been checked when it is sent, and what the site then does.

use serde::Serialize;

use super::warning::about_pooling;
use super::{Concern, Start, Warning};

/// How a site's estimate was made. `docs/pooled-start.md` says which site takes which route.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Route {
    /// HEAT or IteHEAT from the site's own start.
    Local,
    /// The same, for a site so far from the others that it was kept out of the common part.
    SetApart,
    /// The common part alone, for a tiny site beside a large one.
    CommonPart,
    /// HEAT from the pooled start.
    PooledThresholded,
    /// A likelihood fit to the site's blend of covariances.
    PooledPolished,
    /// HEAT from the pooled start, corrected for a few factors.
    PooledWithFactors,
    /// The local start failed and the site does not share its covariance, so it finishes alone.
    Withheld,
    /// The local start failed and the site's covariance never came, for want of bytes or because the
    /// site was absent. It finishes alone.
    CutShort,
}

/// What the aggregator knows of an estimate. The site makes the checks that are left.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Checked {
    Not,
    /// It is positive definite.
    Definite,
    /// It is positive definite and agrees with the site's rows.
    Fully,
}

/// What a site is told with its estimate.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Closing {
    pub(crate) route: Route,
    pub(crate) checked: Checked,
}

impl Closing {
    /// For an aggregator that says nothing about the estimate.
    pub(crate) const UNCHECKED: Self = Self { route: Route::Local, checked: Checked::Not };
}

impl Route {
    /// Where the route starts: [`Start::Local`] or [`Start::Pooled`].
    pub fn start(self) -> Start {
        match self {
            Self::PooledThresholded | Self::PooledPolished | Self::PooledWithFactors => {
                Start::Pooled
            }
            Self::Local | Self::SetApart | Self::CommonPart | Self::Withheld | Self::CutShort => {
                Start::Local
            }
        }
    }

    /// Whether the local start was found wanting, and nothing has taken its place.
    pub(crate) fn lacks_pooled_start(self) -> bool {
        matches!(self, Self::Withheld | Self::CutShort)
    }

    /// Whether the aggregator's estimate is more than thresholded.
    pub(crate) fn is_polished(self) -> bool {
        matches!(self, Self::PooledPolished | Self::PooledWithFactors)
    }

    pub(crate) fn warning(self) -> Option<Warning> {
        match self {
            Self::Withheld => Some(about_pooling::withheld()),
            _ => self.is_polished().then(about_pooling::polished),
        }
    }
}

/// What a site does with the estimate that it was sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Repair {
    None,
    /// It is not positive definite, but the settings forbid any change.
    Forbidden,
    /// A site with no rows to polish against weakens all pairs until the matrix is valid.
    Weakened,
    PolishedAsAsked,
    PolishedAsInvalid,
    PolishedAsContradicted,
}

impl Repair {
    pub(crate) fn changes_the_estimate(self) -> bool {
        !matches!(self, Self::None | Self::Forbidden)
    }

    pub(crate) fn warning(self) -> Option<Warning> {
        let text = match self {
            Self::None => return None,
            Self::Forbidden => {
                "the estimate is not positive definite, so it is no valid precision matrix; use --polish always, or the defaults"
            }
            Self::Weakened => {
                "the estimate was not positive definite, and the site has too few rows to polish it against or keeps them private, so it was polished by weakening all its edges alike"
            }
            Self::PolishedAsAsked => {
                "the estimate was polished against the site's own rows, as asked"
            }
            Self::PolishedAsInvalid => {
                "the estimate was not positive definite, so it was polished against the site's own rows"
            }
            Self::PolishedAsContradicted => {
                "the site's own rows contradicted the estimate, so it was polished against them"
            }
        };
        let concern = if self.changes_the_estimate() {
            Concern::Polished
        } else {
            Concern::NotPositiveDefinite
        };
        Some(Warning::new(concern, text))
    }
}
