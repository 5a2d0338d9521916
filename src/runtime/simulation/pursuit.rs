//! When a link looks again at a request that has no answer yet.

use std::time::Duration;

use crate::runtime::Frame;

/// How long beyond a round trip the aggregator first waits.
const FIRST_PATIENCE: Duration = Duration::from_secs(1);
const MOST_DOUBLINGS: u32 = 6;
const TRIES_BEFORE_GIVING_UP: u32 = 100;
const INSTANT: Duration = Duration::from_micros(1);

/// About how long those tries take.
pub(in crate::runtime) const TIME_TO_GIVE_UP: Duration =
    FIRST_PATIENCE.saturating_mul(TRIES_BEFORE_GIVING_UP << MOST_DOUBLINGS);

pub(super) struct Pursuit {
    pub(super) request: Frame,
    opened: Duration,
    /// From the opening to the deadline.
    allowance: Option<Duration>,
    pub(super) tries: u32,
    next_try: Duration,
}

/// What a link expects of an exchange that it has just tried.
pub(super) struct Expectation {
    pub(super) now: Duration,
    /// When the request's last byte will have left.
    pub(super) departure: Duration,
    pub(super) round_trip: Duration,
    pub(super) slowness: Duration,
}

impl Pursuit {
    pub(super) fn new(request: Frame, opened: Duration, allowance: Option<Duration>) -> Self {
        Self { request, opened, allowance, tries: 0, next_try: opened }
    }

    fn deadline(&self) -> Duration {
        self.allowance.map_or(Duration::MAX, |allowance| self.opened.saturating_add(allowance))
    }

    pub(super) fn next_try(&self) -> Option<Duration> {
        (self.allowance.is_none() || self.next_try < self.deadline()).then_some(self.next_try)
    }

    pub(super) fn is_exhausted(&self) -> bool {
        self.allowance.is_none() && self.tries >= TRIES_BEFORE_GIVING_UP
    }

    pub(super) fn postpone(&mut self, until: Duration) {
        self.next_try = until;
    }

    /// Its round has closed, but a late reply is still welcome.
    pub(super) fn outlive_deadline(&mut self) {
        if self.allowance.take().is_some() {
            self.tries = self.tries.min(MOST_DOUBLINGS);
        }
    }

    /// Backs off, but leaves room for many tries before a deadline, and for one just in time.
    pub(super) fn count_try(&mut self, expectation: Expectation) {
        let Expectation { now, departure, round_trip, slowness } = expectation;
        let mut answer_due = departure.max(now).saturating_add(round_trip);
        if self.allowance.is_none() {
            // Without a deadline, slowness alone must not use up the tries.
            answer_due = answer_due.saturating_add(slowness);
        }

        let next = answer_due.saturating_add(self.patience());
        let needed = round_trip.saturating_add(slowness).saturating_add(INSTANT);
        let last_chance = self.deadline().saturating_sub(needed);
        // Until a try has gone unanswered, nothing suggests a fault, so the first gets its full time.
        let earliest = if self.tries == 0 { answer_due } else { now };

        self.next_try = if earliest < last_chance { next.min(last_chance) } else { next };
        self.tries += 1;
    }

    fn patience(&self) -> Duration {
        match self.allowance {
            Some(allowance) => FIRST_PATIENCE
                .saturating_mul(2_u32.saturating_pow(self.tries))
                .max(allowance / 1_000_000)
                .min(allowance / TRIES_BEFORE_GIVING_UP)
                .max(INSTANT),
            None => FIRST_PATIENCE * (1 << self.tries.min(MOST_DOUBLINGS)),
        }
    }
}
