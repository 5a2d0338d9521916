//! Keeps the hub's record of one site: its line, and what has crossed it.
//!
//! The record outlives a connection, so a frame that crosses again is metered as a retransmission.

use super::gate::Line;
use crate::runtime::frame::Exchange;
use crate::runtime::{Frame, Happening};

#[derive(Default)]
pub(super) struct SiteState {
    pub(super) line: Option<Line>,
    /// A site that restarts after its receipt may still need this.
    pub(super) closing_message: Option<Frame>,
    latest_asked: Option<Exchange>,
    latest_sent: Option<Exchange>,
    latest_heard: Option<Exchange>,
}

impl SiteState {
    pub(super) fn assign(&mut self, request: &Frame) {
        self.latest_asked = Some(request.exchange());
        self.closing_message = request.exchange().closing.then(|| request.clone());
    }

    /// Sends a request if there is a line, and returns how to meter it.
    pub(super) fn send(&mut self, request: &Frame) -> Option<Happening> {
        // A line that is full belongs to a site that has stopped reading; it must connect again.
        self.line.take_if(|line| line.try_send(Ok(request.shared_bytes())).is_err());
        self.line.is_some().then(|| self.count_sent(request))
    }

    pub(super) fn has_been_sent(&self, request: &Frame) -> bool {
        Some(request.exchange()) <= self.latest_sent
    }

    pub(super) fn count_sent(&mut self, request: &Frame) -> Happening {
        count(&mut self.latest_sent, request)
    }

    /// `None` for a round that the site was never asked about, which must not reach the meter.
    pub(super) fn count_heard(&mut self, frame: &Frame) -> Option<Happening> {
        (frame.round() <= self.latest_asked?.round).then(|| count(&mut self.latest_heard, frame))
    }

    pub(super) fn has_answered(&self) -> bool {
        self.latest_asked.is_some() && self.latest_heard >= self.latest_asked
    }

    pub(super) fn is_connected(&self) -> bool {
        self.line.as_ref().is_some_and(|line| !line.is_closed())
    }
}

fn count(latest: &mut Option<Exchange>, frame: &Frame) -> Happening {
    let is_new = Some(frame.exchange()) > *latest;
    *latest = Some(frame.exchange()).max(*latest);
    if is_new { Happening::Sent } else { Happening::Retransmitted }
}
