//! When the pooled start takes the local one's place, and the step that makes it.

use super::outcome::{Outcome, SiteOutcome};
use super::peer::{Contributor, Measuring, Opinion, Peer};
use super::{HeatAggregator, Phase};
use crate::combine::apart::Cause;
use crate::combine::consensus::Thresholded;
use crate::combine::evidence::{Evidence, is_testable};
use crate::combine::pool::Member;
use crate::heat::messages::Finish;
use crate::numeric::{Halt, Halted, SampleSize};
use crate::pooled::{self, Borrowing, Lender, Refitting};
use crate::{Polish, Start, StopReason};

/// In rows over log p. Sites below this gain from pooling if they are alike.
const SMALL: f64 = 25.0;
/// Sites are alike if their deviations hold less than this share of the edges.
const ALIKE: f64 = 0.05;
/// In standard errors. Rounds that fail to contract but move less than this tell of no serious bias.
const DIVERGENCE: f64 = 0.25;
/// When sites with this share of the rows object, it is the kind of data that is at fault. It is
/// clear of a third, so that one of three like-sized sites does not decide for the others.
const OBJECTING_SHARE: f64 = 0.37;

impl HeatAggregator {
    /// Whether to give up the rounds now.
    pub(super) fn is_pooling_early(&self) -> bool {
        matches!(self.phase, Phase::Refining { may_pool_early: true })
            && self.is_local_start_hopeless()
    }

    pub(super) fn does_local_start_fail_all(&self, reason: StopReason) -> bool {
        let has_diverged_at_once = self.consensus.as_ref().is_some_and(|it| {
            it.iteration.result().number == 1
                && it.iteration.changes.last().is_some_and(|last| *last > DIVERGENCE)
        });
        (reason == StopReason::NotContracting && has_diverged_at_once)
            || self.is_local_start_hopeless()
    }

    fn is_local_start_hopeless(&self) -> bool {
        let objecting = self.mean_over_rows(|site| f64::from(site.opinion == Opinion::Objects));
        self.settings.start() == Start::Pooled
            || self.are_sites_too_small()
            || objecting >= OBJECTING_SHARE
    }

    fn are_sites_too_small(&self) -> bool {
        let variables = self.triangle().size;
        let typical_rows = self.mean_over_rows(|site| site.profile.size.effective_rows());

        // Tiny sites start too poorly for rounds to make up, or even to show whether they are alike.
        let are_tiny = typical_rows < SampleSize::enough_for(variables).effective_rows();
        let are_small = typical_rows < SMALL * (variables as f64).ln();
        let are_alike = || self.consensus.as_ref().is_some_and(|it| it.heterogeneity() < ALIKE);
        self.contributors().count() > 1 && (are_tiny || (are_small && are_alike()))
    }

    fn mean_over_rows(&self, value: impl Fn(&Contributor) -> f64) -> f64 {
        let total: SampleSize = self.contributors().map(|site| site.profile.size).sum();
        self.contributors().map(|site| site.profile.size.share_of(total) * value(site)).sum()
    }

    /// Makes the estimates from the covariances that have come in.
    pub(super) fn pool(&mut self, halt: Halt) -> Result<(), Halted> {
        let Phase::Lending(mut outcome) = std::mem::replace(&mut self.phase, Phase::Opening) else {
            return Ok(());
        };
        self.replace_failed_estimates(&mut outcome, halt)?;

        let is_all_pooled = outcome.sites.iter().all(|site| site.start == Start::Pooled);
        let is_any_tested = self.contributors().any(|site| is_testable(site.profile.size));
        // Measuring takes a site's rows, which a private one has put away.
        let has_rows = self.contributors().all(|site| site.profile.guarantee.is_none());
        if is_all_pooled && is_any_tested && has_rows {
            self.hand_out_yardsticks(halt)?;
            self.phase = Phase::Measuring(outcome);
        } else {
            self.phase = Phase::Settled(outcome);
        }
        Ok(())
    }

    /// Every site's covariance must be in.
    fn hand_out_yardsticks(&mut self, halt: Halt) -> Result<(), Halted> {
        let lenders: Vec<Lender> =
            self.contributors().filter_map(|site| site.as_lender(true)).collect();
        let tested: Vec<usize> =
            (0..lenders.len()).filter(|site| is_testable(lenders[*site].size)).collect();
        let yardsticks = pooled::yardsticks(&lenders, &tested, halt)?;

        let sites = self.peers.iter_mut().filter_map(Peer::contributor_mut);
        for (site, yardstick) in sites.filter(|site| is_testable(site.profile.size)).zip(yardsticks)
        {
            site.measuring = Measuring::Due(yardstick);
        }
        Ok(())
    }

    /// Ends the measuring round. A site that missed it is not asked again.
    pub(super) fn settle(&mut self) {
        for site in self.peers.iter_mut().filter_map(Peer::contributor_mut) {
            if matches!(site.measuring, Measuring::Due(_)) {
                site.measuring = Measuring::NotAsked;
            }
        }
        if let Phase::Measuring(outcome) = std::mem::replace(&mut self.phase, Phase::Opening) {
            self.phase = Phase::Settled(outcome);
        }
    }

    /// The measurements from the pooled start, if every site that can be tested has sent them. Its
    /// members are all sites whose summaries are in.
    pub(super) fn pooled_evidence(&self) -> Option<Evidence> {
        let member = |site: &Contributor| match &site.measuring {
            Measuring::Done(summary) => {
                Some(Member { size: site.profile.size, summary: summary.clone() })
            }
            _ => (!is_testable(site.profile.size)).then(|| site.as_member()),
        };
        let members = self.contributors().map(member).collect::<Option<Vec<_>>>()?;

        let evidence = Evidence { pool: self.pool_of(members), later: None, shares_start: true };
        evidence.fewest_rows().map(|_| evidence)
    }

    fn replace_failed_estimates(&self, outcome: &mut Outcome, halt: Halt) -> Result<(), Halted> {
        let mut lenders = Vec::new();
        let mut their_outcomes = Vec::new();
        for (site, outcome) in self.contributors().zip(&mut outcome.sites) {
            outcome.finish.missed_pooling = outcome.needs_pooling && !site.can_lend();
            if let Some(lender) = site.as_lender(outcome.needs_pooling) {
                lenders.push(lender);
                their_outcomes.push(outcome);
            }
        }
        if !lenders.iter().any(|lender| lender.borrows) {
            return Ok(());
        }

        let refitting = match self.settings.polish() {
            Polish::Auto => Refitting::IfBetter,
            Polish::Always => Refitting::Always,
            Polish::Never => Refitting::Never,
        };
        let fit = pooled::fit(&lenders, self.settings.recipe(), refitting, halt)?;
        let is_everyone_borrowing = lenders.iter().all(|lender| lender.borrows);
        for (outcome, borrowing) in their_outcomes.into_iter().zip(fit.sites) {
            if let Some(borrowing) = borrowing {
                // The site's own summary shows the cause more plainly than its blend does.
                let seen_locally = outcome.cause_apart.take();
                *outcome = borrowed(borrowing, refitting);
                let is_unmistakable = matches!(seen_locally, Some(Cause::NearCopies(_)));
                if outcome.cause_apart.is_some() || is_unmistakable || !is_everyone_borrowing {
                    outcome.cause_apart = seen_locally.or(outcome.cause_apart.take());
                }
            }
        }

        // The common part follows the start that most rows had.
        let rows_with = |start: Start| -> SampleSize {
            let sites = self.contributors().zip(&outcome.sites);
            sites.filter(|(_, it)| it.start == start).map(|(site, _)| site.profile.size).sum()
        };
        if rows_with(Start::Pooled) > rows_with(Start::Local) {
            outcome.common = fit.common;
            outcome.multipliers = fit.multipliers;
        }
        Ok(())
    }
}

fn borrowed(borrowing: Borrowing, refitting: Refitting) -> SiteOutcome {
    let Borrowing { precision, deviation, borrowed, is_refitted, cause_apart } = borrowing;
    // With polishing off, nothing has checked the estimate yet.
    let is_checked = refitting != Refitting::Never;

    SiteOutcome {
        estimate: Thresholded { precision, deviation, borrowed },
        start: Start::Pooled,
        cause_apart,
        finish: Finish {
            is_final: is_checked,
            is_valid: is_checked,
            is_polished: is_refitted,
            missed_pooling: false,
        },
        needs_pooling: false,
    }
}
