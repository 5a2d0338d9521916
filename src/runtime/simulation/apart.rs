//! Playing each link on its own, while links share nothing but the moment at which a round opens.
//! Sites then compute in parallel, and a seed still replays exactly.

use std::collections::BTreeMap;
use std::time::Duration;

use super::link::News;
use super::{Simulation, World, perfect};
use crate::runtime::desk::Desk;
use crate::runtime::gathering::Answer;
use crate::runtime::site_end::Reception;
use crate::runtime::{Aggregator, RunError, Site, SiteId};

/// How many sites for each thread may be ahead of the one whose reply is to be folded next.
const LEAD_PER_THREAD: usize = 3;

/// Where a link stands after it has played as far as it can.
enum Standing {
    Computing,
    Settled(Option<Answer>),
}

impl<S: Site> Simulation<'_, S> {
    /// Plays the asked sites' links until each has its answer or reaches the horizon.
    pub(super) async fn play_apart<A: Aggregator>(
        &mut self,
        horizon: Duration,
        desk: &mut Desk<'_, A>,
    ) -> Result<(), RunError> {
        let asked: Vec<SiteId> = desk.gathering.requests.iter().map(|(site, _)| *site).collect();
        let folds = desk.gathering.policy.folds;
        let lead = if folds { LEAD_PER_THREAD * self.run.workers.threads() } else { asked.len() };

        let mut started = 0;
        let mut handed_in = 0;
        let mut waiting_to_fold = BTreeMap::new();
        while handed_in < asked.len() {
            let (site, standing) = if started < asked.len().min(handed_in + lead) {
                let site = asked[started];
                started += 1;
                tokio::task::coop::consume_budget().await;
                (site, self.start(site, horizon, desk)?)
            } else {
                let (site, reception) = self.sites.next_reception(desk.ledger).await?;
                (site, self.resume(site, reception, horizon, desk)?)
            };

            match standing {
                Standing::Computing => {}
                Standing::Settled(answer) if folds => drop(waiting_to_fold.insert(site, answer)),
                Standing::Settled(answer) => {
                    self.hand_in(answer, desk).await?;
                    handed_in += 1;
                }
            }
            while let Some(answer) = asked.get(handed_in).and_then(|it| waiting_to_fold.remove(it))
            {
                self.hand_in(answer, desk).await?;
                handed_in += 1;
            }
        }
        Ok(())
    }

    async fn hand_in<A: Aggregator>(
        &mut self,
        answer: Option<Answer>,
        desk: &mut Desk<'_, A>,
    ) -> Result<(), RunError> {
        let Some(answer) = answer else { return Ok(()) };
        self.now = self.now.max(answer.time);
        desk.hand_in(answer).await
    }

    fn start<A: Aggregator>(
        &mut self,
        site: SiteId,
        horizon: Duration,
        desk: &mut Desk<'_, A>,
    ) -> Result<Standing, RunError> {
        if self.links.contains_key(&site) {
            return self.advance(site, horizon, desk);
        }
        match perfect::send(site, &mut World::new(desk, &self.openings, &mut self.port)) {
            Some(delivery) => self.sites.deliver(site, delivery).map(|()| Standing::Computing),
            None => Ok(Standing::Settled(None)),
        }
    }

    fn resume<A: Aggregator>(
        &mut self,
        site: SiteId,
        reception: Reception,
        horizon: Duration,
        desk: &mut Desk<'_, A>,
    ) -> Result<Standing, RunError> {
        let world = &mut World::new(desk, &self.openings, &mut self.port);
        match self.links.get_mut(&site) {
            Some(link) => link.site_received(reception, world),
            None => return Ok(Standing::Settled(perfect::answer(site, reception, world))),
        }
        self.advance(site, horizon, desk)
    }

    fn advance<A: Aggregator>(
        &mut self,
        site: SiteId,
        horizon: Duration,
        desk: &mut Desk<'_, A>,
    ) -> Result<Standing, RunError> {
        let Some(link) = self.links.get_mut(&site) else { return Ok(Standing::Settled(None)) };

        while let Some(time) = link.next_time(&self.openings).filter(|time| *time <= horizon) {
            match link.step(time, &mut World::new(desk, &self.openings, &mut self.port)) {
                None => {}
                Some(News::Delivery(delivery)) => {
                    return self.sites.deliver(site, delivery).map(|()| Standing::Computing);
                }
                Some(News::Answer(answer)) => return Ok(Standing::Settled(Some(answer))),
                Some(News::GaveUp) => {
                    desk.gathering.write_off(site);
                    self.now = self.now.max(time);
                    break;
                }
            }
        }
        Ok(Standing::Settled(None))
    }
}
