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
use crate::runtime::desk::Desk;
use crate::runtime::gathering::{Answer, Gathering};
use crate::runtime::rounds::{Interruption, Transport};
use crate::runtime::{
    Aggregator, Direction, Event, Frame, Happening, RunError, RunOptions, SiteId,
};

/// Long enough for a site that dials with backoff to have got through.
const FIRST_REMINDER: Duration = Duration::from_secs(5);
const REMINDER_GROWTH: u32 = 3;

pub(super) struct Hub {
    seats: Vec<Seat>,
    roster: Vec<String>,
    notices: mpsc::Receiver<(SiteId, Notice)>,
    options: RunOptions,
    checkpoint: Option<Checkpoint>,
    /// Whether every round so far came from the checkpoint.
    is_replaying: bool,
    started: Instant,
    /// How long the run had lasted when this aggregator took it over.
    head_start: Duration,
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
            roster,
            notices,
            options,
            is_replaying: checkpoint.is_some(),
            checkpoint,
            started: Instant::now(),
            head_start: Duration::ZERO,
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

    fn send_request<A: Aggregator>(&mut self, site: SiteId, desk: &mut Desk<'_, A>) {
        let now = self.now();
        let seat = &mut self.seats[site.index()];
        let Some(request) = desk.gathering.due(site).or(seat.closing_message.as_ref()).cloned()
        else {
            return;
        };
        if seat.has_been_sent(&request) && !desk.ledger.budget.pay_again_with_reply(request.size())
        {
            return desk.gathering.write_off(site);
        }
        if let Some(happening) = seat.send(&request) {
            desk.ledger.note(now, site, Direction::Down, &request, happening);
        }
    }

    /// Meters a frame from a site, and returns it if it is an answer that is waited for.
    fn hear<A: Aggregator>(
        &mut self,
        site: SiteId,
        frame: &Frame,
        time: Duration,
        desk: &mut Desk<'_, A>,
    ) -> Option<Answer> {
        let sending = self.seats[site.index()].count_heard(frame)?;
        let answer = desk.gathering.answer(site, frame.clone(), time);

        let fate = if answer.is_some() { Happening::Accepted } else { Happening::Ignored };
        for happening in [sending, fate] {
            desk.ledger.note(time, site, Direction::Up, frame, happening);
        }
        answer
    }

    fn name(&self, site: SiteId) -> String {
        self.roster[site.index()].clone()
    }

    fn announce_missing(&self, gathering: &Gathering) {
        let silent = gathering.unanswered().map(|(site, _)| *site);
        let missing = silent.filter(|site| !self.seats[site.index()].is_connected());
        let sites: Vec<String> = missing.map(|site| self.name(site)).collect();
        if !sites.is_empty() {
            self.options.announce(|| Event::Missing { round: gathering.exchange.round, sites });
        }
    }

    async fn ask<A: Aggregator>(&mut self, desk: &mut Desk<'_, A>) -> Result<(), RunError> {
        let opened = Instant::now();
        let patience = desk.gathering.policy.deadline.unwrap_or(DEFAULT_PATIENCE);
        let mut deadline = std::pin::pin!(tokio::time::sleep(patience));
        let mut reminder = FIRST_REMINDER;
        for place in 0..desk.gathering.requests.len() {
            self.send_request(desk.gathering.requests[place].0, desk);
        }

        // A failure that ends the run makes the others not worth waiting for.
        while !desk.gathering.is_complete() && !desk.is_doomed() {
            let (site, notice) = tokio::select! {
                Some(notice) = self.notices.recv() => notice,
                () = &mut deadline => break,
                () = tokio::time::sleep_until(opened + reminder) => {
                    self.announce_missing(&desk.gathering);
                    reminder *= REMINDER_GROWTH;
                    continue;
                }
            };

            match notice {
                Notice::Joined(line) => {
                    self.options.announce(|| Event::Joined { site: self.name(site) });
                    self.seats[site.index()].line = Some(line);
                    self.send_request(site, desk);
                }
                Notice::Sent(frame, instant) => {
                    if let Some(answer) = self.hear(site, &frame, self.time_of(instant), desk) {
                        desk.hand_in(answer).await?;
                    }
                }
            }
        }
        Ok(())
    }

    fn time_of(&self, instant: Instant) -> Duration {
        self.head_start.saturating_add(instant.saturating_duration_since(self.started))
    }

    /// The answers that the checkpoint holds to these very requests, if they make a quorum.
    async fn stored_answers<A: Aggregator>(
        &self,
        desk: &mut Desk<'_, A>,
    ) -> Result<Option<Vec<Answer>>, RunError> {
        if !self.is_replaying {
            return Ok(None);
        }
        let exchange = desk.gathering.exchange;
        let fingerprint = self.fingerprint(&desk.gathering);
        let stored = self.on_disk(move |checkpoint| checkpoint.load(exchange, fingerprint)).await?;

        // The run that stored them may have had a lower quorum.
        Ok(stored.filter(|answers| desk.could_close_with(answers)))
    }

    /// Meters a stored round as if it had just happened.
    fn meter_replay<A: Aggregator>(&mut self, answers: &[Answer], desk: &mut Desk<'_, A>) {
        for (site, request) in &desk.gathering.requests {
            let happening = self.seats[site.index()].count_sent(request);
            desk.ledger.note(self.now(), *site, Direction::Down, request, happening);
        }
        for answer in answers {
            self.head_start =
                self.head_start.saturating_add(answer.time.saturating_sub(self.now()));
            self.hear(answer.site, &answer.reply, self.now(), desk);
        }
    }

    async fn store(&self, gathering: &Gathering, answers: Vec<Answer>) -> Result<(), RunError> {
        // A round that cannot close must be asked again after a restart.
        if !gathering.has_quorum() {
            return Ok(());
        }
        let exchange = gathering.exchange;
        let fingerprint = self.fingerprint(gathering);
        self.on_disk(move |checkpoint| checkpoint.save(exchange, fingerprint, &answers)).await
    }

    fn fingerprint(&self, gathering: &Gathering) -> u32 {
        self.checkpoint.as_ref().map_or(0, |checkpoint| checkpoint.fingerprint(&gathering.requests))
    }

    /// Tells the sites that the run is over, with an error if it failed.
    pub(super) async fn dismiss(mut self, failure: Option<Status>) {
        let last_word = failure.map_or(Ok(Bytes::new()), Err);
        let tell = |line: &Line| line.try_send(last_word.clone()).is_ok();

        // After a restart, sites that had answered may still be on their way back.
        let mut is_awaited = Vec::new();
        for seat in &self.seats {
            let is_told = seat.line.as_ref().is_some_and(tell);
            is_awaited.push(seat.has_answered() && !is_told);
        }

        let tell_latecomers = async {
            while is_awaited.contains(&true) {
                let (site, Notice::Joined(line)) = self.notices.recv().await? else { continue };
                let seat = &self.seats[site.index()];
                if let Some(closing) = &seat.closing_message {
                    let _ = line.try_send(Ok(closing.shared_bytes()));
                }
                is_awaited[site.index()] = !tell(&line) && seat.has_answered();
            }
            Some(())
        };
        let _ = tokio::time::timeout(2 * LONGEST_BACKOFF, tell_latecomers).await;
    }
}

impl Transport for Hub {
    fn now(&self) -> Duration {
        self.time_of(Instant::now())
    }

    async fn exchange<A: Aggregator>(
        &mut self,
        desk: &mut Desk<'_, A>,
    ) -> Result<(), Interruption> {
        for (site, request) in &desk.gathering.requests {
            self.seats[site.index()].assign(request);
        }

        if let Some(stored) = self.stored_answers(desk).await? {
            self.meter_replay(&stored, desk);
            desk.replay(stored).await?;
        } else {
            self.is_replaying = false;
            desk.log = self.checkpoint.as_ref().map(|_| Vec::new());
            self.ask(desk).await?;
            let answers = desk.log.take().unwrap_or_default();
            self.store(&desk.gathering, answers).await?;
        }

        for (site, request) in desk.gathering.unanswered() {
            desk.ledger.note(self.now(), *site, Direction::Down, request, Happening::Unanswered);
        }
        Ok(())
    }
}
