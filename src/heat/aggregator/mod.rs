//! HEAT's aggregator role: the phases of a run, and the steps between them.
//!
//! Sites describe themselves and send summaries, and the local start's rounds refine those. `decision`
//! then gives each site its route. If some need the pooled start, one round brings the covariances. That ends the
//! estimating. `testing` plans one more round for the tests, and `conclusion` builds the result.

mod closing;
mod conclusion;
mod contrasts;
mod decision;
mod forecast;
mod intake;

mod orders;
mod outcome;
mod outlines;
mod peer;
mod pooling;
mod rounding;
mod shares;
mod state;
mod testing;

use self::decision::{LocalStart, Opinion};
use self::intake::News;
use self::orders::Duty;
use self::peer::{Contributor, Peer};
pub(crate) use self::state::HeatAggregator;
use self::state::{Outcome, Phase};
use super::{Error, Fit, limits, wire};
use crate::StopReason;
use crate::algorithms::consensus::Consensus;
use crate::numeric::{Halt, Halted};
use crate::runtime::{Aggregator, BoxError, Context, Policy, Replies, RunError, SiteId, Step};

/// A site too small to test, beside one this many times its size, only borrows the common part: its
/// statistics can be wrong by orders of magnitude, which no small weight makes harmless.
const DWARFED: f64 = 4.0;

impl HeatAggregator {
    /// Acts on what a round brought.
    fn proceed(
        &mut self,
        news: News,
        absent: &[SiteId],
        context: &Context,
    ) -> Result<(), BoxError> {
        let halt = Halt(context);
        if news.has_new_summary {
            self.start_over(halt)?;
            return Ok(self.end_rounds_if_due(halt)?);
        }

        let has_moved = news.has_objection || !news.refinements.is_empty();
        match self.phase {
            Phase::Refining { .. } if has_moved => {
                self.note_absences(absent, context.round());
                if !self.is_pooling_early()
                    && !news.refinements.is_empty()
                    && let Some(consensus) = &mut self.consensus
                {
                    consensus.iteration.advance(news.refinements);
                }
                self.end_rounds_if_due(halt)?;
            }
            Phase::Pooling(_) | Phase::Measuring(_) => {
                self.note_absences(absent, context.round());
                self.end_pooled_round(halt)?;
            }
            // Those that answered make a quorum, but none of them moves the run on.
            Phase::Opening | Phase::Refining { .. } if !news.has_newcomer => {
                let sites = absent.iter().map(|site| context.name(*site).to_owned()).collect();
                return Err(
                    Error::Run(RunError::Unanswered { round: context.round(), sites }).into()
                );
            }
            Phase::Opening | Phase::Refining { .. } | Phase::Settled(_) => {}
        }
        Ok(())
    }

    fn end_pooled_round(&mut self, halt: Halt) -> Result<(), BoxError> {
        self.phase = match std::mem::replace(&mut self.phase, Phase::Opening) {
            Phase::Pooling(outcome) => {
                limits::check_pooling(self.contributors().count(), self.triangle().size)?;
                self.pool(outcome, halt)?
            }
            // A site that missed the round is not asked again.
            Phase::Measuring(outcome) => Phase::Settled(outcome),
            phase => phase,
        };
        Ok(())
    }

    /// Whether to give up the local start's rounds now.
    fn is_pooling_early(&self) -> bool {
        matches!(self.phase, Phase::Refining { may_pool_early: true })
            && self.study().local_start() == LocalStart::FailsAll
    }

    fn note_absences(&mut self, absent: &[SiteId], round: u32) {
        for site in absent {
            let had_a_duty = |site: &Contributor| !matches!(self.duty_of(site), Duty::Idle);
            if self.peers[site.index()].contributor().is_some_and(had_a_duty)
                && let Some(site) = self.peers[site.index()].contributor_mut()
            {
                site.missed_rounds.push(round);
            }
        }
    }

    /// Round 1 of the local start, over all sites whose summaries are in.
    fn start_over(&mut self, halt: Halt) -> Result<(), Halted> {
        let sizes = self.contributors().map(|site| site.profile.size.effective_rows());
        let most_rows = sizes.fold(0.0, f64::max);
        let leaves_out = self.settings.edition().rules().leaves_out_dwarfed_sites;

        let mut members = Vec::new();
        for site in self.contributors_mut() {
            let size = site.profile.size;
            let is_dwarfed = !size.is_testable() && DWARFED * size.effective_rows() <= most_rows;
            site.missed_rounds.clear();
            site.opinion = Opinion::NotAsked;
            site.order = None;
            site.measurement = None;
            site.member = (!(leaves_out && is_dwarfed)).then_some(members.len());
            members.extend(site.member.map(|_| site.first_round()));
        }

        let pool = self
            .pool_of(members)
            .allowing_for_gaps(self.settings.edition().rules().allows_for_gaps);
        self.consensus =
            Some(Consensus::new(pool, self.settings.recipe(), self.settings.schedule(), halt)?);
        let may_pool_early =
            self.settings.may_pool() && self.contributors().all(Contributor::offers_covariance);
        self.phase = Phase::Refining { may_pool_early };
        Ok(())
    }

    fn end_rounds_if_due(&mut self, halt: Halt) -> Result<(), Halted> {
        let Some(consensus) = &self.consensus else { return Ok(()) };
        let reason = match consensus.iteration.stop_reason() {
            _ if self.is_pooling_early() => StopReason::PooledStart,
            Some(reason) => reason,
            None => return Ok(()),
        };

        let outcome = self.local_outcome(consensus, reason, halt)?;
        let awaits_covariances = outcome.sites.iter().any(|site| site.facts.awaits_pooled_start());
        self.phase = if awaits_covariances {
            Phase::Pooling(outcome)
        } else {
            self.plan_tests(outcome, halt)?
        };
        Ok(())
    }
}

impl Aggregator for HeatAggregator {
    type Request = wire::Sectioned<wire::Request>;
    type Reply = wire::Sectioned<wire::Reply>;
    type Output = Fit;

    fn start(&mut self, context: &Context) -> Result<Step<Self>, BoxError> {
        self.has_budget = context.bytes_left().is_some();
        self.peers = context.sites().map(|_| Peer::Unknown).collect();
        Ok(Step::broadcast(self.describe().into_wire(None)).policy(Policy::new().within_budget()))
    }

    fn advance(
        &mut self,
        replies: Replies<wire::Sectioned<wire::Reply>>,
        context: &Context,
    ) -> Result<Step<Self>, BoxError> {
        let absent = replies.absent().to_vec();
        let news = self.take_in(replies, context)?;
        let awaits_newcomer = news.has_newcomer;
        self.least_reply = news.unaffordable.unwrap_or(0);
        if news.unaffordable.is_some() && !awaits_newcomer {
            return Ok(self.wrap_up(context)?.ok_or("there is no estimate")?);
        }
        self.proceed(news, &absent, context)?;

        match std::mem::replace(&mut self.phase, Phase::Opening) {
            Phase::Settled(outcome) if self.rests_on_outlines(&outcome) => {
                self.ask_for_summaries();
                Ok(self.next_round(context))
            }
            Phase::Settled(outcome) if !awaits_newcomer => {
                Ok(self.conclude(outcome, context).ok_or("there is no estimate")?)
            }
            phase => {
                self.phase = phase;
                Ok(self.next_round(context))
            }
        }
    }

    fn wrap_up(&mut self, context: &Context) -> Result<Option<Step<Self>>, BoxError> {
        if let (Phase::Refining { .. }, Some(consensus)) = (&self.phase, &mut self.consensus) {
            consensus.iteration.is_cut_short = true;
        }

        let Some(consensus) = &self.consensus else { return Ok(None) };
        let outcome = match std::mem::replace(&mut self.phase, Phase::Opening) {
            Phase::Pooling(outcome) | Phase::Measuring(outcome) | Phase::Settled(outcome) => {
                outcome
            }
            Phase::Opening | Phase::Refining { .. } => {
                self.local_outcome(consensus, StopReason::ByteBudget, Halt(context))?
            }
        };
        Ok(self.conclude(Outcome { reason: StopReason::ByteBudget, ..outcome }, context))
    }
}
