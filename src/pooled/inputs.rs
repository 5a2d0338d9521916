//! The sites' covariances, as they arrive and once they are on one scale.
//!
//! Each site sends its covariance over its own spreads, so two sites' values can be compared or
//! averaged only after rescaling. A type for each stage keeps the two from being mixed.

use crate::numeric::SampleSize;
use crate::numeric::marginals::Marginals;
use crate::precision::moments::Covariance;

/// A site whose covariance is in.
pub(crate) struct SiteCovariance<'a> {
    pub(crate) size: SampleSize,
    pub(crate) marginals: &'a Marginals,
    pub(crate) covariance: &'a Covariance,
    /// Whether it wants an estimate, or only contributes to other sites' blends.
    pub(crate) borrows: bool,
}

/// A packed covariance on the common scale.
pub(super) struct ScaledPart {
    pub(super) values: Vec<f64>,
    pub(super) size: SampleSize,
}

/// One site's parts; a lone part is the whole.
pub(super) struct ScaledSite {
    pub(super) parts: Vec<ScaledPart>,
    pub(super) unseen_noise: f64,
}

impl ScaledSite {
    pub(super) fn size(&self) -> SampleSize {
        self.parts.iter().map(|part| part.size).sum()
    }
}
