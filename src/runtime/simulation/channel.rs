//! Carries one link's frames in both directions, and applies its script to them.
//!
//! A channel knows nothing of requests and retries. It decides only whether and when a frame lands:
//! first the script may cut, drop or hold it, and then the wire's random conditions apply.

use std::collections::VecDeque;
use std::time::Duration;

use bytes::Bytes;

use super::Network;
use super::link_context::LinkContext;
use super::script::{Action, Script};
use super::wire::Wire;
use crate::random::stream;
use crate::runtime::{Direction, Frame, Happening, SiteId};

/// A frame under way.
pub(super) struct Flight {
    lands: Duration,
    pub(super) direction: Direction,
    pub(super) sent: Frame,
    pub(super) received: Bytes,
}

pub(super) struct Channel {
    pub(super) site: SiteId,
    pub(super) now: Duration,
    pub(super) down: Wire,
    pub(super) up: Wire,
    pub(super) script: Script,
    /// Frames under way stand in the order in which they will land.
    flights: VecDeque<Flight>,
    /// The script holds these frames back until it releases them.
    held: Vec<(Direction, Frame)>,
}

impl Channel {
    pub(super) fn new(site: SiteId, name: &str, network: &Network) -> Self {
        let script = network.sites.get(name).map(|site| site.script.clone());
        Self {
            site,
            now: Duration::ZERO,
            down: seeded_wire(network, name, Direction::Down),
            up: seeded_wire(network, name, Direction::Up),
            script: Script::new(script.unwrap_or_default()),
            flights: VecDeque::new(),
            held: Vec::new(),
        }
    }

    pub(super) fn next_landing(&self) -> Option<Duration> {
        self.flights.front().map(|flight| flight.lands)
    }

    pub(super) fn take_landed(&mut self) -> Option<Flight> {
        self.flights.pop_front_if(|flight| flight.lands <= self.now)
    }

    pub(super) fn is_holding(&self, frame: &Frame) -> bool {
        self.held.iter().any(|(_, held)| held.exchange() == frame.exchange())
    }

    /// Drops all that was under way, as a lost connection does.
    pub(super) fn clear(&mut self) {
        self.flights.clear();
        self.held.clear();
        self.down.busy_until = self.now;
        self.up.busy_until = self.now;
    }

    pub(super) fn note(
        &self,
        way: Direction,
        frame: &Frame,
        what: Happening,
        context: &mut LinkContext,
    ) {
        context.recorder.note(self.now, self.site, way, frame, what);
    }

    /// Applies the script's actions that are due.
    pub(super) fn follow_script(&mut self, context: &mut LinkContext) {
        while let Some(action) = self.script.take_due(self.now, context.openings) {
            let (direction, happening) = match action {
                Action::Partition(direction) => (direction, Happening::Cut),
                Action::Repair => (Direction::Down, Happening::Repaired),
                Action::Crash => (Direction::Down, Happening::Crashed),
                Action::Restart => (Direction::Down, Happening::Restarted),
                Action::Drop(_) | Action::Hold(_) => continue,
                Action::Release => {
                    self.release(context);
                    continue;
                }
            };
            context.recorder.note_fault(self.now, Some(self.site), direction, happening);
        }
    }

    fn release(&mut self, context: &mut LinkContext) {
        for (direction, frame) in std::mem::take(&mut self.held) {
            self.note(direction, &frame, Happening::Released, context);
            self.transmit(direction, &frame, context);
        }
    }

    /// Meters a frame, and transmits it unless the script intercepts it.
    pub(super) fn send(
        &mut self,
        way: Direction,
        frame: &Frame,
        again: bool,
        context: &mut LinkContext,
    ) {
        self.note(
            way,
            frame,
            if again { Happening::Retransmitted } else { Happening::Sent },
            context,
        );
        if self.script.is_cut(way) {
            return self.note(way, frame, Happening::Partitioned, context);
        }

        match self.script.spring_trap(way, frame.exchange().into()) {
            Some(Action::Hold(_)) => {
                self.note(way, frame, Happening::Held, context);
                self.held.push((way, frame.clone()));
            }
            Some(_) => self.note(way, frame, Happening::Lost, context),
            None => self.transmit(way, frame, context),
        }
    }

    /// Puts a frame on its wire, and schedules the landing of each copy that survives.
    fn transmit(&mut self, direction: Direction, frame: &Frame, context: &mut LinkContext) {
        let now = self.now;
        let through_port =
            context.port.as_mut().map_or(now, |port| port.pass(direction, frame, now));
        let copies = self.wire(direction).transmit(frame, now, through_port);
        match copies {
            0 => self.note(direction, frame, Happening::Lost, context),
            1 => {}
            _ => self.note(direction, frame, Happening::Duplicated, context),
        }

        for _ in 0..copies {
            let (lands, received) = self.wire(direction).carry(frame);
            let place = self.flights.partition_point(|flight| flight.lands <= lands);
            self.flights.insert(place, Flight { lands, direction, sent: frame.clone(), received });
        }
    }

    fn wire(&mut self, direction: Direction) -> &mut Wire {
        if direction == Direction::Up { &mut self.up } else { &mut self.down }
    }
}

/// Gives each direction of each link a random stream of its own, so that no draw depends on the
/// order in which links are played.
fn seeded_wire(network: &Network, site: &str, direction: Direction) -> Wire {
    let purpose = if direction == Direction::Up { "link up" } else { "link down" };
    Wire::new(network.conditions(site, direction), stream(network.seed, purpose, site))
}
