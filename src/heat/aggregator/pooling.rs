//! The pooled start's step: estimates from the sites' covariances take the place of those that failed,
//! or that lose their trial.

use super::decision::{LocalStart, Sharing};
use super::state::{HeatAggregator, Outcome, Phase, SiteOutcome};
use crate::algorithms::consensus::Thresholded;
use crate::combine::apart::Cause;
use crate::numeric::{Halt, Halted, SampleSize};
use crate::pooled::{self, Polishing, PooledEstimate};
use crate::{Polish, Start};

impl HeatAggregator {
    /// Makes the estimates from the covariances that have come in, and returns the next phase.
    pub(super) fn pool(&mut self, mut outcome: Outcome, halt: Halt) -> Result<Phase, Halted> {
        self.replace_estimates(&mut outcome, halt)?;

        self.measure_or_settle(outcome, halt)
    }

    fn replace_estimates(&self, outcome: &mut Outcome, halt: Halt) -> Result<(), Halted> {
        let mut covariances = Vec::new();
        let mut their_outcomes = Vec::new();
        for (site, outcome) in self.contributors().zip(&mut outcome.sites) {
            if !site.offers_covariance() {
                // It may have been started again under another policy.
                outcome.facts.covariance = Sharing::Withheld;
            } else if outcome.facts.takes_part_in_pooling()
                && let Some(sent) = site.covariance_for_pooling(outcome.facts.awaits_pooled_start())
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
