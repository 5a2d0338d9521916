//! Sparing sites the triangles of round 1, when their sizes already show that the local start fails.
//!
//! They send outlines instead, and the pooled start then gives both the estimates and the tests. If it
//! cannot, because a site is absent or has changed its policy, the summaries are asked for after all.

use super::decision::{LocalStart, Study};
use super::peer::{Peer, Profile};
use super::state::{HeatAggregator, Outcome, Phase};
use crate::heat::wire::Version;
use crate::numeric::SampleSize;
use crate::{Encoding, Start};

impl HeatAggregator {
    pub(super) fn do_outlines_suffice(&self) -> bool {
        let profiles: Option<Vec<&Profile>> = self.peers.iter().map(Peer::profile).collect();
        let Some(profiles) = profiles else { return false };
        let can_all_pool = profiles.iter().all(|site| {
            site.shares_covariance && site.version >= Version::Three && site.guarantee.is_none()
        });
        let study = Study {
            sites: profiles.len(),
            typical_rows: typical_rows(profiles.iter().map(|site| site.size)),
            ..self.study()
        };

        // A budget may end the run before the covariances come, and kept rounds are the local start's.
        let wants_summaries = self.needs_summaries
            || self.has_budget
            || self.settings.keep_rounds()
            || self.settings.encoding() != Encoding::Coded;
        can_all_pool && !wants_summaries && study.local_start() == LocalStart::FailsAll
    }

    /// Whether this outcome, or the tests that go with it, would rest on an outline.
    pub(super) fn rests_on_outlines(&self, outcome: &Outcome) -> bool {
        if !self.contributors().any(|site| site.is_outline) {
            return false;
        }
        let is_all_pooled = outcome.sites.iter().all(|site| site.route().start() == Start::Pooled);
        let are_tests_measured = self.measured_evidence().is_some()
            || !self.contributors().any(|site| site.profile.size.is_testable());
        !(is_all_pooled && are_tests_measured)
    }

    /// Takes the run back to round 1.
    pub(super) fn ask_for_summaries(&mut self) {
        for peer in &mut self.peers {
            *peer = match std::mem::take(peer) {
                Peer::Summarised(site) => Peer::Described(site.profile),
                earlier => earlier,
            };
        }
        self.needs_summaries = true;
        self.consensus = None;
        self.phase = Phase::Opening;
    }
}

/// The effective rows of the site that a row taken at random is at.
pub(super) fn typical_rows(sizes: impl Iterator<Item = SampleSize> + Clone) -> f64 {
    let total: SampleSize = sizes.clone().sum();
    sizes.map(|size| size.share_of(total) * size.effective_rows()).sum()
}
