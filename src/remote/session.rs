//! A site's line to the aggregator, dialled again with backoff whenever it drops.

use std::time::Duration;

use tokio::time::Instant;

use super::Client;
use super::dialler::{Dialler, Line};
use super::grpc::{FIRST_VERSION, LONGEST_BACKOFF};
use super::liveness::PULSE;
use super::trouble::Trouble;
use crate::runtime::{Event, Frame, RunError, RunOptions};

const FIRST_BACKOFF: Duration = Duration::from_millis(20);
const BACKOFF_GROWTH: f64 = 1.5;
/// Damage rarely strikes this many handshakes in a row.
const REFUSALS_TO_BELIEVE: u32 = 4;

pub(super) struct Session {
    dialler: Dialler,
    options: RunOptions,
    line: Option<Line>,
}

impl Session {
    pub(super) fn new(client: Client, options: RunOptions) -> Result<Self, RunError> {
        Ok(Self { dialler: Dialler::new(client)?, options, line: None })
    }

    /// The newest version of the protocol that the aggregator stated on this line.
    pub(super) fn aggregator_version(&self) -> u32 {
        self.line.as_ref().map_or(FIRST_VERSION, |line| line.aggregator_version)
    }

    /// A frame that a dropped line loses is asked for again.
    pub(super) fn send(&self, frame: &Frame) {
        let _ = self.line.as_ref().map(|line| line.outgoing.send(frame.shared_bytes()));
    }

    /// The next request, or `None` when the run is over.
    pub(super) async fn next_request(&mut self) -> Result<Option<Frame>, RunError> {
        let mut backoff = FIRST_BACKOFF;
        let mut outage = Outage::default();

        loop {
            let trouble = match &mut self.line {
                Some(line) => match read_request(line).await {
                    Ok(request) => return Ok(request),
                    Err(trouble) => trouble,
                },
                None => match self.connect().await {
                    Ok(()) => {
                        outage = Outage::default();
                        continue;
                    }
                    Err(trouble) => trouble,
                },
            };
            self.line = None;
            outage.bear(trouble, &self.dialler.client, &self.options)?;

            tokio::time::sleep(backoff).await;
            backoff = LONGEST_BACKOFF.min(backoff.mul_f64(BACKOFF_GROWTH));
        }
    }

    async fn connect(&mut self) -> Result<(), Trouble> {
        self.line = Some(self.dialler.dial().await?);
        self.options.announce(|| Event::Joined { site: self.dialler.client.name.clone() });
        Ok(())
    }
}

/// An empty message means that the run is over.
async fn read_request(line: &mut Line) -> Result<Option<Frame>, Trouble> {
    loop {
        let message = line.incoming.message().await.map_err(|status| Trouble::on_line(&status))?;
        let bytes = message.ok_or_else(|| Trouble::Passing("the connection was closed".into()))?;
        if bytes != PULSE {
            let frame = (!bytes.is_empty()).then(|| Frame::verify(bytes)).transpose();
            return frame.map_err(|error| Trouble::Passing(error.to_string()));
        }
    }
}

/// The time since a line last stood.
#[derive(Default)]
struct Outage {
    since: Option<Instant>,
    refusals: u32,
}

impl Outage {
    /// Fails when it is time to give up.
    fn bear(
        &mut self,
        trouble: Trouble,
        client: &Client,
        options: &RunOptions,
    ) -> Result<(), RunError> {
        let reason = match trouble {
            Trouble::Final(error) => return Err(error),
            Trouble::Doubtful(error) => {
                self.refusals += 1;
                return if self.refusals < REFUSALS_TO_BELIEVE { Ok(()) } else { Err(error) };
            }
            Trouble::Passing(reason) => reason,
        };

        if self.since.is_none() {
            options.announce(|| Event::Dialling { reason: reason.clone() });
        }
        if self.since.get_or_insert_with(Instant::now).elapsed() >= client.patience {
            return Err(RunError::Unreachable { address: client.address.clone(), reason });
        }
        Ok(())
    }
}
