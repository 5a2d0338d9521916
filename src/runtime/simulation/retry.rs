//! Times the retransmissions of a request that has no answer yet.
//!
//! The timeout doubles with each try. Without a deadline the link gives up after a fixed number of
//! tries. With one it never gives up early, and shortens the timeout so that many tries fit.

use std::time::Duration;

use crate::runtime::Frame;

/// The aggregator first waits this long beyond a round trip. TCP starts with a second too.
const FIRST_TIMEOUT: Duration = Duration::from_secs(1);
/// The timeout stops doubling at 64 seconds, so that a repaired link is soon noticed.
const MOST_DOUBLINGS: u32 = 6;
/// A link without a deadline gives up after this many tries. Random loss is most unlikely to use
/// them all, and a link that is cut for good still ends the round.
const TRIES_BEFORE_GIVING_UP: u32 = 100;
/// No timeout is shorter than this, so that every try moves the clock on.
const INSTANT: Duration = Duration::from_micros(1);

/// A link takes about this long to use up its tries, since nearly all have the longest timeout.
pub(in crate::runtime) const TIME_TO_GIVE_UP: Duration =
    FIRST_TIMEOUT.saturating_mul(TRIES_BEFORE_GIVING_UP << MOST_DOUBLINGS);

/// A request that awaits its answer, with the time of its next try.
pub(super) struct PendingRequest {
    pub(super) request: Frame,
    opened: Duration,
    /// The round allows this long from its opening to its deadline.
    allowance: Option<Duration>,
    pub(super) tries: u32,
    next_try: Duration,
}

/// What a link expects of an exchange that it has just tried.
pub(super) struct LinkTiming {
    pub(super) now: Duration,
    /// The request's last byte will have left at this time.
    pub(super) departure: Duration,
    pub(super) round_trip: Duration,
    pub(super) slowness: Duration,
}

impl PendingRequest {
    pub(super) fn new(request: Frame, opened: Duration, allowance: Option<Duration>) -> Self {
        Self { request, opened, allowance, tries: 0, next_try: opened }
    }

    fn deadline(&self) -> Duration {
        self.allowance.map_or(Duration::MAX, |allowance| self.opened.saturating_add(allowance))
    }

    /// Returns the time of the next try, unless the deadline comes first.
    pub(super) fn next_try(&self) -> Option<Duration> {
        (self.allowance.is_none() || self.next_try < self.deadline()).then_some(self.next_try)
    }

    /// Whether the time for the next try has come.
    pub(super) fn is_due(&self, now: Duration) -> bool {
        self.next_try().is_some_and(|time| time <= now)
    }

    pub(super) fn is_exhausted(&self) -> bool {
        self.allowance.is_none() && self.tries >= TRIES_BEFORE_GIVING_UP
    }

    pub(super) fn postpone(&mut self, until: Duration) {
        self.next_try = until;
    }

    /// Lifts the deadline, when the round has closed but a late reply is still welcome.
    pub(super) fn outlive_deadline(&mut self) {
        if self.allowance.take().is_some() {
            self.tries = self.tries.min(MOST_DOUBLINGS);
        }
    }

    /// Counts a try and schedules the next. It backs off, but leaves room for many tries before a
    /// deadline, and for one just in time.
    pub(super) fn count_try(&mut self, timing: LinkTiming) {
        let LinkTiming { now, departure, round_trip, slowness } = timing;
        let mut answer_due = departure.max(now).saturating_add(round_trip);
        if self.allowance.is_none() {
            // Without a deadline, slowness alone must not use up the tries.
            answer_due = answer_due.saturating_add(slowness);
        }

        let next = answer_due.saturating_add(self.timeout());
        let needed = round_trip.saturating_add(slowness).saturating_add(INSTANT);
        let last_chance = self.deadline().saturating_sub(needed);
        // Until a try has gone unanswered, nothing suggests a fault, so the first gets its full time.
        let earliest = if self.tries == 0 { answer_due } else { now };

        self.next_try = if earliest < last_chance { next.min(last_chance) } else { next };
        self.tries += 1;
    }

    /// Returns how long to wait after an answer was due. Under a deadline that is between a
    /// millionth and a hundredth of the allowance, so the tries are neither countless nor few.
    fn timeout(&self) -> Duration {
        match self.allowance {
            Some(allowance) => FIRST_TIMEOUT
                .saturating_mul(2_u32.saturating_pow(self.tries))
                .max(allowance / 1_000_000)
                .min(allowance / TRIES_BEFORE_GIVING_UP)
                .max(INSTANT),
            None => FIRST_TIMEOUT * (1 << self.tries.min(MOST_DOUBLINGS)),
        }
    }
}
