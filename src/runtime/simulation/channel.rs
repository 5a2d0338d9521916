//! The two wires of a link, with the script that acts on them and the frames under way.

use std::collections::VecDeque;
use std::time::Duration;

use bytes::Bytes;

use super::script::{Action, Script};
use super::wire::Wire;
use super::{Network, World};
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
    /// In the order of landing.
    flights: VecDeque<Flight>,
    held: Vec<(Direction, Frame)>,
}

impl Channel {
    pub(super) fn new(site: SiteId, name: &str, network: &Network) -> Self {
        let wire = |direction, purpose| {
            Wire::new(network.conditions(name, direction), stream(network.seed, purpose, name))
        };
        let script = network.sites.get(name).map(|site| site.script.clone());
        Self {
            site,
            now: Duration::ZERO,
            down: wire(Direction::Down, "link down"),
            up: wire(Direction::Up, "link up"),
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

    /// The connection is gone, and with it all that was under way.
    pub(super) fn clear(&mut self) {
        self.flights.clear();
        self.held.clear();
        self.down.busy_until = self.now;
        self.up.busy_until = self.now;
    }

    pub(super) fn note(&self, way: Direction, frame: &Frame, what: Happening, world: &mut World) {
        world.ledger.note(self.now, self.site, way, frame, what);
    }

    /// Applies the script's actions that are due.
    pub(super) fn follow_script(&mut self, world: &mut World) {
        while let Some(action) = self.script.take_due(self.now, world.openings) {
            let (direction, happening) = match action {
                Action::Partition(direction) => (direction, Happening::Cut),
                Action::Repair => (Direction::Down, Happening::Repaired),
                Action::Crash => (Direction::Down, Happening::Crashed),
                Action::Restart => (Direction::Down, Happening::Restarted),
                Action::Drop(_) | Action::Hold(_) => continue,
                Action::Release => {
                    self.release(world);
                    continue;
                }
            };
            world.ledger.note_fault(self.now, Some(self.site), direction, happening);
        }
    }

    fn release(&mut self, world: &mut World) {
        for (direction, frame) in std::mem::take(&mut self.held) {
            self.note(direction, &frame, Happening::Released, world);
            self.transmit(direction, &frame, world);
        }
    }

    pub(super) fn send(&mut self, way: Direction, frame: &Frame, again: bool, world: &mut World) {
        self.note(
            way,
            frame,
            if again { Happening::Retransmitted } else { Happening::Sent },
            world,
        );
        if self.script.is_cut(way) {
            return self.note(way, frame, Happening::Partitioned, world);
        }

        match self.script.spring_trap(way, frame.exchange().into()) {
            Some(Action::Hold(_)) => {
                self.note(way, frame, Happening::Held, world);
                self.held.push((way, frame.clone()));
            }
            Some(_) => self.note(way, frame, Happening::Lost, world),
            None => self.transmit(way, frame, world),
        }
    }

    fn transmit(&mut self, direction: Direction, frame: &Frame, world: &mut World) {
        let now = self.now;
        let through_port = world.port.as_mut().map_or(now, |port| port.pass(direction, frame, now));
        let copies = self.wire(direction).transmit(frame, now, through_port);
        match copies {
            0 => self.note(direction, frame, Happening::Lost, world),
            1 => {}
            _ => self.note(direction, frame, Happening::Duplicated, world),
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
