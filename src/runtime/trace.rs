//! The record of what happened to every frame.

use std::io::{self, Write};
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;

use super::{Direction, Frame, SiteId, Traffic};

const FORMAT_VERSION: u32 = 1;

/// How much of a run to keep in its [`Trace`].
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Recording {
    /// Nothing.
    #[default]
    Off,
    /// What happened to each frame.
    Events,
    /// The frames themselves as well, for tests to inspect.
    Frames,
}

/// What happened to a frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Happening {
    /// It was sent for the first time.
    Sent,
    /// It was sent again.
    Retransmitted,
    /// The link dropped it.
    Lost,
    /// A partition stopped it.
    Partitioned,
    /// Its site was down.
    SiteDown,
    /// The link made a copy.
    Duplicated,
    /// It arrived and was used.
    Accepted,
    /// It arrived after a copy of itself, or after its round had closed.
    Ignored,
    /// It arrived damaged and was refused.
    Corrupt,
    /// It is a request whose round closed without an answer.
    Unanswered,
}

/// One line of a [`Trace`].
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct TraceEvent {
    /// Time since the run began.
    #[serde(rename = "time_ns", serialize_with = "as_nanoseconds")]
    pub time: Duration,
    /// The site at the link's far end.
    pub site: String,
    /// What happened.
    #[serde(rename = "event")]
    pub happening: Happening,
    /// The frame's round.
    pub round: u32,
    /// The frame's way.
    pub direction: Direction,
    /// See [`Frame::kind`].
    pub kind: String,
    /// The frame's length.
    pub bytes: u64,
    /// The frame as it was sent, under [`Recording::Frames`].
    #[serde(skip)]
    pub frame: Option<Frame>,
}

fn as_nanoseconds<S: serde::Serializer>(time: &Duration, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_u128(time.as_nanos())
}

/// A run's events in time order. In one process it depends on the network's seed, and never on
/// threads or on the machine's speed.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Trace(Vec<TraceEvent>);

impl Trace {
    /// The events.
    pub fn events(&self) -> &[TraceEvent] {
        &self.0
    }

    /// Writes a line with the format's version, then one JSON object per event.
    pub fn write_json_lines(&self, mut out: impl Write) -> io::Result<()> {
        writeln!(out, r#"{{"format_version":{FORMAT_VERSION}}}"#)?;
        for event in &self.0 {
            serde_json::to_writer(&mut out, event)?;
            writeln!(out)?;
        }
        out.flush()
    }
}

/// Where links report, so that the meter and the trace cannot disagree.
pub(crate) struct Ledger {
    pub(crate) traffic: Traffic,
    roster: Arc<[String]>,
    recording: Recording,
    events: Vec<TraceEvent>,
}

impl Ledger {
    pub(crate) fn new(roster: Arc<[String]>, recording: Recording) -> Self {
        Self { traffic: Traffic::new(Arc::clone(&roster)), roster, recording, events: Vec::new() }
    }

    pub(crate) fn note(
        &mut self,
        time: Duration,
        site: SiteId,
        direction: Direction,
        frame: &Frame,
        happening: Happening,
    ) {
        if matches!(happening, Happening::Sent | Happening::Retransmitted) {
            self.traffic.record(site, direction, frame, happening == Happening::Retransmitted);
        }
        if self.recording != Recording::Off {
            self.events.push(TraceEvent {
                time,
                site: self.roster[site.0].clone(),
                happening,
                round: frame.round(),
                direction,
                kind: frame.kind().to_owned(),
                bytes: frame.size(),
                frame: (self.recording == Recording::Frames).then(|| frame.clone()),
            });
        }
    }

    pub(crate) fn close(mut self) -> (Traffic, Trace) {
        // Links report in any interleaving, but each in its own order, which a stable sort keeps.
        self.events.sort_by(|a, b| (a.time, &a.site).cmp(&(b.time, &b.site)));
        (self.traffic, Trace(self.events))
    }
}
