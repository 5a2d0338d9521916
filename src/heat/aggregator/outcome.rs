//! What the local start gives each site, and the facts about it from which `decision` takes the routes.

use rayon::prelude::*;

use super::decision::{LocalStart, Membership, Opinion, Sharing, SiteFacts, Soundness, Study};
use super::outlines::typical_rows;
use super::peer::Contributor;
use super::state::{HeatAggregator, Outcome, SiteOutcome};
use crate::algorithms::consensus::{Consensus, Thresholded};
use crate::combine::shrinkage::Estimate;
use crate::numeric::definite::{is_positive_definite, made_positive_definite};
use crate::numeric::{Halt, Halted, SampleSize};
use crate::precision::likelihood::Ending;
use crate::precision::misfit::is_nearly_singular;
use crate::{Polish, SparseSymmetric, Start, StopReason};

impl HeatAggregator {
    /// The facts about the sites together, as they stand.
    pub(super) fn study(&self) -> Study {
        Study {
            start: if self.settings.may_pool() { self.settings.start() } else { Start::Local },
            sites: self.contributors().count(),
            may_compare: !self.has_budget
                && self.settings.polish() == Polish::Auto
                && self.contributors().all(Contributor::offers_covariance),
            variables: self.triangle().size,
            typical_rows: typical_rows(self.contributors().map(|site| site.profile.size)),
            objecting_share: self.objecting_share(),
        }
    }

    fn objecting_share(&self) -> f64 {
        let total: SampleSize = self.contributors().map(|site| site.profile.size).sum();
        let objecting = self.contributors().filter(|site| site.opinion == Opinion::Objects);
        objecting.map(|site| site.profile.size.share_of(total)).sum()
    }

    pub(super) fn local_outcome(
        &self,
        consensus: &Consensus,
        reason: StopReason,
        halt: Halt,
    ) -> Result<Outcome, Halted> {
        let local_start = self.study().local_start();
        let contributors: Vec<&Contributor> = self.contributors().collect();
        let sites =
            contributors.par_iter().map(|site| site_outcome(consensus, site, local_start, halt));
        let sites: Vec<SiteOutcome> = sites.collect::<Result<_, Halted>>()?;

        // The common part is a mean of the sites' estimates, so it is valid if they all are.
        let mut common = consensus.common(&consensus.iteration.result().estimate);
        let is_in_doubt = sites.iter().any(|site| site.facts.estimate == Soundness::Invalid);
        if self.settings.polish() != Polish::Never && is_in_doubt && !is_positive_definite(&common)
        {
            common = made_positive_definite(&common);
        }

        let multipliers = consensus.iteration.shrinker.levels.multipliers;
        Ok(Outcome { sites, common, multipliers, reason })
    }
}

fn site_outcome(
    consensus: &Consensus,
    site: &Contributor,
    local_start: LocalStart,
    halt: Halt,
) -> Result<SiteOutcome, Halted> {
    let estimate = thresholded(consensus, &consensus.iteration.result().estimate, site, halt)?;
    let cause_apart = site.member.and_then(|member| consensus.cause_apart(member));
    let facts = SiteFacts {
        local_start,
        membership: match (site.member, &cause_apart) {
            (None, _) => Membership::Dwarfed,
            (Some(_), Some(_)) => Membership::Apart,
            (Some(_), None) => Membership::Inside,
        },
        estimate: soundness(&estimate.precision, site, local_start),
        opinion: site.opinion,
        covariance: if site.offers_covariance() { Sharing::Offered } else { Sharing::Withheld },
    };
    Ok(SiteOutcome { estimate, facts, cause_apart, ending: Ending::Converged })
}

/// The checks are costly, so each is made only where its answer can change the route.
fn soundness(estimate: &SparseSymmetric, site: &Contributor, local_start: LocalStart) -> Soundness {
    if local_start == LocalStart::FailsAll || !is_positive_definite(estimate) {
        return Soundness::Invalid;
    }

    // A tiny site's own spreads are no measure of anything.
    let size = site.profile.size;
    let is_worth_checking = local_start != LocalStart::Required && size.is_testable();
    match site.marginals.as_ref().filter(|_| is_worth_checking) {
        Some(marginals) if is_nearly_singular(&estimate.scaled(&marginals.spreads), size) => {
            Soundness::NearlySingular
        }
        _ => Soundness::Sound,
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
