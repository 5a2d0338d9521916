//! The pooled start's step: estimates from the sites' covariances take the place of those that failed,
//! or that lose their trial.

use super::decision::{LocalStart, Sharing};
use super::state::{HeatAggregator, Outcome, Phase, SiteOutcome};
use crate::algorithms::consensus::Thresholded;
use crate::combine::apart::Cause;
use crate::numeric::{Halt, Halted, SampleSize};
use crate::pooled::{self, Polishing, PooledEstimate};
use crate::{Polish, Route, Start};

impl HeatAggregator {
    /// Makes the estimates from the covariances that have come in, and returns the next phase.
    pub(super) fn pool(&mut self, mut outcome: Outcome, halt: Halt) -> Result<Phase, Halted> {
        self.replace_estimates(&mut outcome, halt)?;

        self.plan_tests(outcome, halt)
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
        let is_on_trial = their_outcomes
            .iter()
            .any(|site| !site.facts.has_local_start_failed() && site.facts.awaits_pooled_start());
        let fit = pooled::fit(&covariances, self.settings.recipe(), polishing, is_on_trial, halt)?;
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
        if outcome.is_any_pooled() {
            outcome.restate_deviations();
            self.keep_a_majority(outcome);
        }
        Ok(())
    }

    /// Several rules set sites apart, each for itself. If together they leave no majority, the sites simply differ,
    /// and only those that were really left out of the local start's common part are said to stand apart.
    fn keep_a_majority(&self, outcome: &mut Outcome) {
        let tested = self
            .contributors()
            .zip(&outcome.sites)
            .filter(|(site, _)| site.profile.size.is_testable());
        let (apart, inside): (Vec<_>, Vec<_>) =
            tested.partition(|(_, site)| site.cause_apart.is_some());
        if !apart.is_empty() && apart.len() >= inside.len() {
            let sites = outcome.sites.iter_mut().filter(|site| site.route() != Route::SetApart);
            sites.for_each(|site| site.cause_apart = None);
        }
    }

    fn rows_with(&self, start: Start, outcome: &Outcome) -> SampleSize {
        let sites = self.contributors().zip(&outcome.sites);
        let with_start = sites.filter(|(_, outcome)| outcome.route().start() == start);
        with_start.map(|(site, _)| site.profile.size).sum()
    }
}

impl Outcome {
    /// A thresholded estimate's deviation is from the common part that is returned, whichever start made that.
    fn restate_deviations(&mut self) {
        for site in self.sites.iter_mut().filter(|site| !site.route().is_polished()) {
            site.estimate.deviation = site.estimate.precision.plus(-1.0, &self.common);
        }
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
