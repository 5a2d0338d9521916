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
use crate::runtime::frame::Exchange;
use crate::runtime::rounds::{Exchanged, Transport};
use crate::runtime::trace::Ledger;
use crate::runtime::{Direction, Event, Frame, Happening, RunError, RunOptions, SiteId};

/// Long enough for a site that dials with backoff to have got through.
const FIRST_REMINDER: Duration = Duration::from_secs(5);

type Frames = Vec<(SiteId, Frame)>;

#[derive(Default)]
struct Seat {
    line: Option<Line>,
    request: Option<Frame>,
    was_sent: bool,
    is_answered: bool,
    latest_heard: Option<Exchange>,
}

pub(super) struct Hub {
    seats: Vec<Seat>,
    /// A seat that was not asked in this exchange still holds an older request.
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
        let seat = &mut self.seats[site.index()];
        // A site that restarts after its receipt may still need its closing message.
        let is_due = |request: &&Frame| {
            Some(request.exchange()) == self.open
                && (!seat.is_answered || request.exchange().closing)
        };
        let Some(request) = seat.request.as_ref().filter(is_due) else { return };
        // A line that is full belongs to a site that has stopped reading; it must connect again.
        seat.line.take_if(|line| line.try_send(Ok(request.shared_bytes())).is_err());
        if seat.line.is_some() {
            let happening = if std::mem::replace(&mut seat.was_sent, true) {
                Happening::Retransmitted
            } else {
                Happening::Sent
            };
            ledger.note(self.started.elapsed(), site, Direction::Down, request, happening);
        }
    }

    /// Meters a frame from a site, and tells whether it is the answer that was awaited.
    fn accept(&mut self, site: SiteId, frame: &Frame, ledger: &mut Ledger) -> bool {
        let seat = &mut self.seats[site.index()];
        // The meter has a row for every round, so a made-up round must not reach it.
        let asked = seat.request.as_ref().map(Frame::exchange);
        if asked.is_none_or(|asked| frame.round() > asked.round) {
            return false;
        }
        let heard = Some(frame.exchange());
        let is_awaited =
            heard == asked && heard == self.open && !std::mem::replace(&mut seat.is_answered, true);
        let is_first = is_awaited || heard > seat.latest_heard;
        seat.latest_heard = seat.latest_heard.max(heard);
        for happening in [
            if is_first { Happening::Sent } else { Happening::Retransmitted },
            if is_awaited { Happening::Accepted } else { Happening::Ignored },
        ] {
            ledger.note(self.started.elapsed(), site, Direction::Up, frame, happening);
        }
        if is_awaited {
            self.options.announce(|| Event::Answered {
                round: frame.round(),
                site: self.roster[site.index()].clone(),
            });
        }
        is_awaited
    }

    fn announce_missing(&self, round: u32, requests: &[(SiteId, Frame)]) {
        let is_missing = |site: &usize| {
            let seat = &self.seats[*site];
            !seat.is_answered && seat.line.as_ref().is_none_or(Line::is_closed)
        };
        let missing = requests.iter().map(|(site, _)| site.index()).filter(is_missing);
        let sites: Vec<String> = missing.map(|site| self.roster[site].clone()).collect();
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
        let (opened, mut reminder) = (Instant::now(), FIRST_REMINDER);
        let mut deadline =
            std::pin::pin!(tokio::time::sleep(self.options.deadline.unwrap_or(DEFAULT_PATIENCE)));
        requests.iter().for_each(|(site, _)| self.send_request(*site, ledger));
        let mut answers = Frames::new();
        // A site's failure ends the run, so the others are not worth waiting for.
        while answers.len() < requests.len()
            && !answers.last().is_some_and(|(_, answer)| answer.is_failure())
        {
            let (site, notice) = tokio::select! {
                Some(notice) = self.notices.recv() => notice,
                () = &mut deadline => break,
                () = tokio::time::sleep_until(opened + reminder) => {
                    self.announce_missing(round, requests);
                    reminder *= 3;
                    continue;
                }
            };
            match notice {
                Notice::Joined(line) => {
                    self.options
                        .announce(|| Event::Joined { site: self.roster[site.index()].clone() });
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

    /// Tells the sites that the run is over, with an error if it failed.
    pub(super) async fn dismiss(mut self, failure: Option<Status>) {
        let word = failure.map_or(Ok(Bytes::new()), Err);
        let tell = |line: &Line| line.try_send(word.clone()).is_ok();
        let mut is_told: Vec<bool> =
            self.seats.iter().map(|seat| seat.line.as_ref().is_some_and(tell)).collect();
        // After a restart, sites that had answered may still be on their way back.
        let grace = tokio::time::sleep(2 * LONGEST_BACKOFF);
        let latecomers = async {
            while self
                .seats
                .iter()
                .zip(&is_told)
                .any(|(seat, is_told)| seat.is_answered && !is_told)
            {
                if let (site, Notice::Joined(line)) = self.notices.recv().await? {
                    let closing = self.seats[site.index()]
                        .request
                        .as_ref()
                        .filter(|request| request.exchange().closing);
                    let _ = closing.map(|closing| line.try_send(Ok(closing.shared_bytes())));
                    is_told[site.index()] = tell(&line);
                }
            }
            Some(())
        };
        tokio::select! { _ = latecomers => {}, () = grace => {} }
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
        for (site, request) in requests {
            let seat = &mut self.seats[site.index()];
            (seat.request, seat.was_sent, seat.is_answered) = (Some(request.clone()), false, false);
        }
        let fingerprint =
            self.checkpoint.as_ref().map_or(0, |checkpoint| checkpoint.fingerprint(requests));
        let was_asked = |(site, _): &(SiteId, Frame)| {
            requests.binary_search_by_key(site, |(asked, _)| *asked).is_ok()
        };
        let stored = if self.is_replaying {
            self.on_disk(move |checkpoint| checkpoint.load(exchange, fingerprint)).await?
        } else {
            None
        };
        // The run that stored them may have had a lower quorum.
        let needed = self.options.answers_needed(requests.len());
        let is_enough = |answers: &Frames| answers.len() >= needed && answers.iter().all(was_asked);
        let answers = match stored.filter(is_enough) {
            Some(mut answers) => {
                self.options.announce(|| Event::Replayed { round: exchange.round });
                requests.iter().for_each(|(site, request)| {
                    ledger.note(
                        self.started.elapsed(),
                        *site,
                        Direction::Down,
                        request,
                        Happening::Sent,
                    )
                });
                answers.retain(|(site, answer)| self.accept(*site, answer, ledger));
                answers
            }
            None => {
                self.is_replaying = false;
                let answers = self.ask(exchange.round, requests, ledger).await;
                // A round that cannot close must be asked again after a restart.
                if answers.len() >= needed {
                    let copies = answers.clone();
                    self.on_disk(move |checkpoint| checkpoint.save(exchange, fingerprint, &copies))
                        .await?;
                }
                answers
            }
        };
        for (site, request) in
            requests.iter().filter(|(site, _)| !self.seats[site.index()].is_answered)
        {
            ledger.note(
                self.started.elapsed(),
                *site,
                Direction::Down,
                request,
                Happening::Unanswered,
            );
        }
        Ok(Exchanged { answers, transfer_time: opened.elapsed(), compute_time: Duration::ZERO })
    }
}
