//! The events of one site's link, in virtual time: sending, arriving, and sending again.
//!
//! As under TCP, each end learns for free what has arrived, so only what was lost is sent again.

use std::collections::VecDeque;
use std::time::Duration;

use super::channel::{Channel, Flight};
use super::moment::Landmarks;
use super::pursuit::{Expectation, Pursuit};
use super::{Network, World};
use crate::runtime::frame::Exchange;
use crate::runtime::gathering::Answer;
use crate::runtime::site_end::{Delivery, Reception, RequestMark};
use crate::runtime::{Direction, Frame, Happening, SiteId};

/// What an event of a link calls for.
pub(super) enum News {
    /// The site must take these bytes before the link can go on.
    Delivery(Delivery),
    Answer(Answer),
    GaveUp,
}

/// The latest request that the site took.
struct Taken {
    request: RequestMark,
    /// The site's crashes by then.
    crashes: u32,
    /// Kept until it has arrived, or for good if the aggregator may crash.
    answer: Option<Frame>,
    /// Whether the aggregator that is running now knows of it.
    is_acknowledged: bool,
}

/// An answer that a slow site is still working on.
struct Work {
    ready: Duration,
    answer: Frame,
    crashes: u32,
}

pub(super) struct Link {
    pub(super) channel: Channel,
    slowness: Duration,
    keeps_answers: bool,
    pursuit: Option<Pursuit>,
    /// The frame that the site is reading.
    delivered: Option<Frame>,
    taken: Option<Taken>,
    work: VecDeque<Work>,
    crashes_told: u32,
    busy_until: Duration,
    furthest_down: Option<Exchange>,
    furthest_up: Option<Exchange>,
}

impl Link {
    pub(super) fn new(site: SiteId, name: &str, network: &Network) -> Self {
        Self {
            channel: Channel::new(site, name, network),
            slowness: network.slowness(name),
            keeps_answers: network.can_crash_aggregator(),
            pursuit: None,
            delivered: None,
            taken: None,
            work: VecDeque::new(),
            crashes_told: 0,
            busy_until: Duration::ZERO,
            furthest_down: None,
            furthest_up: None,
        }
    }

    /// Takes up the request that is due as a round opens, and lets go of any other.
    pub(super) fn pursue(&mut self, world: &World) {
        let gathering = world.gathering;
        self.channel.now = self.channel.now.max(gathering.opened);
        let Some(request) = gathering.due(self.channel.site) else { return self.pursuit = None };

        match &mut self.pursuit {
            Some(pursuit) if pursuit.request.exchange() == request.exchange() => {
                pursuit.outlive_deadline();
            }
            _ => {
                let is_current = request.exchange() == gathering.exchange;
                let allowance = gathering.policy.deadline.filter(|_| is_current);
                self.pursuit = Some(Pursuit::new(request.clone(), gathering.opened, allowance));
            }
        }
    }

    /// Its exchange, if a request is waiting for an answer.
    pub(super) fn pursued(&self) -> Option<Exchange> {
        self.pursuit.as_ref().map(|pursuit| pursuit.request.exchange())
    }

    pub(super) fn lose_aggregator(&mut self, now: Duration) {
        self.channel.now = now;
        self.channel.clear();
        self.work.clear();
        self.pursuit = None;
        if let Some(taken) = &mut self.taken {
            taken.is_acknowledged = false;
        }
    }

    pub(super) fn next_time(&self, openings: &Landmarks) -> Option<Duration> {
        let times = [
            self.channel.script.next_time(openings),
            self.channel.next_landing(),
            self.work.front().map(|work| work.ready),
            self.pursuit.as_ref().and_then(Pursuit::next_try),
        ];
        times.into_iter().flatten().min().map(|time| time.max(self.channel.now))
    }

    /// While the site reads a delivery: the earliest that the link's next event can be.
    pub(super) fn quiet_until(&self, openings: &Landmarks) -> Duration {
        let is_fresh = self.taken.as_ref().is_none_or(|taken| taken.is_acknowledged);
        let working = if is_fresh { self.slowness } else { Duration::ZERO };
        let answered = self.channel.now.saturating_add(working);
        self.next_time(openings).map_or(answered, |other| other.min(answered))
    }

    /// Plays the event of [`Link::next_time`].
    pub(super) fn step(&mut self, now: Duration, world: &mut World) -> Option<News> {
        self.channel.now = now;
        self.channel.follow_script(world);

        if let Some(flight) = self.channel.take_landed() {
            return self.land(flight, world);
        }
        if let Some(work) = self.work.pop_front_if(|work| work.ready <= now) {
            self.finish(work, world);
            return None;
        }

        let is_due = |pursuit: &mut Pursuit| pursuit.next_try().is_some_and(|time| time <= now);
        let pursuit = self.pursuit.take_if(is_due)?;
        self.pursuit = self.try_again(pursuit, world);
        self.pursuit.is_none().then_some(News::GaveUp)
    }

    fn try_again(&mut self, mut pursuit: Pursuit, world: &mut World) -> Option<Pursuit> {
        // Bytes that are still coming in show that the site has been heard.
        let up = &self.channel.up;
        let incoming_until = up.busy_until.saturating_add(up.longest_flight());
        if pursuit.tries > 0 && incoming_until > self.channel.now {
            pursuit.postpone(incoming_until);
            return Some(pursuit);
        }
        if pursuit.is_exhausted() {
            return None;
        }

        self.send_what_is_lost(&pursuit.request, world);
        let Channel { now, down, up, .. } = &self.channel;
        pursuit.count_try(Expectation {
            now: *now,
            departure: down.busy_until,
            round_trip: down.longest_flight().saturating_add(up.longest_flight()),
            slowness: self.slowness,
        });
        Some(pursuit)
    }

    fn send_what_is_lost(&mut self, request: &Frame, world: &mut World) {
        if self.channel.is_holding(request) {
            return;
        }
        let is_at_site = |taken: &&Taken| {
            taken.is_acknowledged
                && taken.request == RequestMark::of(request)
                && taken.crashes == self.channel.script.crashes
        };

        match self.taken.as_ref().filter(is_at_site).map(|taken| taken.answer.clone()) {
            None => self.send(Direction::Down, request, world),
            Some(Some(answer)) if self.work.is_empty() => self.send(Direction::Up, &answer, world),
            Some(_) => {}
        }
    }

    fn send(&mut self, direction: Direction, frame: &Frame, world: &mut World) {
        let furthest = match direction {
            Direction::Down => &mut self.furthest_down,
            Direction::Up => &mut self.furthest_up,
        };
        let is_again = Some(frame.exchange()) <= *furthest;
        *furthest = Some(frame.exchange()).max(*furthest);

        if !is_again || world.ledger.budget.pay_again(frame.size()) {
            self.channel.send(direction, frame, is_again, world);
        }
    }

    fn finish(&mut self, Work { answer, crashes, .. }: Work, world: &mut World) {
        if crashes == self.channel.script.crashes {
            self.channel.script.note_reply(answer.exchange().into(), self.channel.now);
            self.channel.follow_script(world);
        }

        if crashes == self.channel.script.crashes {
            self.send(Direction::Up, &answer, world);
        } else {
            self.channel.note(Direction::Up, &answer, Happening::SiteDown, world);
        }
    }

    fn land(&mut self, flight: Flight, world: &mut World) -> Option<News> {
        let Flight { direction, sent, received, .. } = flight;
        let (happening, answer) = if self.channel.script.is_cut(direction) {
            (Happening::Partitioned, None)
        } else if direction == Direction::Up {
            self.hear(received, world)
        } else if self.channel.script.is_down {
            (Happening::SiteDown, None)
        } else {
            let after_restart = self.must_restart(&sent);
            self.delivered = Some(sent);
            let delivery = Delivery { bytes: received, after_restart, aggregator_version: None };
            return Some(News::Delivery(delivery));
        };

        self.channel.note(direction, &sent, happening, world);
        answer.map(News::Answer)
    }

    fn must_restart(&mut self, request: &Frame) -> bool {
        let crashes = self.channel.script.crashes;
        let has_crashed = std::mem::replace(&mut self.crashes_told, crashes) != crashes;
        let has_aggregator_started_over = self.taken.as_ref().is_some_and(|taken| {
            !taken.is_acknowledged && taken.request.is_undone_by(RequestMark::of(request))
        });

        if has_crashed {
            self.busy_until = self.channel.now;
            self.work.clear();
        }
        self.taken.take_if(|_| has_crashed || has_aggregator_started_over);
        has_crashed || has_aggregator_started_over
    }

    fn hear(&mut self, received: bytes::Bytes, world: &World) -> (Happening, Option<Answer>) {
        let Ok(frame) = Frame::verify(received) else { return (Happening::Corrupt, None) };
        let exchange = frame.exchange();

        self.pursuit.take_if(|pursuit| pursuit.request.exchange() == exchange);
        if let Some(taken) = &mut self.taken {
            taken.answer.take_if(|answer| answer.exchange() == exchange && !self.keeps_answers);
        }

        let answer = world.gathering.answer(self.channel.site, frame, self.channel.now);
        (if answer.is_some() { Happening::Accepted } else { Happening::Ignored }, answer)
    }

    /// Takes what the site made of the latest [`News::Delivery`].
    pub(super) fn site_received(&mut self, reception: Reception, world: &mut World) {
        let Some(request) = self.delivered.take() else { return };
        let happening = match reception {
            Reception::Answered(answer) => {
                self.begin_work(&request, answer);
                Happening::Accepted
            }
            Reception::Repeated => {
                self.repeat_for_new_aggregator();
                Happening::Ignored
            }
            Reception::Stale => Happening::Ignored,
            Reception::Unreadable(error) => {
                tracing::debug!(%error, "a site refused a frame");
                Happening::Corrupt
            }
        };
        self.channel.note(Direction::Down, &request, happening, world);
    }

    fn begin_work(&mut self, request: &Frame, answer: Frame) {
        let crashes = self.channel.script.crashes;
        self.busy_until = self.busy_until.max(self.channel.now).saturating_add(self.slowness);
        self.work.push_back(Work { ready: self.busy_until, answer: answer.clone(), crashes });

        let request = RequestMark::of(request);
        self.taken = Some(Taken { request, crashes, answer: Some(answer), is_acknowledged: true });
    }

    fn repeat_for_new_aggregator(&mut self) {
        let Some(taken) = self.taken.as_mut().filter(|taken| !taken.is_acknowledged) else {
            return;
        };
        taken.is_acknowledged = true;

        let work = |answer| Work { ready: self.busy_until, answer, crashes: taken.crashes };
        self.work.extend(taken.answer.clone().map(work));
    }
}
