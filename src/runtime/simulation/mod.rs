//! A federation in one process, on a simulated network with virtual time.
//!
//! Links share nothing but the moment at which a round opens, so each plays out its own events
//! in its own order. That lets sites compute in parallel while a seed replays exactly.

mod link;
mod network;
mod network_file;
mod perfect;
mod script;
mod wire;

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;

use self::link::{Link, Need};
pub use self::network::{Conditions, Network};
pub use self::script::Moment;
use super::actor::{Done, Hosted, next_output};
use super::frame::Exchange;
use super::rounds::{Exchanged, Run, Transport};
use super::site_end::SiteEnd;
use super::trace::Ledger;
use super::{Aggregator, Event, Frame, Outcome, RunError, RunOptions, Site, SiteId};

/// Runs a protocol between an aggregator and named sites, each in an actor on the caller's tokio
/// runtime. Dropping the future stops the actors and cancels their work.
pub async fn run<A, S, N>(
    aggregator: A,
    sites: impl IntoIterator<Item = (N, S)>,
    options: RunOptions,
) -> Result<Outcome<A::Output, S>, RunError>
where
    A: Aggregator,
    S: Site<Request = A::Request, Reply = A::Reply>,
    N: Into<String>,
{
    let (roster, sites) = split_roster(sites);
    let run = Run::new(roster, options)?;
    let mut simulation = Simulation::new(&run, sites).await?;
    match run.play(aggregator, &mut simulation).await {
        Ok(mut outcome) => {
            for actor in simulation.actors {
                outcome.sites.push(actor.surrender().await?.into_site());
            }
            Ok(outcome)
        }
        Err(error) => {
            run.cancellation.cancel();
            for actor in simulation.actors {
                actor.kill().await;
            }
            Err(error)
        }
    }
}

fn split_roster<N: Into<String>, S>(
    sites: impl IntoIterator<Item = (N, S)>,
) -> (Vec<String>, Vec<S>) {
    sites.into_iter().map(|(name, site)| (name.into(), site)).unzip()
}

struct Simulation<'a, S: Site> {
    run: &'a Run,
    actors: Vec<Hosted<SiteEnd<S>>>,
    inbox: mpsc::UnboundedReceiver<Done<SiteEnd<S>>>,
    /// `None` where the link is perfect.
    links: Vec<Option<Box<Link>>>,
    /// The virtual time at which each round opened.
    openings: Vec<Duration>,
    now: Duration,
}

impl<'a, S: Site> Simulation<'a, S> {
    async fn new(run: &'a Run, sites: Vec<S>) -> Result<Self, RunError> {
        let (outbox, inbox) = mpsc::unbounded_channel();
        let mut actors = Vec::new();
        let mut links = Vec::new();
        for (index, (site, name)) in sites.into_iter().zip(run.roster.iter()).enumerate() {
            let end = SiteEnd::new(SiteId(index), site, run.site_context());
            actors.push(Hosted::spawn(end, Arc::clone(&run.workers), outbox.clone()).await?);
            let network = &run.options.network;
            links.push(
                (!network.is_perfect(name))
                    .then(|| Box::new(Link::new(SiteId(index), name, network))),
            );
            tokio::task::coop::consume_budget().await;
        }
        Ok(Self { run, actors, inbox, links, openings: Vec::new(), now: Duration::ZERO })
    }

    /// Acts on what a link needs, and tells whether its part of the round is over.
    fn settle(
        &mut self,
        site: SiteId,
        need: Need,
        answers: &mut Vec<(SiteId, Frame)>,
    ) -> Result<bool, RunError> {
        let name = &self.run.roster[site.0];
        match need {
            Need::Site(delivery) => {
                self.actors[site.0].send(delivery, tracing::info_span!("site", site = name))?;
                return Ok(false);
            }
            Need::Nothing(Some(answer)) => {
                self.run
                    .options
                    .announce(|| Event::Answered { round: answer.round(), site: name.clone() });
                answers.push((site, answer));
            }
            Need::Nothing(None) => tracing::warn!(site = name, "no answer by the deadline"),
        }
        self.now = self.links[site.0].as_ref().map_or(self.now, |link| link.now().max(self.now));
        Ok(true)
    }
}

impl<S: Site> Transport for Simulation<'_, S> {
    async fn exchange(
        &mut self,
        exchange: Exchange,
        requests: &[(SiteId, Frame)],
        ledger: &mut Ledger,
    ) -> Result<Exchanged, RunError> {
        let opened = self.now;
        if !exchange.closing {
            self.openings.push(opened);
        }
        let mut answers = Vec::with_capacity(requests.len());
        let mut computing = 0_usize;
        let mut compute_time = Duration::ZERO;
        for (site, request) in requests {
            let need = match &mut self.links[site.0] {
                Some(link) => {
                    link.open(request.clone(), opened, self.run.options.deadline);
                    link.play(&self.openings, ledger)
                }
                None => perfect::send(*site, request, opened, ledger),
            };
            computing += usize::from(!self.settle(*site, need, &mut answers)?);
            tokio::task::coop::consume_budget().await;
        }
        while computing > 0 {
            let ((site, reception), time) = next_output::<SiteEnd<S>>(&mut self.inbox).await?;
            compute_time += time;
            let need = match &mut self.links[site.0] {
                Some(link) => {
                    link.site_received(reception, ledger);
                    link.play(&self.openings, ledger)
                }
                None => perfect::answer(site, reception, opened, ledger),
            };
            computing -= usize::from(self.settle(site, need, &mut answers)?);
        }
        Ok(Exchanged { answers, transfer_time: self.now - opened, compute_time })
    }
}
