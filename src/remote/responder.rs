//! A site's actor on its own host, answering the requests that its line brings.

use std::time::Instant;

use tokio::sync::mpsc;

use super::sender::{Answered, Sender};
use crate::runtime::actor::{Done, Hosted, next_output};
use crate::runtime::coordinator::reported_failure;
use crate::runtime::recorder::Recorder;
use crate::runtime::run::Run;
use crate::runtime::site_end::{Delivery, Reception, RequestMark, SiteEnd};
use crate::runtime::workers::Batcher;
use crate::runtime::{Direction, Event, Frame, Happening, Outcome, RunError, Site, SiteId};

/// The meter has a row for every round, so a made-up round could fill the memory.
const MOST_ROUNDS: u32 = 1_000_000;

/// The site's actor, and the record of what it was asked.
pub(super) struct Responder<'a, S: Site> {
    run: &'a Run,
    actor: Hosted<SiteEnd<S>>,
    inbox: mpsc::UnboundedReceiver<Done<SiteEnd<S>>>,
    recorder: Recorder,
    started: Instant,
    latest_request: Option<RequestMark>,
    latest_answer: Option<Frame>,
    aggregator_version: Option<u32>,
}

impl<'a, S: Site> Responder<'a, S> {
    pub(super) async fn new(site: S, run: &'a Run) -> Result<Self, RunError> {
        let (outbox, inbox) = mpsc::unbounded_channel();
        let end = SiteEnd::new(SiteId(0), site, run.site_context(SiteId(0)));

        Ok(Self {
            run,
            actor: Hosted::spawn(end, Batcher::new(&run.workers, 1), outbox).await?,
            inbox,
            recorder: run.recorder(),
            started: Instant::now(),
            latest_request: None,
            latest_answer: None,
            aggregator_version: None,
        })
    }

    /// Returns the closing message with its receipt, still unsent, or `None` if the run ends without one.
    pub(super) async fn answer_requests(
        &mut self,
        sender: &mut Sender,
    ) -> Result<Option<Answered>, RunError> {
        // The site's own failure explains the run's end better than the aggregator can.
        let mut failure = None;
        loop {
            let request = sender.session.next_request().await;
            let Some(request) = request.map_err(|error| failure.take().unwrap_or(error))? else {
                return Ok(None);
            };
            let version = sender.session.aggregator_version();
            let Some(answer) = self.answer(&request, version).await? else { continue };

            failure = answer.is_failure().then(|| reported_failure(&self.run.roster[0], &answer));
            if request.exchange().closing && failure.is_none() {
                return Ok(Some(Answered { request, answer }));
            }
            sender.send(&request, &answer).await?;
            self.latest_request = Some(RequestMark::of(&request));
            self.latest_answer = Some(answer);
        }
    }

    pub(super) async fn into_outcome(
        self,
        result: Result<(), RunError>,
    ) -> Result<Outcome<(), S>, RunError> {
        let mut outcome = self.recorder.close(result, &self.run.options).into_outcome()?;
        outcome.sites.push(self.actor.reclaim().await?.into_site());
        Ok(outcome)
    }

    /// `None` if the request is stale.
    async fn answer(&mut self, request: &Frame, version: u32) -> Result<Option<Frame>, RunError> {
        let site = &self.run.roster[0];
        let round = request.round();
        if round > MOST_ROUNDS {
            return Err(RunError::Remote(format!(
                "the aggregator asked for round {round}, past the limit of {MOST_ROUNDS}"
            )));
        }
        self.run.options.announce(|| match request.exchange().closing {
            true => Event::Closing { sites: 1 },
            false => Event::RoundOpened { round, sites: 1 },
        });

        let delivery = Delivery {
            bytes: request.shared_bytes(),
            after_restart: self.has_aggregator_started_over(request, version),
            aggregator_version: Some(version),
        };
        self.aggregator_version = Some(version);
        self.actor.send(delivery, tracing::info_span!("site", site, round))?;

        let ((_, reception), time) = next_output::<SiteEnd<S>>(&mut self.inbox).await?;
        let (answer, happening) = match reception {
            Reception::Answered(answer) => (answer, Happening::Sent),
            Reception::Repeated => match self.latest_answer.clone() {
                Some(answer) => (answer, Happening::Retransmitted),
                None => return Ok(None),
            },
            Reception::Unreadable(error) => {
                return Err(RunError::Frame { site: site.clone(), round, error });
            }
            Reception::Stale => return Ok(None),
        };

        let now = self.started.elapsed();
        self.recorder.note(now, SiteId(0), Direction::Down, request, happening);
        self.recorder.note(now, SiteId(0), Direction::Up, &answer, happening);
        self.recorder.traffic.add_compute(SiteId(0), round, time);
        Ok(Some(answer))
    }

    /// A line keeps its order, so going back tells of a restart, as does another release.
    fn has_aggregator_started_over(&self, request: &Frame, version: u32) -> bool {
        self.latest_request.is_some_and(|latest| latest.is_undone_by(RequestMark::of(request)))
            || self.aggregator_version.is_some_and(|earlier| earlier != version)
    }
}
