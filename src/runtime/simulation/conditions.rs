//! Describes one direction of a link by its delays and its chances of faults, from which `wire`
//! draws.

use std::time::Duration;

/// Unless told otherwise, a reordered frame may wait this long beyond the link's usual delays, so that it
/// can arrive after its own retransmission.
const USUAL_HOLD: Duration = Duration::from_secs(5);

/// How a link treats the frames that go one way. The default is a perfect link.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[must_use]
#[non_exhaustive]
pub struct Conditions {
    /// The delay of every frame.
    pub latency: Duration,
    /// The longest further delay.
    pub jitter: Duration,
    /// The bandwidth, if it is limited.
    pub bytes_per_second: Option<f64>,
    /// The probability that a frame is dropped.
    pub loss: f64,
    /// The probability that it arrives twice.
    pub duplicate: f64,
    /// The probability that it is held back.
    pub reorder: f64,
    /// The longest that it is then held, if that is set.
    pub hold: Option<Duration>,
    /// The probability that a bit of it flips.
    pub corrupt: f64,
}

impl Conditions {
    /// A perfect link.
    pub fn new() -> Self {
        Self::default()
    }

    /// Delays every frame by this much.
    pub fn latency(self, latency: Duration) -> Self {
        Self { latency, ..self }
    }

    /// Adds a uniform random delay of up to this much.
    pub fn jitter(self, jitter: Duration) -> Self {
        Self { jitter, ..self }
    }

    /// Lets frames leave one after another at this rate.
    pub fn bytes_per_second(self, rate: f64) -> Self {
        Self { bytes_per_second: (rate != f64::INFINITY).then_some(rate), ..self }
    }

    /// Drops a frame with this probability.
    pub fn loss(self, loss: f64) -> Self {
        Self { loss, ..self }
    }

    /// Delivers a frame twice with this probability.
    pub fn duplicate(self, duplicate: f64) -> Self {
        Self { duplicate, ..self }
    }

    /// Holds a frame back with this probability, long enough for later frames to overtake it.
    pub fn reorder(self, reorder: f64) -> Self {
        Self { reorder, ..self }
    }

    /// Holds a reordered frame back for a uniform random time of up to this much. The default is 5 s
    /// and four times the link's longest delay.
    pub fn hold(self, longest: Duration) -> Self {
        Self { hold: Some(longest), ..self }
    }

    pub(super) fn longest_hold(&self) -> Duration {
        let flight = self.latency.saturating_add(self.jitter);
        self.hold.unwrap_or(flight.saturating_mul(4).saturating_add(USUAL_HOLD))
    }

    /// Flips a bit of a frame with this probability.
    pub fn corrupt(self, corrupt: f64) -> Self {
        Self { corrupt, ..self }
    }

    pub(super) fn validate(&self) -> Result<(), String> {
        let chances = [
            ("loss", self.loss),
            ("duplicate", self.duplicate),
            ("reorder", self.reorder),
            ("corrupt", self.corrupt),
        ];
        if let Some((name, chance)) =
            chances.iter().find(|(_, chance)| !(0.0..=1.0).contains(chance))
        {
            return Err(format!("`{name}` is {chance}, but must be a probability between 0 and 1"));
        }
        match self.bytes_per_second {
            Some(rate) if rate.is_nan() || rate <= 0.0 => {
                Err(format!("`bytes_per_second` is {rate}, but must be above 0"))
            }
            _ => Ok(()),
        }
    }
}
