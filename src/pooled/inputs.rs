//! The sites' covariances, as they arrive and once they are on one scale.
//!
//! Each site sends its covariance over its own spreads, so two sites' values can be compared or
//! averaged only after rescaling. A type for each stage keeps the two from being mixed.

use super::scaled::Scaled;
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

/// A covariance on the common scale.
pub(super) struct ScaledPart {
    pub(super) values: Scaled,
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

    /// The same site with each covariance changed.
    pub(super) fn mapped(&self, mut change: impl FnMut(&Scaled) -> Scaled) -> Self {
        let parts = self.parts.iter();
        let parts = parts.map(|part| ScaledPart { values: change(&part.values), size: part.size });
        Self { parts: parts.collect(), unseen_noise: self.unseen_noise }
    }
}
