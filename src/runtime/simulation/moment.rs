//! Names points in virtual time by what happens in a run, such as the opening of a round.
//!
//! A fault that is scripted this way strikes the same step of a protocol whatever the links'
//! delays.

use std::time::Duration;

use crate::runtime::frame::Exchange;

/// A point in virtual time, counted from the opening of a round. It never comes if the run ends
/// before it; see [`Outcome::unreached`](crate::runtime::Outcome::unreached).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[must_use]
pub struct Moment {
    pub(in crate::runtime) stage: Stage,
    pub(in crate::runtime) is_before_reply: bool,
    pub(in crate::runtime) offset: Duration,
}

/// An exchange, as a script can name it without knowing how many rounds there will be.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::runtime) enum Stage {
    Round(u32),
    Closing,
}

impl Default for Stage {
    fn default() -> Self {
        Self::Round(0)
    }
}

impl From<Exchange> for Stage {
    fn from(exchange: Exchange) -> Self {
        if exchange.closing { Self::Closing } else { Self::Round(exchange.round) }
    }
}

impl Moment {
    /// The moment at which a round first opens. Round 0 opens when the run begins.
    pub fn round(round: u32) -> Self {
        Self { stage: Stage::Round(round), ..Self::default() }
    }

    /// The moment at which the closing messages first go out.
    ///
    /// A site's crash or restart that is counted from here takes place even after a successful run
    /// has ended.
    pub fn closing() -> Self {
        Self { stage: Stage::Closing, ..Self::default() }
    }

    /// Counts instead from when the site has computed its reply to that round and not yet sent it.
    /// For the aggregator, from when the round's replies are in and not yet stored.
    pub fn before_reply(self) -> Self {
        Self { is_before_reply: true, ..self }
    }

    /// The round that it counts from, unless it counts from something that nodes do not have.
    pub(in crate::runtime) fn round_among_nodes(self) -> Option<u32> {
        match self.stage {
            Stage::Round(round) if !self.is_before_reply => Some(round),
            _ => None,
        }
    }

    /// This much later.
    pub fn after(self, delay: Duration) -> Self {
        Self { offset: self.offset.saturating_add(delay), ..self }
    }
}

impl std::fmt::Display for Stage {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Round(round) => write!(f, "round {round}"),
            Self::Closing => f.write_str("the closing"),
        }
    }
}

impl std::fmt::Display for Moment {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { stage, offset, is_before_reply } = *self;
        match (is_before_reply, offset.is_zero()) {
            (false, true) => write!(f, "as {stage} opens"),
            (false, false) => write!(f, "{offset:?} after {stage} opens"),
            (true, true) => write!(f, "before it replies in {stage}"),
            (true, false) => write!(f, "{offset:?} after its reply in {stage} is ready"),
        }
    }
}

/// When something first happened in each stage.
#[derive(Default)]
pub(super) struct StageTimes(std::collections::BTreeMap<Stage, Duration>);

impl StageTimes {
    pub(super) fn note(&mut self, stage: Stage, time: Duration) {
        self.0.entry(stage).or_insert(time);
    }

    pub(super) fn time_of(&self, stage: Stage) -> Option<Duration> {
        self.0.get(&stage).copied()
    }
}
