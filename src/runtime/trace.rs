//! Keeps the history of every frame and fault, if a run asks for it.
//!
//! The meter says how much was sent; a trace says when, and what became of it. It grows with the
//! run, so it is optional.

use std::io::{self, Write};
use std::time::Duration;

use serde::Serialize;

use super::{Direction, Frame};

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

/// What happened to a frame, or from [`Crashed`](Self::Crashed) on, to a role or a link.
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
    /// The script held it back.
    Held,
    /// The script let it go on.
    Released,
    /// The site crashed, or if the event names none, the aggregator.
    Crashed,
    /// It came back.
    Restarted,
    /// A partition began, in the event's direction.
    Cut,
    /// The partition ended.
    Repaired,
    /// A node's timer ran out. The event's kind names it.
    Timer,
    /// A node joined.
    Joined,
    /// A node left.
    Left,
}

impl Happening {
    fn format_version(self) -> u32 {
        match self {
            Self::Timer | Self::Joined | Self::Left => 3,
            _ if self as u8 > Self::Unanswered as u8 => 2,
            _ => 1,
        }
    }
}

/// One line of a [`Trace`].
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct TraceEvent {
    /// Time since the run began.
    #[serde(rename = "time_ns", serialize_with = "as_nanoseconds")]
    pub time: Duration,
    /// The site at the link's far end. Empty for the aggregator's own crash or restart.
    /// Among nodes, the sender, or the node that the event befell.
    pub site: String,
    /// Among nodes, the receiver. Empty otherwise.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub peer: String,
    /// Among nodes, the message's number on its link, from 0. Copies and retransmissions share it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub number: Option<u64>,
    /// What happened.
    #[serde(rename = "event")]
    pub happening: Happening,
    /// The frame's round, or without a frame, the open one.
    pub round: u32,
    /// The frame's way. Among nodes it is always up, away from `site`.
    pub direction: Direction,
    /// See [`Frame::kind`]. Empty if the event concerns no frame.
    pub kind: String,
    /// The frame's length.
    pub bytes: u64,
    /// The frame as it was sent, under [`Recording::Frames`].
    #[serde(skip)]
    pub frame: Option<Frame>,
}

impl TraceEvent {
    fn format_version(&self) -> u32 {
        if self.peer.is_empty() { self.happening.format_version() } else { 3 }
    }
}

fn as_nanoseconds<S: serde::Serializer>(time: &Duration, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_u128(time.as_nanos())
}

/// A run's events in time order. In one process it depends on the network's seed, and never on
/// threads or on the machine's speed.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Trace(pub(super) Vec<TraceEvent>);

impl Trace {
    /// The events.
    pub fn events(&self) -> &[TraceEvent] {
        &self.0
    }

    /// Writes a line with the oldest version of the format that can hold it, then one JSON object per event.
    pub fn write_json_lines(&self, mut out: impl Write) -> io::Result<()> {
        let version = self.0.iter().map(TraceEvent::format_version).max();
        writeln!(out, r#"{{"format_version":{}}}"#, version.unwrap_or(1))?;
        for event in &self.0 {
            serde_json::to_writer(&mut out, event)?;
            writeln!(out)?;
        }
        out.flush()
    }
}
