//! The two steps of the pooled start: estimates from the sites' covariances, and then the starts from
//! which the sites measure their partial correlations for the tests.

use super::decision::{LocalStart, Sharing};
use super::peer::{Contributor, Measuring};
use super::state::{HeatAggregator, Outcome, Phase, SiteOutcome};
use crate::combine::apart::Cause;
use crate::combine::consensus::Thresholded;
use crate::combine::evidence::Evidence;
use crate::combine::pool::Member;
use crate::numeric::{Halt, Halted, SampleSize};
use crate::pooled::{self, Polishing, PooledEstimate, SiteCovariance};
use crate::{Polish, Start};

impl HeatAggregator {
    /// Makes the estimates from the covariances that have come in, and returns the next phase.
    pub(super) fn pool(&mut self, mut outcome: Outcome, halt: Halt) -> Result<Phase, Halted> {
        self.replace_failed_estimates(&mut outcome, halt)?;

        // Tests on a sound local start have more power, whichever estimate predicts better.
        let is_all_pooled = outcome.sites.iter().all(|site| {
            site.facts.has_local_start_failed() && site.route().start() == Start::Pooled
        });
        let is_any_tested = self.contributors().any(|site| site.profile.size.is_testable());
        // Measuring takes a site's rows, which a private one has put away.
        let has_rows = self.contributors().all(|site| site.profile.guarantee.is_none());
        if !(is_all_pooled && is_any_tested && has_rows) {
            return Ok(Phase::Settled(outcome));
        }
        self.hand_out_shared_starts(halt)?;
        Ok(Phase::Measuring(outcome))
    }

    /// Every site's covariance must be in.
    fn hand_out_shared_starts(&mut self, halt: Halt) -> Result<(), Halted> {
        let sites: Vec<SiteCovariance> =
            self.contributors().filter_map(|site| site.covariance_for_pooling(true)).collect();
        let tested: Vec<usize> =
            (0..sites.len()).filter(|site| sites[*site].size.is_testable()).collect();
        let starts = pooled::shared_starts(&sites, &tested, halt)?;

        let tested = self.contributors_mut().filter(|site| site.profile.size.is_testable());
        tested.zip(starts).for_each(|(site, start)| site.measuring = Measuring::Due(start));
        Ok(())
    }

    /// Ends the measuring round. A site that missed it is not asked again.
    pub(super) fn stop_measuring(&mut self) {
        let late =
            self.contributors_mut().filter(|site| matches!(site.measuring, Measuring::Due(_)));
        late.for_each(|site| site.measuring = Measuring::NotAsked);
    }

    /// The measurements from the pooled start, if every site that can be tested has sent them. Its
    /// members are all sites whose summaries are in.
    pub(super) fn pooled_evidence(&self) -> Option<Evidence> {
        let members = self.contributors().map(measured_member).collect::<Option<Vec<_>>>()?;
        let evidence = Evidence { pool: self.pool_of(members), later: None, shares_start: true };
        evidence.fewest_rows().map(|_| evidence)
    }

    fn replace_failed_estimates(&self, outcome: &mut Outcome, halt: Halt) -> Result<(), Halted> {
        let mut covariances = Vec::new();
        let mut their_outcomes = Vec::new();
        for (site, outcome) in self.contributors().zip(&mut outcome.sites) {
            if !site.offers_covariance() {
                // It may have been started again under another policy.
                outcome.facts.covariance = Sharing::Withheld;
            } else if let Some(sent) =
                site.covariance_for_pooling(outcome.facts.awaits_pooled_start())
            {
                covariances.push(sent);
                their_outcomes.push(outcome);
            }
        }
        if !covariances.iter().any(|site| site.borrows) {
            return Ok(());
        }

        let polishing = match self.settings.polish() {
            Polish::Auto => Polishing::IfBetter,
            Polish::Always => Polishing::Always,
            Polish::Never => Polishing::Never,
        };
        let fit = pooled::fit(&covariances, self.settings.recipe(), polishing, halt)?;
        for (outcome, estimate) in their_outcomes.into_iter().zip(fit.sites) {
            if let Some(estimate) = estimate {
                outcome.take_pooled(estimate, fit.gain);
            }
        }

        // The common part follows the start that most rows had.
        if self.rows_with(Start::Pooled, outcome) > self.rows_with(Start::Local, outcome) {
            outcome.common = fit.common;
            outcome.multipliers = fit.multipliers;
        }
        Ok(())
    }

    fn rows_with(&self, start: Start, outcome: &Outcome) -> SampleSize {
        let sites = self.contributors().zip(&outcome.sites);
        let with_start = sites.filter(|(_, outcome)| outcome.route().start() == start);
        with_start.map(|(site, _)| site.profile.size).sum()
    }
}

/// A site that is too small to test needs no measurement, so its summary stands in.
fn measured_member(site: &Contributor) -> Option<Member> {
    match &site.measuring {
        Measuring::Done(summary) => {
            Some(Member { size: site.profile.size, summary: summary.clone() })
        }
        _ => (!site.profile.size.is_testable()).then(|| site.as_member()),
    }
}

impl SiteOutcome {
    fn take_pooled(&mut self, pooled: PooledEstimate, gain: f64) {
        let PooledEstimate { precision, deviation, borrowed, form, ending, cause_apart } = pooled;
        self.facts.covariance = Sharing::Pooled { form, gain };
        if self.route().start() == Start::Local {
            return;
        }
        self.estimate = Thresholded { precision, deviation, borrowed };
        self.ending = ending;

        // A start that failed all sites makes some look odd by chance, so the blends must confirm it.
        // The site's own summary still shows the cause more plainly than its blend does.
        let is_unmistakable = matches!(self.cause_apart, Some(Cause::NearCopies(_)));
        let is_confirmed = cause_apart.is_some()
            || is_unmistakable
            || self.facts.local_start != LocalStart::FailsAll;
        self.cause_apart = self.cause_apart.take().filter(|_| is_confirmed).or(cause_apart);
    }
}
