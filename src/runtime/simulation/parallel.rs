//! Plays each link on its own, when links share nothing but the moment at which a round opens.
//!
//! No link then waits for another's events, so all sites compute in parallel. Each link has its own
//! clock and random streams, so a seed still replays exactly.

use std::collections::BTreeMap;
use std::time::Duration;

use super::link::LinkEvent;
use super::link_context::LinkContext;
use super::{Simulation, perfect};
use crate::runtime::coordinator::Coordinator;
use crate::runtime::open_round::Answer;
use crate::runtime::site_end::Reception;
use crate::runtime::{Aggregator, RunError, Site, SiteId};

/// This many sites for each thread may be ahead of the one whose reply is to be folded next. A few
/// keep the threads busy, and more would only hold more replies in memory.
const LEAD_PER_THREAD: usize = 3;

/// Where a link stands after it has played as far as it can.
enum LinkState {
    Computing,
    /// The link is done with this round, with or without an answer.
    Settled(Option<Answer>),
}

impl<S: Site> Simulation<'_, S> {
    /// Plays the asked sites' links until each has its answer or reaches the horizon.
    pub(super) async fn play_in_parallel<A: Aggregator>(
        &mut self,
        horizon: Duration,
        coordinator: &mut Coordinator<'_, A>,
    ) -> Result<(), RunError> {
        let asked: Vec<SiteId> =
            coordinator.open_round.requests.iter().map(|(site, _)| *site).collect();
        let folds = coordinator.open_round.policy.folds;
        let lead = if folds { LEAD_PER_THREAD * self.run.workers.threads() } else { asked.len() };

        let mut started = 0;
        let mut accepted = 0;
        let mut waiting_to_fold = BTreeMap::new();
        while accepted < asked.len() {
            let (site, state) = if started < asked.len().min(accepted + lead) {
                let site = asked[started];
                started += 1;
                tokio::task::coop::consume_budget().await;
                (site, self.start(site, horizon, coordinator)?)
            } else {
                let (site, reception) = self.sites.next_reception(coordinator.recorder).await?;
                (site, self.resume(site, reception, horizon, coordinator)?)
            };

            match state {
                LinkState::Computing => {}
                LinkState::Settled(answer) if folds => drop(waiting_to_fold.insert(site, answer)),
                LinkState::Settled(answer) => {
                    self.accept(answer, coordinator).await?;
                    accepted += 1;
                }
            }
            // Replies are folded in roster order, so that the result does not depend on the
            // threads.
            while let Some(answer) =
                asked.get(accepted).and_then(|site| waiting_to_fold.remove(site))
            {
                self.accept(answer, coordinator).await?;
                accepted += 1;
            }
        }
        Ok(())
    }

    /// Passes an answer to the coordinator, and moves the clock up to its arrival.
    async fn accept<A: Aggregator>(
        &mut self,
        answer: Option<Answer>,
        coordinator: &mut Coordinator<'_, A>,
    ) -> Result<(), RunError> {
        let Some(answer) = answer else { return Ok(()) };
        self.now = self.now.max(answer.time);
        coordinator.accept(answer).await
    }

    /// Sends a site its request, over a simulated or a perfect link.
    fn start<A: Aggregator>(
        &mut self,
        site: SiteId,
        horizon: Duration,
        coordinator: &mut Coordinator<'_, A>,
    ) -> Result<LinkState, RunError> {
        if self.links.contains_key(&site) {
            return self.advance(site, horizon, coordinator);
        }
        match perfect::send(
            site,
            &mut LinkContext::new(coordinator, &self.openings, &mut self.port),
        ) {
            Some(delivery) => self.sites.deliver(site, delivery).map(|()| LinkState::Computing),
            None => Ok(LinkState::Settled(None)),
        }
    }

    /// Goes on with a link whose site has finished computing.
    fn resume<A: Aggregator>(
        &mut self,
        site: SiteId,
        reception: Reception,
        horizon: Duration,
        coordinator: &mut Coordinator<'_, A>,
    ) -> Result<LinkState, RunError> {
        let context = &mut LinkContext::new(coordinator, &self.openings, &mut self.port);
        match self.links.get_mut(&site) {
            Some(link) => link.site_received(reception, context),
            None => return Ok(LinkState::Settled(perfect::answer(site, reception, context))),
        }
        self.advance(site, horizon, coordinator)
    }

    /// Plays a link's events until its site must compute, it settles or the horizon comes.
    fn advance<A: Aggregator>(
        &mut self,
        site: SiteId,
        horizon: Duration,
        coordinator: &mut Coordinator<'_, A>,
    ) -> Result<LinkState, RunError> {
        let Some(link) = self.links.get_mut(&site) else { return Ok(LinkState::Settled(None)) };

        while let Some(time) = link.next_time(&self.openings).filter(|time| *time <= horizon) {
            match link
                .step(time, &mut LinkContext::new(coordinator, &self.openings, &mut self.port))
            {
                None => {}
                Some(LinkEvent::Delivery(delivery)) => {
                    return self.sites.deliver(site, delivery).map(|()| LinkState::Computing);
                }
                Some(LinkEvent::Answer(answer)) => return Ok(LinkState::Settled(Some(answer))),
                Some(LinkEvent::GaveUp) => {
                    coordinator.open_round.write_off(site);
                    self.now = self.now.max(time);
                    break;
                }
            }
        }
        Ok(LinkState::Settled(None))
    }
}
