//! Differential privacy: a site releases its noised covariance once, and answers from that alone.

pub(crate) mod account;
pub(crate) mod bounds;
pub(crate) mod fingerprint;
pub(crate) mod guarantee;
pub(crate) mod ledger;
pub(crate) mod mechanism;
pub(crate) mod noise;
mod queries;

#[cfg(test)]
mod tests;

use std::path::PathBuf;
use std::sync::Arc;

pub use self::bounds::Bounds;
pub use self::guarantee::Guarantee;
use self::ledger::Ledger;
pub(crate) use self::mechanism::Release;
use crate::numeric::SampleSize;

/// An owner's demand that all a site sends be (ε, δ)-differentially private. No message can weaken it.
///
/// It hides what a row holds, and not how many rows there are. Each site may choose its own ε, or none.
///
/// ```
/// use fedheat::{Bounds, Privacy};
///
/// # let site = fedheat::study::Design::new().variables(3).sites(1).rows(9000).generate(1)?.sites.remove(0);
/// let bounds = Bounds::new([("v1", -4.0, 4.0), ("v2", -4.0, 4.0), ("v3", -4.0, 4.0)])?;
/// let site = site.with_privacy(Privacy::new(1.0, bounds));
///
/// let fit = fedheat::fit_blocking([site], &fedheat::Settings::default())?;
/// assert!(fit.sites()[0].effective_rows() < fit.sites()[0].rows() as f64);
/// # Ok::<(), fedheat::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Privacy {
    pub(crate) epsilon: f64,
    pub(crate) delta: f64,
    pub(crate) max_epsilon: Option<f64>,
    pub(crate) bounds: Bounds,
    pub(crate) ledger: Ledger,
}

/// What a private site's owner should know. It is not private itself, and is never sent.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PrivacyReport {
    /// That of this release.
    pub guarantee: Guarantee,
    /// That of all releases in the ledger of this table or under this site's name, this one included.
    ///
    /// A table is also known under another name by a column that it has in common, or by rows of which
    /// only a few have changed. That needs varied values: a column of fewer than ten different ones
    /// proves nothing, and nor do the rows of a table with under a few hundred different ones. Other
    /// tables, such as the groups of one file, have totals of their own.
    pub total: Guarantee,
    /// How many those are.
    pub releases: usize,
    /// Whether this one was in the ledger already, and cost nothing more.
    pub is_reused: bool,
    /// About the noise and the values.
    pub warnings: Vec<String>,
}

/// A release, and what a site may say about it.
pub(crate) struct Released {
    pub(crate) release: Release,
    pub(crate) size: SampleSize,
    pub(crate) report: PrivacyReport,
}

impl Privacy {
    /// The δ unless the owner sets another.
    pub const DEFAULT_DELTA: f64 = 1e-6;

    /// With a ledger in memory, which this value shares with its clones.
    pub fn new(epsilon: f64, bounds: Bounds) -> Self {
        Self {
            epsilon,
            delta: Self::DEFAULT_DELTA,
            max_epsilon: None,
            bounds,
            ledger: Ledger::InMemory(Arc::default()),
        }
    }

    /// Sets δ, which should be well below one over the number of rows.
    pub fn delta(self, delta: f64) -> Self {
        Self { delta, ..self }
    }

    /// Refuses a new release that would take the [total](PrivacyReport::total) past this ε, at the
    /// present δ. An earlier release can always be sent again.
    ///
    /// It is checked while the ledger is locked, so runs at the same time cannot pass it together. The
    /// ledger does not store it.
    pub fn max_epsilon(self, max_epsilon: f64) -> Self {
        Self { max_epsilon: Some(max_epsilon), ..self }
    }

    /// Keeps the ledger of releases in this file, which only its owner can read. A site that
    /// `join`s needs one, or a restart would spend the budget again.
    ///
    /// The file has a line of JSON for each release and name, with digests of the table. On Unix, looser
    /// permissions are tightened, or else the file is refused. A last line that a crash cut off is
    /// replaced, and any other damage is an error.
    ///
    /// Lines from fedheat 0.2.0 count and are used again. They know a table only in its order at the
    /// time, until one run has met it in that order, so reordering it before then costs a new release.
    pub fn ledger(self, file: impl Into<PathBuf>) -> Self {
        Self { ledger: Ledger::InFile(file.into()), ..self }
    }

    #[cfg(feature = "remote")]
    pub(crate) fn survives_restart(&self) -> bool {
        matches!(self.ledger, Ledger::InFile(_))
    }
}
