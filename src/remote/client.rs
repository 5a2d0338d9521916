//! A site's host, which only ever dials out.

use std::fs::File;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::mpsc;

use super::grpc::{DEFAULT_MAX_FRAME, DEFAULT_PATIENCE};
use super::session::Session;
use super::{Farewell, Security, sent_log};
use crate::runtime::actor::{Hosted, next_output};
use crate::runtime::rounds::{Run, reported_failure};
use crate::runtime::site_end::{Delivery, Reception, SiteEnd};
use crate::runtime::trace::Ledger;
use crate::runtime::{
    Direction, Event, Frame, Happening, Outcome, RunError, RunOptions, Site, SiteId,
};

/// The meter has a row for every round, so a made-up round could fill the memory.
const MOST_ROUNDS: u32 = 1_000_000;

/// Which aggregator a site dials, and as whom.
#[derive(Debug, Clone)]
#[must_use]
pub struct Client {
    pub(super) address: String,
    pub(crate) name: String,
    pub(super) security: Security,
    pub(super) protocol: String,
    pub(super) patience: Duration,
    pub(super) max_frame: usize,
    log: Option<PathBuf>,
}

impl Client {
    /// Dials `HOST:PORT` as the site with this name, which its certificate must bear.
    pub fn new(address: impl Into<String>, name: impl Into<String>, security: Security) -> Self {
        let (address, name) = (address.into(), name.into());
        Self {
            address,
            name,
            security,
            protocol: String::new(),
            patience: DEFAULT_PATIENCE,
            max_frame: DEFAULT_MAX_FRAME,
            log: None,
        }
    }

    /// The protocol's name and version. The aggregator must state the same.
    pub fn protocol(self, name: impl Into<String>) -> Self {
        Self { protocol: name.into(), ..self }
    }

    /// How long to keep dialling an aggregator that cannot be reached, an hour by default.
    pub fn patience(self, patience: Duration) -> Self {
        Self { patience, ..self }
    }

    /// The longest frame to accept, 256 MiB by default.
    pub fn max_frame(self, bytes: usize) -> Self {
        Self { max_frame: bytes, ..self }
    }

    /// Appends every message to this file as a line of JSON, before it is sent.
    pub fn log(self, file: impl Into<PathBuf>) -> Self {
        Self { log: Some(file.into()), ..self }
    }
}

/// Runs a site for an aggregator that is, or will be, [`serve`](super::serve)d elsewhere. The
/// outcome holds this site alone, and its own traffic. Of the options, only threads, recording,
/// events and cancelling apply.
///
/// # Panics
///
/// Like any of tokio's sockets and timers, on a runtime that was built without I/O or time.
pub async fn join<S: Site>(
    site: S,
    client: Client,
    options: RunOptions,
) -> Result<(Outcome<(), S>, Farewell), RunError> {
    let run = Run::new(vec![client.name.clone()], options.for_one_site())?;
    let open = |path: &PathBuf| {
        sent_log::open(path)
            .map(Arc::new)
            .map_err(|error| RunError::Setup(format!("{}: {error}", path.display())))
    };
    let log = client.log.as_ref().map(open).transpose()?;
    let mut sender = Sender {
        session: Session::new(client, run.options.clone())?,
        log,
        record: sent_log::record::<S::Reply>,
    };
    let (outbox, mut inbox) = mpsc::unbounded_channel();
    let actor = Hosted::spawn(
        SiteEnd::new(SiteId(0), site, run.site_context()),
        Arc::clone(&run.workers),
        outbox,
    )
    .await?;
    let (mut ledger, started) =
        (Ledger::new(Arc::clone(&run.roster), run.options.recording), Instant::now());

    let answer_requests = async {
        let (mut latest, mut failure): (Option<Frame>, _) = (None, None);
        loop {
            let Some(request) = sender
                .session
                .next_request()
                .await
                .map_err(|error| failure.take().unwrap_or(error))?
            else {
                return Ok(None);
            };
            let (round, closing) = (request.round(), request.exchange().closing);
            if round > MOST_ROUNDS {
                return Err(RunError::Remote(format!(
                    "the aggregator asked for round {round}, past the limit of {MOST_ROUNDS}"
                )));
            }
            run.options.announce(|| {
                if closing {
                    Event::Closing { sites: 1 }
                } else {
                    Event::RoundOpened { round, sites: 1 }
                }
            });
            // A line keeps its order, so going back means that the aggregator has started over.
            let after_restart = latest.as_ref().is_some_and(|latest| {
                *latest != request && latest.exchange() >= request.exchange()
            });
            actor.send(
                Delivery { bytes: request.shared_bytes(), after_restart },
                tracing::info_span!("site", site = run.roster[0], round),
            )?;
            let ((_, reception), time) = next_output::<SiteEnd<S>>(&mut inbox).await?;
            let (answer, happening) = match reception {
                Reception::Answered(answer) => (answer, Happening::Sent),
                Reception::Repeated(answer) => (answer, Happening::Retransmitted),
                Reception::Unreadable(error) => {
                    return Err(RunError::Frame { site: run.roster[0].clone(), round, error });
                }
                Reception::Stale => continue,
            };
            ledger.note(started.elapsed(), SiteId(0), Direction::Down, &request, happening);
            ledger.note(started.elapsed(), SiteId(0), Direction::Up, &answer, happening);
            ledger.traffic.round_mut(round).compute_time += time;
            failure = answer.is_failure().then(|| reported_failure(&run.roster[0], &answer));
            if closing && failure.is_none() {
                return Ok(Some((request, answer)));
            }
            sender.send(&answer).await?;
            latest = Some(request);
        }
    };
    let closing = run
        .cancellation
        .run_until_cancelled(answer_requests)
        .await
        .ok_or(RunError::Cancelled)??;
    let (sites, (traffic, trace)) = (vec![actor.surrender().await?.into_site()], ledger.close());
    let farewell = async move {
        // A restarted aggregator may ask for the receipt again.
        let Some((closing, receipt)) = closing else { return };
        while sender.send(&receipt).await.is_ok()
            && sender
                .session
                .next_request()
                .await
                .is_ok_and(|request| request.as_ref() == Some(&closing))
        {}
    };
    Ok((
        Outcome { output: (), sites, traffic, trace, out_of_budget: false },
        Farewell(Box::pin(farewell)),
    ))
}

struct Sender {
    session: Session,
    log: Option<Arc<File>>,
    record: fn(&File, &Frame) -> std::io::Result<()>,
}

impl Sender {
    /// Nothing leaves unless the log has it.
    async fn send(&mut self, frame: &Frame) -> Result<(), RunError> {
        if let Some(log) = self.log.clone() {
            let (frame, record) = (frame.clone(), self.record);
            let written = tokio::task::spawn_blocking(move || record(&log, &frame))
                .await
                .map_err(std::io::Error::other)
                .flatten();
            written.map_err(|error| {
                RunError::System(format!("could not write the log of sent messages: {error}"))
            })?;
        }
        self.session.send(frame);
        Ok(())
    }
}
