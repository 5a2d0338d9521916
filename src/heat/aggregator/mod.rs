//! HEAT's aggregator role: who is in, and what to ask each of them next.

mod conclusion;
mod forecast;
mod intake;
mod peer;

use rayon::prelude::*;

use self::intake::News;
use self::peer::{Contributor, Order, Peer};
use super::messages::{Request, Task};
use super::plan::Plan;
use super::wire::{self, Version};
use super::{Error, Fit, Settings};
use crate::StopReason;
use crate::combine::inference::is_testable;
use crate::combine::iteration::Iteration;
use crate::combine::pool::Pool;
use crate::numeric::triangle::Triangle;
use crate::numeric::{Halt, Halted, SampleSize};
use crate::runtime::{Aggregator, BoxError, Context, Replies, RunError, SiteId, Step};

/// A site too small to test, beside one this many times its size, only borrows the common part: its
/// statistics can be wrong by orders of magnitude, which no small weight makes harmless.
const DWARFED: f64 = 4.0;

/// The first site to describe itself, whose variables become the fit's.
struct Reference {
    site: String,
    variables: Vec<String>,
}

pub(crate) struct HeatAggregator {
    settings: Settings,
    reference: Option<Reference>,
    /// In roster order.
    peers: Vec<Peer>,
    /// It starts over whenever another site's summary comes in.
    iteration: Option<Iteration>,
}

impl HeatAggregator {
    pub(crate) fn new(settings: Settings) -> Self {
        Self { settings, reference: None, peers: Vec::new(), iteration: None }
    }

    fn triangle(&self) -> Triangle {
        Triangle { size: self.reference.as_ref().map_or(0, |first| first.variables.len()) }
    }

    fn stop_reason(&self) -> Option<StopReason> {
        self.iteration.as_ref()?.stop_reason()
    }

    /// The iteration, while it wants another round.
    fn refining(&self) -> Option<&Iteration> {
        self.iteration.as_ref().filter(|iteration| iteration.stop_reason().is_none())
    }

    /// Acts on what a round brought.
    fn proceed(
        &mut self,
        news: News,
        absent: &[SiteId],
        context: &Context,
    ) -> Result<(), BoxError> {
        if news.has_new_summary {
            return Ok(self.start_iteration(Halt(&|| context.is_cancelled()))?);
        }

        if let Some(iteration) = self.iteration.as_mut().filter(|_| !news.refinements.is_empty()) {
            iteration.advance(news.refinements);
            self.note_absences(absent, context.round());
        } else if !news.has_newcomer && self.stop_reason().is_none() {
            // Those that answered make a quorum, but none of them moves the run on.
            let sites = absent.iter().map(|site| context.name(*site).to_owned()).collect();
            return Err(Error::Run(RunError::Unanswered { round: context.round(), sites }).into());
        }
        Ok(())
    }

    fn note_absences(&mut self, absent: &[SiteId], round: u32) {
        for site in absent {
            let contributor = self.peers[site.index()].contributor_mut();
            if let Some(member) = contributor.filter(|site| site.member.is_some()) {
                member.missed_rounds.push(round);
            }
        }
    }

    fn start_iteration(&mut self, halt: Halt) -> Result<(), Halted> {
        let triangle = self.triangle();
        let contributors: Vec<_> =
            self.peers.iter_mut().filter_map(Peer::contributor_mut).collect();

        let sizes = contributors.iter().map(|site| site.profile.size.effective_rows());
        let most_rows = sizes.fold(0.0, f64::max);
        let is_left_out = |size: SampleSize| {
            self.settings.edition().rules().leaves_out_dwarfed_sites
                && !is_testable(size)
                && DWARFED * size.effective_rows() <= most_rows
        };

        let mut members = Vec::new();
        for site in contributors {
            site.missed_rounds.clear();
            site.member = (!is_left_out(site.profile.size)).then_some(members.len());
            members.extend(site.member.map(|_| site.as_member()));
        }

        let pool = Pool::new(triangle, members);
        let iteration =
            Iteration::new(pool, self.settings.recipe(), self.settings.schedule(), halt)?;
        self.iteration = Some(iteration);
        Ok(())
    }

    fn next_round(&self, context: &Context) -> Step<Self> {
        let prepare = |peer: &Peer| {
            let order = self.order_for(peer);
            let bytes = forecast::bytes_after(&order.request, self.triangle());
            (order.into_wire(), bytes)
        };
        let (requests, bytes): (Vec<_>, Vec<_>) = self.peers.par_iter().map(prepare).unzip();

        Step::ask(context.sites().zip(requests)).expecting_bytes(bytes.into_iter().sum())
    }

    fn order_for(&self, peer: &Peer) -> Order<'_> {
        match peer {
            Peer::Unknown => self.describe(),
            Peer::Described(profile) => profile.order(Task::Summarise),
            // A site with nothing to do still answers, so that it counts towards the quorum.
            Peer::Summarised(site) => self.refine(site).unwrap_or_else(|| self.describe()),
        }
    }

    fn describe(&self) -> Order<'static> {
        let request = Request { plan: Plan::new(&self.settings), task: Task::Describe };
        Order { request, version: Version::One }
    }

    fn refine(&self, site: &Contributor) -> Option<Order<'_>> {
        let iteration = self.refining()?;
        let estimate = iteration.shrinker.precision(&iteration.latest().estimate, site.member?);

        Some(site.profile.order(Task::Refine {
            estimate: estimate.divided(&site.summary.scales),
            wanted: iteration.shrinker.entries().into(),
        }))
    }
}

impl Aggregator for HeatAggregator {
    type Request = wire::Request;
    type Reply = wire::Reply;
    type Output = Fit;

    fn start(&mut self, context: &Context) -> Result<Step<Self>, BoxError> {
        self.peers = context.sites().map(|_| Peer::Unknown).collect();
        Ok(Step::broadcast(self.describe().into_wire()))
    }

    fn advance(
        &mut self,
        replies: Replies<wire::Reply>,
        context: &Context,
    ) -> Result<Step<Self>, BoxError> {
        let absent = replies.absent().to_vec();
        let news = self.take_in(replies, context)?;
        let awaits_newcomer = news.has_newcomer;
        self.proceed(news, &absent, context)?;

        match self.stop_reason().filter(|_| !awaits_newcomer) {
            Some(reason) => Ok(self.conclude(reason, context).ok_or("there is no estimate")?),
            None => Ok(self.next_round(context)),
        }
    }

    fn wrap_up(&mut self, context: &Context) -> Result<Option<Step<Self>>, BoxError> {
        Ok(self.conclude(StopReason::ByteBudget, context))
    }
}
