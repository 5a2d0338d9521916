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
use super::site_state::SiteState;
use crate::runtime::coordinator::Coordinator;
use crate::runtime::open_round::{Answer, OpenRound};
use crate::runtime::rounds::{Interruption, Transport};
use crate::runtime::{
    Aggregator, Direction, Event, Frame, Happening, RunError, RunOptions, SiteId,
};

/// Long enough for a site that dials with backoff to have got through.
const FIRST_REMINDER: Duration = Duration::from_secs(5);
const REMINDER_GROWTH: u32 = 3;

pub(super) struct Hub {
    sites: Vec<SiteState>,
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
        let sites = roster.iter().map(|_| SiteState::default()).collect();
        Self {
            sites,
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

    fn send_request<A: Aggregator>(&mut self, site: SiteId, coordinator: &mut Coordinator<'_, A>) {
        let now = self.now();
        let state = &mut self.sites[site.index()];
        let Some(request) =
            coordinator.open_round.due(site).or(state.closing_message.as_ref()).cloned()
        else {
            return;
        };
        if state.has_been_sent(&request)
            && !coordinator.recorder.budget.pay_again_with_reply(request.size())
        {
            return coordinator.open_round.write_off(site);
        }
        if let Some(happening) = state.send(&request) {
            coordinator.recorder.note(now, site, Direction::Down, &request, happening);
        }
    }

    /// Meters a frame from a site, and returns it if it is an answer that is waited for.
    fn hear<A: Aggregator>(
        &mut self,
        site: SiteId,
        frame: &Frame,
        time: Duration,
        coordinator: &mut Coordinator<'_, A>,
    ) -> Option<Answer> {
        let sending = self.sites[site.index()].count_heard(frame)?;
        let answer = coordinator.open_round.answer(site, frame.clone(), time);

        let fate = if answer.is_some() { Happening::Accepted } else { Happening::Ignored };
        for happening in [sending, fate] {
            coordinator.recorder.note(time, site, Direction::Up, frame, happening);
        }
        answer
    }

    fn name(&self, site: SiteId) -> String {
        self.roster[site.index()].clone()
    }

    fn announce_missing(&self, open_round: &OpenRound) {
        let silent = open_round.unanswered().map(|(site, _)| *site);
        let missing = silent.filter(|site| !self.sites[site.index()].is_connected());
        let sites: Vec<String> = missing.map(|site| self.name(site)).collect();
        if !sites.is_empty() {
            self.options.announce(|| Event::Missing { round: open_round.exchange.round, sites });
        }
    }

    async fn ask<A: Aggregator>(
        &mut self,
        coordinator: &mut Coordinator<'_, A>,
    ) -> Result<(), RunError> {
        let opened = Instant::now();
        let patience = coordinator.open_round.policy.deadline.unwrap_or(DEFAULT_PATIENCE);
        let mut deadline = std::pin::pin!(tokio::time::sleep(patience));
        let mut reminder = FIRST_REMINDER;
        for place in 0..coordinator.open_round.requests.len() {
            self.send_request(coordinator.open_round.requests[place].0, coordinator);
        }

        // A failure that ends the run makes the others not worth waiting for.
        while !coordinator.open_round.is_complete() && !coordinator.has_fatal_failure() {
            let (site, notice) = tokio::select! {
                Some(notice) = self.notices.recv() => notice,
                () = &mut deadline => break,
                () = tokio::time::sleep_until(opened + reminder) => {
                    self.announce_missing(&coordinator.open_round);
                    reminder *= REMINDER_GROWTH;
                    continue;
                }
            };

            match notice {
                Notice::Joined(line) => {
                    self.options.announce(|| Event::Joined { site: self.name(site) });
                    self.sites[site.index()].line = Some(line);
                    self.send_request(site, coordinator);
                }
                Notice::Sent(frame, instant) => {
                    if let Some(answer) =
                        self.hear(site, &frame, self.time_of(instant), coordinator)
                    {
                        coordinator.accept(answer).await?;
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
        coordinator: &mut Coordinator<'_, A>,
    ) -> Result<Option<Vec<Answer>>, RunError> {
        if !self.is_replaying {
            return Ok(None);
        }
        let exchange = coordinator.open_round.exchange;
        let fingerprint = self.fingerprint(&coordinator.open_round);
        let stored = self.on_disk(move |checkpoint| checkpoint.load(exchange, fingerprint)).await?;

        // The run that stored them may have had a lower quorum.
        Ok(stored.filter(|answers| coordinator.could_close_with(answers)))
    }

    /// Meters a stored round as if it had just happened.
    fn meter_replay<A: Aggregator>(
        &mut self,
        answers: &[Answer],
        coordinator: &mut Coordinator<'_, A>,
    ) {
        for (site, request) in &coordinator.open_round.requests {
            let happening = self.sites[site.index()].count_sent(request);
            coordinator.recorder.note(self.now(), *site, Direction::Down, request, happening);
        }
        for answer in answers {
            self.head_start =
                self.head_start.saturating_add(answer.time.saturating_sub(self.now()));
            self.hear(answer.site, &answer.reply, self.now(), coordinator);
        }
    }

    async fn store(&self, open_round: &OpenRound, answers: Vec<Answer>) -> Result<(), RunError> {
        // A round that cannot close must be asked again after a restart.
        if !open_round.has_quorum() {
            return Ok(());
        }
        let exchange = open_round.exchange;
        let fingerprint = self.fingerprint(open_round);
        self.on_disk(move |checkpoint| checkpoint.save(exchange, fingerprint, &answers)).await
    }

    fn fingerprint(&self, open_round: &OpenRound) -> u32 {
        self.checkpoint
            .as_ref()
            .map_or(0, |checkpoint| checkpoint.fingerprint(&open_round.requests))
    }

    /// Tells the sites that the run is over, with an error if it failed.
    pub(super) async fn stop(mut self, failure: Option<Status>) {
        let last_word = failure.map_or(Ok(Bytes::new()), Err);
        let tell = |line: &Line| line.try_send(last_word.clone()).is_ok();

        // After a restart, sites that had answered may still be on their way back.
        let mut is_awaited = Vec::new();
        for state in &self.sites {
            let is_told = state.line.as_ref().is_some_and(tell);
            is_awaited.push(state.has_answered() && !is_told);
        }

        let tell_latecomers = async {
            while is_awaited.contains(&true) {
                let (site, Notice::Joined(line)) = self.notices.recv().await? else { continue };
                let state = &self.sites[site.index()];
                if let Some(closing) = &state.closing_message {
                    let _ = line.try_send(Ok(closing.shared_bytes()));
                }
                is_awaited[site.index()] = !tell(&line) && state.has_answered();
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
        coordinator: &mut Coordinator<'_, A>,
    ) -> Result<(), Interruption> {
        for (site, request) in &coordinator.open_round.requests {
            self.sites[site.index()].assign(request);
        }

        if let Some(stored) = self.stored_answers(coordinator).await? {
            self.meter_replay(&stored, coordinator);
            coordinator.replay(stored).await?;
        } else {
            self.is_replaying = false;
            coordinator.log = self.checkpoint.as_ref().map(|_| Vec::new());
            self.ask(coordinator).await?;
            let answers = coordinator.log.take().unwrap_or_default();
            self.store(&coordinator.open_round, answers).await?;
        }

        for (site, request) in coordinator.open_round.unanswered() {
            coordinator.recorder.note(
                self.now(),
                *site,
                Direction::Down,
                request,
                Happening::Unanswered,
            );
        }
        Ok(())
    }
}
