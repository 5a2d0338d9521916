//! The hub's record of one site: its line, and where its latest request stands.

use super::gate::Line;
use crate::runtime::frame::Exchange;
use crate::runtime::{Frame, Happening};

#[derive(Default)]
pub(super) struct Seat {
    pub(super) line: Option<Line>,
    /// A site that was not asked in the open exchange still holds an older one.
    request: Option<Frame>,
    was_sent: bool,
    pub(super) is_answered: bool,
    latest_heard: Option<Exchange>,
}

/// What a frame from a site turned out to be.
pub(super) struct Heard {
    pub(super) is_first_copy: bool,
    pub(super) is_awaited: bool,
}

impl Seat {
    pub(super) fn assign(&mut self, request: &Frame) {
        self.request = Some(request.clone());
        self.was_sent = false;
        self.is_answered = false;
    }

    /// Sends the request if it is due and there is a line, and returns it with how it went.
    pub(super) fn send(&mut self, open: Option<Exchange>) -> Option<(&Frame, Happening)> {
        let request = self.request.as_ref().filter(|request| Some(request.exchange()) == open)?;
        // A site that restarts after its receipt may still need its closing message.
        if self.is_answered && !request.exchange().closing {
            return None;
        }

        // A line that is full belongs to a site that has stopped reading; it must connect again.
        self.line.take_if(|line| line.try_send(Ok(request.shared_bytes())).is_err());
        self.line.as_ref()?;

        let was_sent = std::mem::replace(&mut self.was_sent, true);
        Some((request, if was_sent { Happening::Retransmitted } else { Happening::Sent }))
    }

    /// `None` for a round that the site was never asked about, which must not reach the meter.
    pub(super) fn hear(&mut self, frame: &Frame, open: Option<Exchange>) -> Option<Heard> {
        let asked = self.request.as_ref()?.exchange();
        if frame.round() > asked.round {
            return None;
        }

        let heard = frame.exchange();
        let is_awaited = heard == asked && Some(heard) == open && !self.is_answered;
        let is_first_copy = is_awaited || Some(heard) > self.latest_heard;

        self.is_answered |= is_awaited;
        self.latest_heard = self.latest_heard.max(Some(heard));
        Some(Heard { is_first_copy, is_awaited })
    }

    pub(super) fn is_missing(&self) -> bool {
        !self.is_answered && self.line.as_ref().is_none_or(Line::is_closed)
    }

    pub(super) fn closing_message(&self) -> Option<&Frame> {
        self.request.as_ref().filter(|request| request.exchange().closing)
    }
}
