//! What each site would end with, and whether that will do.

use rayon::prelude::*;

use super::HeatAggregator;
use super::peer::{Contributor, Opinion};
use crate::combine::Both;
use crate::combine::apart::Cause;
use crate::combine::consensus::{Consensus, Standing, Thresholded};
use crate::combine::evidence::is_testable;
use crate::combine::shrinkage::Estimate;
use crate::heat::messages::Finish;
use crate::numeric::definite::{is_positive_definite, made_positive_definite};
use crate::numeric::{Halt, Halted};
use crate::precision::misfit::is_nearly_singular;
use crate::{Polish, SparseSymmetric, Start, StopReason};

pub(super) struct Outcome {
    /// For each site whose summary is in.
    pub(super) sites: Vec<SiteOutcome>,
    pub(super) common: SparseSymmetric,
    pub(super) multipliers: Both,
    pub(super) reason: StopReason,
}

pub(super) struct SiteOutcome {
    pub(super) estimate: Thresholded,
    pub(super) start: Start,
    pub(super) cause_apart: Option<Cause>,
    pub(super) finish: Finish,
    /// Whether the local start has failed this site, and nothing has taken its place.
    pub(super) needs_pooling: bool,
}

impl HeatAggregator {
    pub(super) fn local_outcome(
        &self,
        consensus: &Consensus,
        reason: StopReason,
        halt: Halt,
    ) -> Result<Outcome, Halted> {
        let estimate = &consensus.iteration.result().estimate;
        let fails_all = self.settings.may_pool() && self.does_local_start_fail_all(reason);

        let of_site = |site: &&Contributor| {
            let estimate = thresholded(consensus, estimate, site, halt)?;
            let cause_apart = site.member.and_then(|member| match &consensus.standings[member] {
                Standing::Inside(_) => None,
                Standing::Apart(cause) => Some(cause.clone()),
            });
            Ok(self.judge(site, estimate, cause_apart, fails_all))
        };
        let contributors: Vec<&Contributor> = self.contributors().collect();
        let sites: Vec<SiteOutcome> =
            contributors.par_iter().map(of_site).collect::<Result<_, Halted>>()?;

        // The common part is a mean of the sites' estimates, so it is valid if they all are.
        let mut common = consensus.common(estimate);
        let is_valid =
            || sites.iter().all(|site| site.finish.is_valid) || is_positive_definite(&common);
        if self.settings.polish() != Polish::Never && !is_valid() {
            common = made_positive_definite(&common);
        }

        Ok(Outcome {
            sites,
            common,
            multipliers: consensus.iteration.shrinker.levels.multipliers,
            reason,
        })
    }

    fn judge(
        &self,
        site: &Contributor,
        estimate: Thresholded,
        cause_apart: Option<Cause>,
        fails_all: bool,
    ) -> SiteOutcome {
        let is_valid = !fails_all && is_positive_definite(&estimate.precision);
        let is_inflated = || {
            let standard = site.marginals.as_ref().map(|it| estimate.precision.scaled(&it.spreads));
            // A tiny site's own spreads are no measure of anything.
            is_testable(site.profile.size)
                && standard.is_some_and(|standard| is_nearly_singular(&standard, site.profile.size))
        };
        let needs_pooling = self.settings.may_pool()
            && (!is_valid || site.opinion == Opinion::Objects || is_inflated());

        // A site that could have had the pooled start must not go its own way once it has accepted.
        let has_accepted =
            site.opinion == Opinion::Accepts || (cause_apart.is_some() && self.settings.may_pool());
        let is_final = site.can_lend()
            && has_accepted
            && !needs_pooling
            && self.settings.polish() != Polish::Always;
        let missed_pooling = needs_pooling && !site.can_lend();

        let finish = Finish { is_final, is_valid, is_polished: false, missed_pooling };
        SiteOutcome { estimate, start: Start::Local, cause_apart, finish, needs_pooling }
    }
}

/// A site's estimate in one round of the local start.
pub(super) fn thresholded(
    consensus: &Consensus,
    estimate: &Estimate,
    site: &Contributor,
    halt: Halt,
) -> Result<Thresholded, Halted> {
    let Some(member) = site.member else {
        let precision = consensus.common(estimate);
        let deviation = SparseSymmetric::new(precision.size(), []);
        return Ok(Thresholded { precision, deviation, borrowed: 1.0 });
    };
    consensus.of_member(member, estimate, halt)
}
