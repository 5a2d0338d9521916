//! Draws the fate of frames in one direction of a link: when they arrive, and in what state.
//!
//! Frames leave one after another at the wire's bandwidth, and then fly for its latency and jitter.
//! Loss, duplication, reordering and damage are independent draws from a seeded stream.

use std::time::Duration;

use bytes::Bytes;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::Conditions;
use crate::runtime::{Direction, Frame};

pub(in crate::runtime) struct Wire {
    conditions: Conditions,
    random: ChaCha8Rng,
    /// The last byte handed over so far will have left at this time.
    pub(in crate::runtime) busy_until: Duration,
}

impl Wire {
    pub(in crate::runtime) fn new(conditions: Conditions, random: ChaCha8Rng) -> Self {
        Self { conditions, random, busy_until: Duration::ZERO }
    }

    /// Makes this the wire of another link, which goes on drawing from the same stream.
    pub(in crate::runtime) fn turn_to(&mut self, conditions: Conditions, busy_until: Duration) {
        self.conditions = conditions;
        self.busy_until = busy_until;
    }

    /// The longest that a frame is under way once it has left, unless it is held back.
    pub(super) fn longest_flight(&self) -> Duration {
        self.conditions.latency.saturating_add(self.conditions.jitter)
    }

    /// Queues a frame that cannot have left before `soonest`, and returns how many copies will arrive.
    pub(in crate::runtime) fn transmit(
        &mut self,
        frame: &Frame,
        now: Duration,
        soonest: Duration,
    ) -> usize {
        let seconds =
            self.conditions.bytes_per_second.map_or(0.0, |rate| frame.size() as f64 / rate);
        self.busy_until = self.busy_until.max(now).saturating_add(duration(seconds)).max(soonest);
        if self.happens(self.conditions.loss) {
            0
        } else {
            1 + usize::from(self.happens(self.conditions.duplicate))
        }
    }

    /// Draws when a copy of the frame last transmitted arrives, and as what bytes.
    pub(in crate::runtime) fn carry(&mut self, frame: &Frame) -> (Duration, Bytes) {
        let mut flight = self.conditions.latency.saturating_add(self.up_to(self.conditions.jitter));
        if self.happens(self.conditions.reorder) {
            flight = flight.saturating_add(self.up_to(self.conditions.longest_hold()));
        }
        let mut bytes = frame.shared_bytes();
        if self.happens(self.conditions.corrupt) {
            let mut damaged = bytes.to_vec();
            let bit = self.random.random_range(0..frame.size() * 8);
            damaged[(bit / 8) as usize] ^= 1 << (bit % 8);
            bytes = damaged.into();
        }
        (self.busy_until.saturating_add(flight), bytes)
    }

    fn happens(&mut self, chance: f64) -> bool {
        chance > 0.0 && self.random.random::<f64>() < chance
    }

    fn up_to(&mut self, longest: Duration) -> Duration {
        if longest.is_zero() {
            longest
        } else {
            duration(longest.as_secs_f64() * self.random.random::<f64>())
        }
    }
}

/// The aggregator's own connection, which the frames of all links pass one after another.
pub(super) struct Port {
    bytes_per_second: f64,
    sending_until: Duration,
    receiving_until: Duration,
}

impl Port {
    pub(super) fn new(bytes_per_second: f64) -> Self {
        Self { bytes_per_second, sending_until: Duration::ZERO, receiving_until: Duration::ZERO }
    }

    /// Queues a frame, and returns when it will be through.
    pub(super) fn pass(&mut self, direction: Direction, frame: &Frame, now: Duration) -> Duration {
        let busy_until = match direction {
            Direction::Down => &mut self.sending_until,
            Direction::Up => &mut self.receiving_until,
        };
        let time = duration(frame.size() as f64 / self.bytes_per_second);
        *busy_until = now.max(*busy_until).saturating_add(time);
        *busy_until
    }
}

fn duration(seconds: f64) -> Duration {
    Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)
}
