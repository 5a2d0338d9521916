//! HEAT's aggregator role: the phases of a run, and the steps between them.

mod closing;
mod conclusion;
mod forecast;
mod intake;
mod orders;
mod outcome;
mod peer;
mod pooling;
mod shares;

use self::intake::News;
use self::orders::Duty;
use self::outcome::Outcome;
use self::peer::{Contributor, Measuring, Opinion, Peer};
use super::{Error, Fit, Settings, limits, wire};
use crate::StopReason;
use crate::combine::consensus::Consensus;
use crate::combine::evidence::is_testable;
use crate::combine::marginals::WildVariables;
use crate::combine::pool::{Member, Pool};
use crate::numeric::triangle::Triangle;
use crate::numeric::{Halt, Halted, SampleSize};
use crate::runtime::{Aggregator, BoxError, Context, Policy, Replies, RunError, SiteId, Step};

/// A site too small to test, beside one this many times its size, only borrows the common part: its
/// statistics can be wrong by orders of magnitude, which no small weight makes harmless.
const DWARFED: f64 = 4.0;

/// The first site to describe itself, whose variables become the fit's.
struct Reference {
    site: String,
    variables: Vec<String>,
}

/// Where the run stands. It goes back to `Refining` whenever another site's summary comes in.
enum Phase {
    /// No summary is in yet.
    Opening,
    /// The rounds of the local start. They can be given up early only if every site can lend.
    Refining {
        may_pool_early: bool,
    },
    /// The local start's outcome will not do for some sites, so covariances are being asked for.
    Lending(Outcome),
    /// Every site has its estimate from the pooled start, and the tests are to rest on that too.
    Measuring(Outcome),
    Settled(Outcome),
}

pub(crate) struct HeatAggregator {
    settings: Settings,
    reference: Option<Reference>,
    /// In roster order.
    peers: Vec<Peer>,
    /// That of the local start.
    consensus: Option<Consensus>,
    phase: Phase,
    /// The bytes that a first summary needs, if a site has said that its allowance was too small.
    least_reply: u64,
}

impl HeatAggregator {
    pub(crate) fn new(settings: Settings) -> Self {
        Self {
            settings,
            reference: None,
            peers: Vec::new(),
            consensus: None,
            phase: Phase::Opening,
            least_reply: 0,
        }
    }

    fn triangle(&self) -> Triangle {
        Triangle { size: self.reference.as_ref().map_or(0, |first| first.variables.len()) }
    }

    /// In roster order.
    fn contributors(&self) -> impl Iterator<Item = &Contributor> {
        self.peers.iter().filter_map(Peer::contributor)
    }

    fn pool_of(&self, members: Vec<Member>) -> Pool {
        let marginals = self
            .contributors()
            .filter_map(|site| Some((site.profile.size, site.marginals.as_ref()?)));
        Pool::new(self.triangle(), members).with_wild(WildVariables::among(marginals))
    }

    /// Acts on what a round brought.
    fn proceed(
        &mut self,
        news: News,
        absent: &[SiteId],
        context: &Context,
    ) -> Result<(), BoxError> {
        let halt = Halt(&|| context.is_cancelled());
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
            Phase::Lending(_) => {
                self.note_absences(absent, context.round());
                limits::check_pooling(self.contributors().count(), self.triangle().size)?;
                self.pool(halt)?;
            }
            Phase::Measuring(_) => {
                self.note_absences(absent, context.round());
                self.settle();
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
        let is_left_out = |size: SampleSize| {
            self.settings.edition().rules().leaves_out_dwarfed_sites
                && !is_testable(size)
                && DWARFED * size.effective_rows() <= most_rows
        };

        let mut members = Vec::new();
        for site in self.peers.iter_mut().filter_map(Peer::contributor_mut) {
            site.missed_rounds.clear();
            site.opinion = Opinion::NotAsked;
            site.measuring = Measuring::NotAsked;
            site.member = (!is_left_out(site.profile.size)).then_some(members.len());
            members.extend(site.member.map(|_| site.as_member()));
        }

        let pool = self.pool_of(members);
        self.consensus =
            Some(Consensus::new(pool, self.settings.recipe(), self.settings.schedule(), halt)?);
        let may_pool_early =
            self.settings.may_pool() && self.contributors().all(Contributor::can_lend);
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
        let has_borrower = self
            .contributors()
            .zip(&outcome.sites)
            .any(|(site, it)| site.can_lend() && it.needs_pooling);
        self.phase = if has_borrower { Phase::Lending(outcome) } else { Phase::Settled(outcome) };
        Ok(())
    }
}

impl Aggregator for HeatAggregator {
    type Request = wire::Request;
    type Reply = wire::Reply;
    type Output = Fit;

    fn start(&mut self, context: &Context) -> Result<Step<Self>, BoxError> {
        self.peers = context.sites().map(|_| Peer::Unknown).collect();
        Ok(Step::broadcast(self.describe().into_wire(None)).policy(Policy::new().within_budget()))
    }

    fn advance(
        &mut self,
        replies: Replies<wire::Reply>,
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
            Phase::Lending(outcome) | Phase::Measuring(outcome) | Phase::Settled(outcome) => {
                outcome
            }
            Phase::Opening | Phase::Refining { .. } => self.local_outcome(
                consensus,
                StopReason::ByteBudget,
                Halt(&|| context.is_cancelled()),
            )?,
        };
        Ok(self.conclude(Outcome { reason: StopReason::ByteBudget, ..outcome }, context))
    }
}
