//! Plays the events of one site's link in virtual time: sending, arriving and sending again.
//!
//! A [`Link`] models both ends. The aggregator's end has the pending request, and the site's end
//! has the latest request that it took, with its answer. As under TCP, each end learns for free
//! what has arrived, so only what was lost is sent again.

use std::collections::VecDeque;
use std::time::Duration;

use super::Network;
use super::channel::{Channel, Flight};
use super::link_context::LinkContext;
use super::moment::StageTimes;
use super::retry::{LinkTiming, PendingRequest};
use crate::runtime::frame::Exchange;
use crate::runtime::open_round::Answer;
use crate::runtime::site_end::{Delivery, Reception, RequestMark};
use crate::runtime::{Direction, Frame, Happening, SiteId};

/// What an event of a link calls for.
pub(super) enum LinkEvent {
    /// The site must take these bytes before the link can go on.
    Delivery(Delivery),
    /// An answer that the round waits for has reached the aggregator.
    Answer(Answer),
    /// The link has used up its tries.
    GaveUp,
}

/// The latest request that the site took.
struct Taken {
    request: RequestMark,
    /// The site had crashed this often by then.
    crashes: u32,
    /// The answer is kept until it has arrived, or for good if the aggregator may crash.
    answer: Option<Frame>,
    /// Whether the aggregator that is running now knows of it.
    is_acknowledged: bool,
}

impl Taken {
    /// Whether the running aggregator knows that the site has this request, and no crash has lost it.
    fn still_holds(&self, request: &Frame, crashes: u32) -> bool {
        self.is_acknowledged && self.request == RequestMark::of(request) && self.crashes == crashes
    }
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
    pending: Option<PendingRequest>,
    /// The running aggregator last asked the site for this exchange.
    last_asked: Option<Exchange>,
    /// The site is reading this frame.
    delivered: Option<Frame>,
    taken: Option<Taken>,
    work: VecDeque<Work>,
    /// The site's role has been restarted for this many crashes.
    crashes_told: u32,
    busy_until: Duration,
    /// A frame that goes no further than its direction's furthest exchange is a retransmission.
    furthest_down: Option<Exchange>,
    furthest_up: Option<Exchange>,
}

impl Link {
    pub(super) fn new(site: SiteId, name: &str, network: &Network) -> Self {
        Self {
            channel: Channel::new(site, name, network),
            slowness: network.slowness(name),
            keeps_answers: network.can_crash_aggregator(),
            pending: None,
            last_asked: None,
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
    pub(super) fn take_up_request(&mut self, context: &LinkContext) {
        let open_round = context.open_round;
        self.channel.now = self.channel.now.max(open_round.opened);
        let Some(request) = open_round.due(self.channel.site) else { return self.pending = None };
        self.last_asked = Some(request.exchange());

        match &mut self.pending {
            Some(pending) if pending.request.exchange() == request.exchange() => {
                pending.outlive_deadline();
            }
            _ => {
                let is_current = request.exchange() == open_round.exchange;
                let allowance = open_round.policy.deadline.filter(|_| is_current);
                self.pending =
                    Some(PendingRequest::new(request.clone(), open_round.opened, allowance));
            }
        }
    }

    /// Returns the exchange of the request that is waiting for an answer, if there is one.
    pub(super) fn pending_exchange(&self) -> Option<Exchange> {
        self.pending.as_ref().map(|pending| pending.request.exchange())
    }

    /// Drops all that was under way when the aggregator crashed. The site keeps its last answer.
    pub(super) fn lose_aggregator(&mut self, now: Duration) {
        self.channel.now = now;
        self.channel.clear();
        self.work.clear();
        self.pending = None;
        if let Some(taken) = &mut self.taken {
            taken.is_acknowledged = false;
        }
    }

    /// Returns when the script acts, a frame lands, the site finishes or a try is due, whichever
    /// comes first.
    pub(super) fn next_time(&self, openings: &StageTimes) -> Option<Duration> {
        let times = [
            self.channel.script.next_time(openings),
            self.channel.next_landing(),
            self.work.front().map(|work| work.ready),
            self.pending.as_ref().and_then(PendingRequest::next_try),
        ];
        times.into_iter().flatten().min().map(|time| time.max(self.channel.now))
    }

    /// Returns the earliest time of the link's next event, while the site reads a delivery.
    pub(super) fn quiet_until(&self, openings: &StageTimes) -> Duration {
        let is_fresh = self.taken.as_ref().is_none_or(|taken| taken.is_acknowledged);
        let working = if is_fresh { self.slowness } else { Duration::ZERO };
        let answered = self.channel.now.saturating_add(working);
        self.next_time(openings).map_or(answered, |other| other.min(answered))
    }

    /// Plays the event of [`Link::next_time`].
    pub(super) fn step(&mut self, now: Duration, context: &mut LinkContext) -> Option<LinkEvent> {
        self.channel.now = now;
        self.channel.follow_script(context);

        if let Some(flight) = self.channel.take_landed() {
            return self.land(flight, context);
        }
        if let Some(work) = self.work.pop_front_if(|work| work.ready <= now) {
            self.finish(work, context);
            return None;
        }

        let pending = self.pending.take_if(|pending| pending.is_due(now))?;
        self.pending = self.try_again(pending, context);
        self.pending.is_none().then_some(LinkEvent::GaveUp)
    }

    /// Makes or postpones a try, and returns the request unless the link gives up.
    fn try_again(
        &mut self,
        mut pending: PendingRequest,
        context: &mut LinkContext,
    ) -> Option<PendingRequest> {
        // Bytes that are still coming in show that the site has been heard.
        let up = &self.channel.up;
        let incoming_until = up.busy_until.saturating_add(up.longest_flight());
        if pending.tries > 0 && incoming_until > self.channel.now {
            pending.postpone(incoming_until);
            return Some(pending);
        }
        if pending.is_exhausted() {
            return None;
        }

        self.send_what_is_lost(&pending.request, context);
        let Channel { now, down, up, .. } = &self.channel;
        pending.count_try(LinkTiming {
            now: *now,
            departure: down.busy_until,
            round_trip: down.longest_flight().saturating_add(up.longest_flight()),
            slowness: self.slowness,
        });
        Some(pending)
    }

    /// Sends the request if the site lacks it, or else the site's answer if that is ready.
    fn send_what_is_lost(&mut self, request: &Frame, context: &mut LinkContext) {
        if self.channel.is_holding(request) {
            return;
        }
        let crashes = self.channel.script.crashes;
        let at_site = self.taken.as_ref().filter(|taken| taken.still_holds(request, crashes));

        match at_site.map(|taken| taken.answer.clone()) {
            None => self.send(Direction::Down, request, context),
            Some(Some(answer)) if self.work.is_empty() => {
                self.send(Direction::Up, &answer, context)
            }
            Some(_) => {}
        }
    }

    /// Sends a frame, unless it is a retransmission that the budget cannot pay for.
    fn send(&mut self, direction: Direction, frame: &Frame, context: &mut LinkContext) {
        let furthest = match direction {
            Direction::Down => &mut self.furthest_down,
            Direction::Up => &mut self.furthest_up,
        };
        let is_again = Some(frame.exchange()) <= *furthest;
        *furthest = Some(frame.exchange()).max(*furthest);

        if !is_again || context.recorder.budget.pay_again(frame.size()) {
            self.channel.send(direction, frame, is_again, context);
        }
    }

    /// Sends a finished answer, unless the site has crashed since it began the work.
    fn finish(&mut self, Work { answer, crashes, .. }: Work, context: &mut LinkContext) {
        if crashes == self.channel.script.crashes {
            self.channel.script.note_reply(answer.exchange().into(), self.channel.now);
            self.channel.follow_script(context);
        }

        if crashes == self.channel.script.crashes {
            self.send(Direction::Up, &answer, context);
        } else {
            self.channel.note(Direction::Up, &answer, Happening::SiteDown, context);
        }
    }

    /// Decides the fate of a frame that has reached the far end.
    fn land(&mut self, flight: Flight, context: &mut LinkContext) -> Option<LinkEvent> {
        let Flight { direction, sent, received, .. } = flight;
        let (happening, answer) = if self.channel.script.is_cut(direction) {
            (Happening::Partitioned, None)
        } else if direction == Direction::Up {
            self.hear(received, context)
        } else if self.channel.script.is_down {
            (Happening::SiteDown, None)
        } else if self.has_lost_its_place() && Some(sent.exchange()) < self.last_asked {
            (Happening::Ignored, None)
        } else {
            let after_restart = self.must_restart(&sent);
            self.delivered = Some(sent);
            let delivery = Delivery { bytes: received, after_restart, aggregator_version: None };
            return Some(LinkEvent::Delivery(delivery));
        };

        self.channel.note(direction, &sent, happening, context);
        answer.map(LinkEvent::Answer)
    }

    /// Whether the site has taken no request since a crash, and so cannot itself tell an old one.
    fn has_lost_its_place(&self) -> bool {
        let crashes = self.channel.script.crashes;
        self.taken.as_ref().map_or(0, |taken| taken.crashes) != crashes
    }

    /// Whether the site has crashed since its role was last restarted.
    pub(super) fn owes_restart(&self) -> bool {
        self.crashes_told != self.channel.script.crashes
    }

    /// Whether the site must restart before it reads this request, because it has crashed or the
    /// aggregator has started over. If so, the link forgets what the site had taken.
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

    /// Verifies a frame that reached the aggregator, and makes an answer of it if one is awaited.
    fn hear(
        &mut self,
        received: bytes::Bytes,
        context: &LinkContext,
    ) -> (Happening, Option<Answer>) {
        let Ok(frame) = Frame::verify(received) else { return (Happening::Corrupt, None) };
        let exchange = frame.exchange();

        self.pending.take_if(|pending| pending.request.exchange() == exchange);
        if let Some(taken) = &mut self.taken {
            taken.answer.take_if(|answer| answer.exchange() == exchange && !self.keeps_answers);
        }

        let answer = context.open_round.answer(self.channel.site, frame, self.channel.now);
        (if answer.is_some() { Happening::Accepted } else { Happening::Ignored }, answer)
    }

    /// Takes what the site made of the latest [`LinkEvent::Delivery`].
    pub(super) fn site_received(&mut self, reception: Reception, context: &mut LinkContext) {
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
        self.channel.note(Direction::Down, &request, happening, context);
    }

    /// Holds an answer back for as long as the site is slow, behind any earlier work.
    fn begin_work(&mut self, request: &Frame, answer: Frame) {
        let crashes = self.channel.script.crashes;
        self.busy_until = self.busy_until.max(self.channel.now).saturating_add(self.slowness);
        self.work.push_back(Work { ready: self.busy_until, answer: answer.clone(), crashes });

        let request = RequestMark::of(request);
        self.taken = Some(Taken { request, crashes, answer: Some(answer), is_acknowledged: true });
    }

    /// Queues the kept answer for an aggregator that asks again after its crash.
    fn repeat_for_new_aggregator(&mut self) {
        let Some(taken) = self.taken.as_mut().filter(|taken| !taken.is_acknowledged) else {
            return;
        };
        taken.is_acknowledged = true;

        if let Some(answer) = taken.answer.clone() {
            self.work.push_back(Work { ready: self.busy_until, answer, crashes: taken.crashes });
        }
    }
}
