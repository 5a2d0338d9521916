//! Records what happens to each frame, for the meter, the trace and the byte budget.
//!
//! Links report here and nowhere else, so the meter and the trace cannot disagree. A recorder lasts
//! for the whole run, through any crashes of the aggregator.

use std::sync::Arc;
use std::time::Duration;

use super::budget::Budget;
use super::{
    Direction, Ending, Frame, Happening, Recording, RunError, RunOptions, SiteId, Trace,
    TraceEvent, Traffic,
};

pub(crate) struct Recorder {
    pub(crate) traffic: Traffic,
    pub(crate) budget: Budget,
    /// A fault has no frame to take a round from, so it is filed under this one.
    pub(crate) current_round: u32,
    roster: Arc<[String]>,
    recording: Recording,
    events: Vec<TraceEvent>,
}

impl Recorder {
    pub(crate) fn new(roster: Arc<[String]>, options: &RunOptions) -> Self {
        Self {
            traffic: Traffic::new(Arc::clone(&roster)),
            budget: Budget::new(options.byte_budget),
            current_round: 0,
            roster,
            recording: options.recording,
            events: Vec::new(),
        }
    }

    /// Notes what happened to a frame. Only its sending costs bytes; its fate goes to the trace.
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
                peer: String::new(),
                number: None,
                happening,
                round: frame.round(),
                direction,
                kind: frame.kind().to_owned(),
                bytes: frame.size(),
                frame: (self.recording == Recording::Frames).then(|| frame.clone()),
            });
        }
    }

    /// Notes what befell a site and its link, or without a site, the aggregator.
    pub(crate) fn note_fault(
        &mut self,
        time: Duration,
        site: Option<SiteId>,
        direction: Direction,
        happening: Happening,
    ) {
        if self.recording != Recording::Off {
            self.events.push(TraceEvent {
                time,
                site: site.map(|site| self.roster[site.0].clone()).unwrap_or_default(),
                peer: String::new(),
                number: None,
                happening,
                round: self.current_round,
                direction,
                kind: String::new(),
                bytes: 0,
                frame: None,
            });
        }
    }

    pub(super) fn among_nodes(roster: Arc<[String]>, recording: Recording) -> Self {
        Self {
            traffic: Traffic::among_nodes(Arc::clone(&roster)),
            budget: Budget::new(None),
            current_round: 0,
            roster,
            recording,
            events: Vec::new(),
        }
    }

    /// Notes what happened to a frame from one node to another.
    pub(super) fn note_between(
        &mut self,
        time: Duration,
        (from, to): (usize, usize),
        number: u64,
        frame: &Frame,
        happening: Happening,
    ) {
        if matches!(happening, Happening::Sent | Happening::Retransmitted) {
            self.traffic.record_between(from, to, frame, happening == Happening::Retransmitted);
        }
        if self.recording != Recording::Off {
            self.events.push(TraceEvent {
                time,
                site: self.roster[from].clone(),
                peer: self.roster[to].clone(),
                number: Some(number),
                happening,
                round: frame.round(),
                direction: Direction::Up,
                kind: frame.kind().to_owned(),
                bytes: frame.size(),
                frame: (self.recording == Recording::Frames).then(|| frame.clone()),
            });
        }
    }

    /// Notes what befell a node, or its link to a peer.
    pub(super) fn note_node(
        &mut self,
        time: Duration,
        node: usize,
        peer: Option<usize>,
        happening: Happening,
        kind: impl FnOnce() -> String,
    ) {
        if self.recording != Recording::Off {
            self.events.push(TraceEvent {
                time,
                site: self.roster[node].clone(),
                peer: peer.map(|peer| self.roster[peer].clone()).unwrap_or_default(),
                number: None,
                happening,
                round: self.current_round,
                direction: Direction::Up,
                kind: kind(),
                bytes: 0,
                frame: None,
            });
        }
    }

    /// Ends a record of nodes, whose events are already in the order in which they happened.
    pub(super) fn into_record(self) -> (Traffic, Trace) {
        (self.traffic, Trace(self.events))
    }

    /// Ends the record. If the run failed, the caller's post-mortem gets a copy.
    pub(crate) fn close<O, S>(
        mut self,
        result: Result<O, RunError>,
        options: &RunOptions,
    ) -> Ending<O, S> {
        // Links report in any interleaving, but each in its own order, which a stable sort keeps.
        self.events.sort_by(|a, b| (a.time, &a.site).cmp(&(b.time, &b.site)));
        let trace = Trace(self.events);

        if let Some(post_mortem) = options.post_mortem.as_ref().filter(|_| result.is_err()) {
            post_mortem.keep(&self.traffic, &trace);
        }
        Ending {
            result,
            sites: Vec::new(),
            traffic: self.traffic,
            trace,
            out_of_budget: self.budget.has_run_out,
            unreached: Vec::new(),
        }
    }
}
