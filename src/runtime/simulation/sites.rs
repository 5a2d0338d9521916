//! Hosts the sites of a simulation, each in an actor.
//!
//! All of them answer on one channel, so the simulation can set many computing and take their
//! results as they finish.

use std::sync::Arc;

use tokio::sync::mpsc;

use crate::runtime::actor::{Done, Hosted, next_output};
use crate::runtime::recorder::Recorder;
use crate::runtime::run::Run;
use crate::runtime::site_end::{Delivery, Reception, SiteEnd};
use crate::runtime::workers::Batcher;
use crate::runtime::{RunError, Site, SiteId};

pub(super) struct Sites<'a, S: Site> {
    run: &'a Run,
    actors: Vec<Hosted<SiteEnd<S>>>,
    inbox: mpsc::UnboundedReceiver<Done<SiteEnd<S>>>,
    /// This many sites are working on a delivery.
    pub(super) computing: usize,
}

impl<'a, S: Site> Sites<'a, S> {
    pub(super) async fn spawn(run: &'a Run, sites: Vec<S>) -> Result<Self, RunError> {
        let (outbox, inbox) = mpsc::unbounded_channel();
        let batcher = Batcher::new(&run.workers, sites.len());
        let mut actors = Vec::new();
        for (index, site) in sites.into_iter().enumerate() {
            let end = SiteEnd::new(SiteId(index), site, run.site_context(SiteId(index)));
            actors.push(Hosted::spawn(end, Arc::clone(&batcher), outbox.clone()).await?);
            tokio::task::coop::consume_budget().await;
        }
        Ok(Self { run, actors, inbox, computing: 0 })
    }

    pub(super) fn deliver(&mut self, site: SiteId, delivery: Delivery) -> Result<(), RunError> {
        let span = tracing::info_span!("site", site = self.run.roster[site.0]);
        self.actors[site.0].send(delivery, span)?;
        self.computing += 1;
        Ok(())
    }

    /// Waits for the next site to finish, and returns what it made of its delivery.
    pub(super) async fn next_reception(
        &mut self,
        recorder: &mut Recorder,
    ) -> Result<(SiteId, Reception), RunError> {
        let output = next_output::<SiteEnd<S>>(&mut self.inbox).await;
        self.computing -= 1;

        let ((site, reception), time) = output?;
        if let Reception::Answered(answer) = &reception {
            recorder.traffic.add_compute(site, answer.round(), time);
        }
        Ok((site, reception))
    }

    /// Stops the actors, once they are idle, and takes the sites back.
    pub(super) async fn reclaim(mut self) -> Result<Vec<S>, RunError> {
        for _ in 0..self.computing {
            self.inbox.recv().await;
        }

        let mut sites = Vec::new();
        for actor in self.actors {
            sites.push(actor.reclaim().await?.into_site());
        }
        Ok(sites)
    }

    pub(super) async fn kill(self) {
        for actor in self.actors {
            actor.kill().await;
        }
    }
}
