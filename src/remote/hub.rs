//! The aggregator's transport: each round's requests go to whichever sites are connected, and again
//! to any that reconnect.

use std::time::Duration;

use bytes::Bytes;
use tokio::sync::mpsc;
use tokio::time::Instant;
use tonic::Status;

use super::checkpoint::Checkpoint;
use super::gate::{Line, Notice};
use super::grpc::{DEFAULT_PATIENCE, LONGEST_BACKOFF};
use super::seat::Seat;
use crate::runtime::frame::Exchange;
use crate::runtime::rounds::{Exchanged, Transport};
use crate::runtime::trace::Ledger;
use crate::runtime::{Direction, Event, Frame, Happening, RunError, RunOptions, SiteId};

/// Long enough for a site that dials with backoff to have got through.
const FIRST_REMINDER: Duration = Duration::from_secs(5);
const REMINDER_GROWTH: u32 = 3;

type Frames = Vec<(SiteId, Frame)>;

pub(super) struct Hub {
    seats: Vec<Seat>,
    open: Option<Exchange>,
    roster: Vec<String>,
    notices: mpsc::Receiver<(SiteId, Notice)>,
    options: RunOptions,
    checkpoint: Option<Checkpoint>,
    /// Whether every round so far came from the checkpoint.
    is_replaying: bool,
    started: Instant,
}

impl Hub {
    pub(super) fn new(
        roster: Vec<String>,
        notices: mpsc::Receiver<(SiteId, Notice)>,
        options: RunOptions,
        checkpoint: Option<Checkpoint>,
    ) -> Self {
        let seats = roster.iter().map(|_| Seat::default()).collect();
        Self {
            seats,
            open: None,
            roster,
            notices,
            options,
            is_replaying: checkpoint.is_some(),
            checkpoint,
            started: Instant::now(),
        }
    }

    /// Runs a step on the checkpoint, if there is one, off the async threads.
    async fn on_disk<T: Default + Send + 'static>(
        &self,
        step: impl FnOnce(Checkpoint) -> Result<T, RunError> + Send + 'static,
    ) -> Result<T, RunError> {
        let Some(checkpoint) = self.checkpoint.clone() else { return Ok(T::default()) };
        tokio::task::spawn_blocking(|| step(checkpoint))
            .await
            .map_err(|error| RunError::System(error.to_string()))?
    }

    pub(super) async fn clear_checkpoint(&self) {
        let clear = |checkpoint: Checkpoint| {
            checkpoint.clear();
            Ok(())
        };
        let _ = self.on_disk(clear).await;
    }

    fn send_request(&mut self, site: SiteId, ledger: &mut Ledger) {
        if let Some((request, happening)) = self.seats[site.index()].send(self.open) {
            ledger.note(self.started.elapsed(), site, Direction::Down, request, happening);
        }
    }

    /// Meters a frame from a site, and tells whether it is the answer that was awaited.
    fn accept(&mut self, site: SiteId, frame: &Frame, ledger: &mut Ledger) -> bool {
        let Some(heard) = self.seats[site.index()].hear(frame, self.open) else { return false };

        let arrival = if heard.is_first_copy { Happening::Sent } else { Happening::Retransmitted };
        let fate = if heard.is_awaited { Happening::Accepted } else { Happening::Ignored };
        for happening in [arrival, fate] {
            ledger.note(self.started.elapsed(), site, Direction::Up, frame, happening);
        }

        if heard.is_awaited {
            self.options
                .announce(|| Event::Answered { round: frame.round(), site: self.name(site) });
        }
        heard.is_awaited
    }

    fn name(&self, site: SiteId) -> String {
        self.roster[site.index()].clone()
    }

    fn announce_missing(&self, round: u32, requests: &[(SiteId, Frame)]) {
        let missing = requests.iter().filter(|(site, _)| self.seats[site.index()].is_missing());
        let sites: Vec<String> = missing.map(|(site, _)| self.name(*site)).collect();
        if !sites.is_empty() {
            self.options.announce(|| Event::Missing { round, sites });
        }
    }

    async fn ask(
        &mut self,
        round: u32,
        requests: &[(SiteId, Frame)],
        ledger: &mut Ledger,
    ) -> Frames {
        let opened = Instant::now();
        let patience = self.options.deadline.unwrap_or(DEFAULT_PATIENCE);
        let mut deadline = std::pin::pin!(tokio::time::sleep(patience));
        let mut reminder = FIRST_REMINDER;
        requests.iter().for_each(|(site, _)| self.send_request(*site, ledger));

        let mut answers = Frames::new();
        // A site's failure ends the run, so the others are not worth waiting for.
        let has_failed = |answers: &Frames| answers.last().is_some_and(|(_, it)| it.is_failure());
        while answers.len() < requests.len() && !has_failed(&answers) {
            let (site, notice) = tokio::select! {
                Some(notice) = self.notices.recv() => notice,
                () = &mut deadline => break,
                () = tokio::time::sleep_until(opened + reminder) => {
                    self.announce_missing(round, requests);
                    reminder *= REMINDER_GROWTH;
                    continue;
                }
            };

            match notice {
                Notice::Joined(line) => {
                    self.options.announce(|| Event::Joined { site: self.name(site) });
                    self.seats[site.index()].line = Some(line);
                    self.send_request(site, ledger);
                }
                Notice::Sent(frame) => {
                    answers.extend(self.accept(site, &frame, ledger).then_some((site, frame)))
                }
            }
        }
        answers
    }

    /// The answers that the checkpoint holds to these very requests, if they make a quorum.
    async fn stored_answers(
        &self,
        exchange: Exchange,
        requests: &[(SiteId, Frame)],
    ) -> Result<Option<Frames>, RunError> {
        if !self.is_replaying {
            return Ok(None);
        }
        let fingerprint = self.fingerprint(requests);
        let stored = self.on_disk(move |checkpoint| checkpoint.load(exchange, fingerprint)).await?;

        // The run that stored them may have had a lower quorum.
        let needed = self.options.answers_needed(requests.len());
        let was_asked = |(site, _): &(SiteId, Frame)| {
            requests.binary_search_by_key(site, |(asked, _)| *asked).is_ok()
        };
        Ok(stored.filter(|answers| answers.len() >= needed && answers.iter().all(was_asked)))
    }

    /// Meters a stored round as if it had just happened.
    fn replay(
        &mut self,
        requests: &[(SiteId, Frame)],
        mut answers: Frames,
        ledger: &mut Ledger,
    ) -> Frames {
        for (site, request) in requests {
            ledger.note(self.started.elapsed(), *site, Direction::Down, request, Happening::Sent);
        }
        answers.retain(|(site, answer)| self.accept(*site, answer, ledger));
        answers
    }

    async fn store(
        &self,
        exchange: Exchange,
        requests: &[(SiteId, Frame)],
        answers: &Frames,
    ) -> Result<(), RunError> {
        // A round that cannot close must be asked again after a restart.
        if answers.len() < self.options.answers_needed(requests.len()) {
            return Ok(());
        }
        let fingerprint = self.fingerprint(requests);
        let answers = answers.clone();
        self.on_disk(move |checkpoint| checkpoint.save(exchange, fingerprint, &answers)).await
    }

    fn fingerprint(&self, requests: &[(SiteId, Frame)]) -> u32 {
        self.checkpoint.as_ref().map_or(0, |checkpoint| checkpoint.fingerprint(requests))
    }

    /// Tells the sites that the run is over, with an error if it failed.
    pub(super) async fn dismiss(mut self, failure: Option<Status>) {
        let last_word = failure.map_or(Ok(Bytes::new()), Err);
        let tell = |line: &Line| line.try_send(last_word.clone()).is_ok();

        // After a restart, sites that had answered may still be on their way back.
        let mut is_awaited = Vec::new();
        for seat in &self.seats {
            let is_told = seat.line.as_ref().is_some_and(tell);
            is_awaited.push(seat.is_answered && !is_told);
        }

        let tell_latecomers = async {
            while is_awaited.contains(&true) {
                let (site, Notice::Joined(line)) = self.notices.recv().await? else { continue };
                let seat = &self.seats[site.index()];
                if let Some(closing) = seat.closing_message() {
                    let _ = line.try_send(Ok(closing.shared_bytes()));
                }
                is_awaited[site.index()] = !tell(&line) && seat.is_answered;
            }
            Some(())
        };
        let _ = tokio::time::timeout(2 * LONGEST_BACKOFF, tell_latecomers).await;
    }
}

impl Transport for Hub {
    async fn exchange(
        &mut self,
        exchange: Exchange,
        requests: &[(SiteId, Frame)],
        ledger: &mut Ledger,
    ) -> Result<Exchanged, RunError> {
        let opened = Instant::now();
        self.open = Some(exchange);
        requests.iter().for_each(|(site, request)| self.seats[site.index()].assign(request));

        let answers = match self.stored_answers(exchange, requests).await? {
            Some(stored) => {
                self.options.announce(|| Event::Replayed { round: exchange.round });
                self.replay(requests, stored, ledger)
            }
            None => {
                self.is_replaying = false;
                let answers = self.ask(exchange.round, requests, ledger).await;
                self.store(exchange, requests, &answers).await?;
                answers
            }
        };

        let now = self.started.elapsed();
        for (site, request) in requests {
            if !self.seats[site.index()].is_answered {
                ledger.note(now, *site, Direction::Down, request, Happening::Unanswered);
            }
        }
        Ok(Exchanged { answers, transfer_time: opened.elapsed(), compute_time: Duration::ZERO })
    }
}
