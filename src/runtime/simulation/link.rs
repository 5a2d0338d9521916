//! The events of one site's link, in virtual time: sending, arriving, and sending again.

use std::collections::VecDeque;
use std::time::Duration;

use bytes::Bytes;

use super::Network;
use super::script::Script;
use super::wire::Wire;
use crate::random::stream;
use crate::runtime::frame::Exchange;
use crate::runtime::site_end::{Delivery, Reception};
use crate::runtime::trace::Ledger;
use crate::runtime::{Direction, Frame, Happening, SiteId};

/// How long beyond a round trip the aggregator first waits before sending again.
const FIRST_PATIENCE: Duration = Duration::from_secs(1);
const MOST_DOUBLINGS: u32 = 6;
const SENDS_BEFORE_GIVING_UP: u32 = 100;

/// What a link needs before it can go on.
pub(super) enum Need {
    /// The site must take these bytes.
    Site(Delivery),
    /// The link's part of the round is over, with or without an answer.
    Nothing(Option<Frame>),
}

enum Due {
    Arrival { direction: Direction, sent: Frame, received: Bytes },
    AnswerReady { answer: Frame, crashes: u32 },
}

struct Awaited {
    request: Frame,
    opened: Duration,
    allowance: Option<Duration>,
    sends: u32,
    next_send: Duration,
}

pub(super) struct Link {
    site: SiteId,
    down: Wire,
    up: Wire,
    script: Script,
    slowness: Duration,
    now: Duration,
    /// In time order. What is left when a round closes plays out in a later one.
    agenda: VecDeque<(Duration, Due)>,
    awaited: Option<Awaited>,
    /// The frame that the site is reading.
    delivered: Option<Frame>,
    crashes_told: u32,
    site_busy_until: Duration,
    latest_answer_sent: Option<Exchange>,
}

impl Link {
    pub(super) fn new(site: SiteId, name: &str, network: &Network) -> Self {
        let wire = |direction, purpose| {
            Wire::new(network.conditions(name, direction), stream(network.seed, purpose, name))
        };
        let particulars = network.sites.get(name).cloned().unwrap_or_default();
        Self {
            site,
            down: wire(Direction::Down, "link down"),
            up: wire(Direction::Up, "link up"),
            script: Script::new(particulars.script),
            slowness: particulars.slowness,
            now: Duration::ZERO,
            agenda: VecDeque::new(),
            awaited: None,
            delivered: None,
            crashes_told: 0,
            site_busy_until: Duration::ZERO,
            latest_answer_sent: None,
        }
    }

    pub(super) fn now(&self) -> Duration {
        self.now
    }

    pub(super) fn open(&mut self, request: Frame, opened: Duration, allowance: Option<Duration>) {
        self.awaited = Some(Awaited { request, opened, allowance, sends: 0, next_send: opened });
    }

    pub(super) fn play(&mut self, openings: &[Duration], ledger: &mut Ledger) -> Need {
        while let Some(awaited) = &self.awaited {
            let deadline = awaited
                .allowance
                .map_or(Duration::MAX, |allowance| awaited.opened.saturating_add(allowance));
            let timer = awaited.next_send.min(deadline);
            let due = self.agenda.pop_front_if(|(time, _)| *time <= timer);
            self.now = due.as_ref().map_or(timer, |(time, _)| *time);
            self.script.advance(self.now, openings);
            let need = match due {
                Some((_, Due::Arrival { direction, sent, received })) => {
                    self.arrive(direction, sent, received, ledger)
                }
                Some((_, Due::AnswerReady { answer, crashes })) => {
                    self.send_answer(&answer, crashes, ledger);
                    None
                }
                None => self.send_or_give_up(deadline, ledger),
            };
            if let Some(need) = need {
                return need;
            }
        }
        Need::Nothing(None)
    }

    pub(super) fn site_received(&mut self, reception: Reception, ledger: &mut Ledger) {
        let (happening, answer) = match reception {
            Reception::Answered(answer) => {
                self.site_busy_until =
                    self.site_busy_until.max(self.now).saturating_add(self.slowness);
                (Happening::Accepted, Some(answer))
            }
            // A site that is still at work will answer anyway.
            Reception::Repeated(answer) => {
                (Happening::Ignored, (self.site_busy_until <= self.now).then_some(answer))
            }
            Reception::Stale => (Happening::Ignored, None),
            Reception::Unreadable(error) => {
                tracing::debug!(%error, "a site refused a frame");
                (Happening::Corrupt, None)
            }
        };
        if let Some(request) = self.delivered.take() {
            ledger.note(self.now, self.site, Direction::Down, &request, happening);
        }
        if let Some(answer) = answer {
            self.schedule(
                self.site_busy_until.max(self.now),
                Due::AnswerReady { answer, crashes: self.script.crashes },
            );
        }
    }

    fn send_or_give_up(&mut self, deadline: Duration, ledger: &mut Ledger) -> Option<Need> {
        let mut awaited = self.awaited.take()?;
        // Bytes that are still coming in show that the site has been heard.
        let incoming_until = self.up.busy_until.saturating_add(self.up.longest_flight());
        let is_incoming = awaited.sends > 0 && incoming_until > self.now;
        let exhausted = awaited.allowance.is_none() && awaited.sends >= SENDS_BEFORE_GIVING_UP;
        if self.now >= deadline || (exhausted && !is_incoming) {
            ledger.note(
                self.now,
                self.site,
                Direction::Down,
                &awaited.request,
                Happening::Unanswered,
            );
            return Some(Need::Nothing(None));
        }
        if is_incoming {
            awaited.next_send = incoming_until;
        } else {
            self.send(Direction::Down, &awaited.request, awaited.sends > 0, ledger);
            awaited.next_send = self.next_send(&awaited, deadline);
            awaited.sends += 1;
        }
        self.awaited = Some(awaited);
        None
    }

    /// Backs off, but leaves room for many tries before a deadline, and for one just in time.
    fn next_send(&self, awaited: &Awaited, deadline: Duration) -> Duration {
        let round_trip = self.down.longest_flight().saturating_add(self.up.longest_flight());
        let patience = match awaited.allowance {
            Some(allowance) => FIRST_PATIENCE
                .saturating_mul(2_u32.saturating_pow(awaited.sends))
                .max(allowance / 1_000_000)
                .min(allowance / SENDS_BEFORE_GIVING_UP)
                .max(Duration::from_micros(1)),
            None => FIRST_PATIENCE * (1 << awaited.sends.min(MOST_DOUBLINGS)),
        };
        let mut answer_due = self.down.busy_until.max(self.now).saturating_add(round_trip);
        if awaited.allowance.is_none() {
            // Without a deadline, slowness alone must not use up the sends.
            answer_due = answer_due.saturating_add(self.slowness);
        }
        let last_chance = deadline.saturating_sub(
            round_trip.saturating_add(self.slowness).saturating_add(Duration::from_micros(1)),
        );
        let next = answer_due.saturating_add(patience);
        // Until a send has gone unanswered, nothing suggests a fault, so the first gets its full time.
        let earliest = if awaited.sends == 0 { answer_due } else { self.now };
        if earliest < last_chance { next.min(last_chance) } else { next }
    }

    fn send_answer(&mut self, answer: &Frame, crashes: u32, ledger: &mut Ledger) {
        if crashes != self.script.crashes {
            return ledger.note(self.now, self.site, Direction::Up, answer, Happening::SiteDown);
        }
        let again = self.latest_answer_sent.replace(answer.exchange()) == Some(answer.exchange());
        self.send(Direction::Up, answer, again, ledger);
    }

    fn send(&mut self, direction: Direction, frame: &Frame, again: bool, ledger: &mut Ledger) {
        let now = self.now;
        let site = self.site;
        let mut note = |happening| ledger.note(now, site, direction, frame, happening);
        note(if again { Happening::Retransmitted } else { Happening::Sent });
        if self.script.is_cut(direction) {
            return note(Happening::Partitioned);
        }
        let copies = self.wire(direction).transmit(frame, now);
        match copies {
            0 => note(Happening::Lost),
            1 => {}
            _ => note(Happening::Duplicated),
        }
        for _ in 0..copies {
            let (time, received) = self.wire(direction).carry(frame);
            self.schedule(time, Due::Arrival { direction, sent: frame.clone(), received });
        }
    }

    fn arrive(
        &mut self,
        direction: Direction,
        sent: Frame,
        received: Bytes,
        ledger: &mut Ledger,
    ) -> Option<Need> {
        let (happening, need) = if self.script.is_cut(direction) {
            (Happening::Partitioned, None)
        } else if direction == Direction::Up {
            self.hear(received)
        } else if self.script.site_is_down {
            (Happening::SiteDown, None)
        } else {
            let after_restart = std::mem::replace(&mut self.crashes_told, self.script.crashes)
                != self.script.crashes;
            if after_restart {
                self.site_busy_until = self.now;
            }
            self.delivered = Some(sent);
            return Some(Need::Site(Delivery {
                bytes: received,
                after_restart,
                aggregator_version: None,
            }));
        };
        ledger.note(self.now, self.site, direction, &sent, happening);
        need
    }

    fn hear(&mut self, received: Bytes) -> (Happening, Option<Need>) {
        let Ok(answer) = Frame::verify(received) else { return (Happening::Corrupt, None) };
        match self.awaited.take_if(|awaited| awaited.request.exchange() == answer.exchange()) {
            Some(_) => (Happening::Accepted, Some(Need::Nothing(Some(answer)))),
            None => (Happening::Ignored, None),
        }
    }

    fn wire(&mut self, direction: Direction) -> &mut Wire {
        if direction == Direction::Up { &mut self.up } else { &mut self.down }
    }

    fn schedule(&mut self, time: Duration, due: Due) {
        let place = self.agenda.partition_point(|(earlier, _)| *earlier <= time);
        self.agenda.insert(place, (time, due));
    }
}
