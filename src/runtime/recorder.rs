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
                happening,
                round: self.current_round,
                direction,
                kind: String::new(),
                bytes: 0,
                frame: None,
            });
        }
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
