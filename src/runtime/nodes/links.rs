//! Carries frames between nodes, and records what becomes of each.
//!
//! Every ordered pair has a link, which is made when it is first used. A reliable link has only its
//! oldest frame on the agenda, so no order of events lets a later one overtake it. As under TCP, it
//! sends again what was lost, and its acknowledgements are free.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use super::agenda::{Agenda, Flight, Occurrence};
use super::node::NodeId;
use super::plan::LinkChange;
use crate::random::stream;
use crate::runtime::recorder::Recorder;
use crate::runtime::simulation::wire::Wire;
use crate::runtime::{Conditions, Direction, Frame, Happening, Network};

/// A reliable link waits a round trip and this long before it sends again. It is Linux's least
/// timeout for TCP.
const RETRY_MARGIN: Duration = Duration::from_millis(200);

#[derive(Default)]
struct Link {
    busy_until: Duration,
    sent: u64,
    /// Whether a reliable link has a frame on the agenda, or one that waits for a cut to end.
    is_occupied: bool,
    /// The frames behind that one, each with its next event.
    waiting: VecDeque<(Duration, Leg)>,
}

/// What a transmission leads to.
enum Leg {
    Arrives(Flight),
    MustRepeat(Flight),
}

/// One node's side of its links. They share a wire, and so one stream of chance, since a stream for
/// each pair would take most of a large cluster's memory.
struct End {
    wire: Wire,
    links: BTreeMap<NodeId, Link>,
    sending: Option<Conditions>,
    receiving: Option<Conditions>,
    is_mute: bool,
    is_deaf: bool,
    group: usize,
}

pub(super) struct Links<T> {
    pub(super) now: Duration,
    pub(super) agenda: Agenda<T>,
    pub(super) recorder: Recorder,
    pub(super) is_reliable: bool,
    ends: Vec<End>,
    everywhere: Conditions,
    pairs: BTreeMap<(NodeId, NodeId), Conditions>,
    cuts: BTreeSet<(NodeId, NodeId)>,
    /// These frames of reliable links wait for a cut to end.
    stalled: Vec<Flight>,
}

impl<T> Links<T> {
    pub(super) fn new(
        network: &Network,
        roster: &[String],
        pairs: BTreeMap<(NodeId, NodeId), Conditions>,
        recorder: Recorder,
        is_reliable: bool,
    ) -> Self {
        let ends = roster.iter().map(|name| End {
            wire: Wire::new(Conditions::new(), stream(network.random_seed(), "links", name)),
            links: BTreeMap::new(),
            sending: network.own_conditions(name, Direction::Up),
            receiving: network.own_conditions(name, Direction::Down),
            is_mute: false,
            is_deaf: false,
            group: 0,
        });
        Self {
            now: Duration::ZERO,
            agenda: Agenda::new(),
            recorder,
            is_reliable,
            ends: ends.collect(),
            everywhere: network.usual_conditions(),
            pairs,
            cuts: BTreeSet::new(),
            stalled: Vec::new(),
        }
    }

    pub(super) fn is_cut(&self, from: NodeId, to: NodeId) -> bool {
        let (sender, receiver) = (&self.ends[from.0], &self.ends[to.0]);
        let is_apart = sender.is_mute || receiver.is_deaf || sender.group != receiver.group;
        (is_apart && from != to) || self.cuts.contains(&(from, to))
    }

    fn conditions(&self, from: NodeId, to: NodeId) -> Conditions {
        let own = self.pairs.get(&(from, to)).copied();
        own.or(self.ends[from.0].sending).or(self.ends[to.0].receiving).unwrap_or(self.everywhere)
    }

    fn link(&mut self, from: NodeId, to: NodeId) -> &mut Link {
        self.ends[from.0].links.entry(to).or_default()
    }

    pub(super) fn note(&mut self, flight: &Flight, happening: Happening) {
        let pair = (flight.from.0, flight.to.0);
        self.recorder.note_between(self.now, pair, flight.ordinal, &flight.frame, happening);
    }

    pub(super) fn send(&mut self, from: NodeId, to: NodeId, frame: Frame) {
        let is_reliable = self.is_reliable;
        let link = self.link(from, to);
        let flight = Flight { from, to, ordinal: link.sent, frame, damaged: None };
        link.sent += 1;
        let must_wait = std::mem::replace(&mut link.is_occupied, is_reliable);

        match self.transmit(flight, Happening::Sent) {
            Some(next) if must_wait => self.link(from, to).waiting.push_back(next),
            Some((due, leg)) => self.schedule(due, leg),
            None => {}
        }
    }

    /// Puts a frame on the wire, and returns its next event unless it is gone for good.
    fn transmit(&mut self, flight: Flight, happening: Happening) -> Option<(Duration, Leg)> {
        let Flight { from, to, .. } = flight;
        self.note(&flight, happening);
        if self.is_cut(from, to) {
            return self.fail(flight, Happening::Partitioned);
        }

        let conditions = self.conditions(from, to);
        let End { wire, links, .. } = &mut self.ends[from.0];
        let link = links.entry(to).or_default();
        wire.turn_to(conditions, link.busy_until);
        let copies = wire.transmit(&flight.frame, self.now, Duration::ZERO);
        link.busy_until = wire.busy_until;

        if copies == 0 {
            return self.fail(flight, Happening::Lost);
        }
        if copies > 1 && !self.is_reliable {
            self.note(&flight, Happening::Duplicated);
            let (due, leg) = self.carry(flight.clone());
            self.schedule(due, leg);
        }
        Some(self.carry(flight))
    }

    fn carry(&mut self, mut flight: Flight) -> (Duration, Leg) {
        let (due, bytes) = self.ends[flight.from.0].wire.carry(&flight.frame);
        // An unharmed frame arrives as the very buffer that was sent.
        flight.damaged = (bytes.as_ptr() != flight.frame.as_bytes().as_ptr()).then_some(bytes);
        (due, Leg::Arrives(flight))
    }

    /// Notes that a frame did not get through, and on a reliable link returns its next try.
    fn fail(&mut self, flight: Flight, happening: Happening) -> Option<(Duration, Leg)> {
        self.note(&flight, happening);
        let Flight { from, to, .. } = flight;
        let round_trip =
            self.conditions(from, to).latency.saturating_add(self.conditions(to, from).latency);
        let left = self.link(from, to).busy_until.max(self.now);
        let due = left.saturating_add(round_trip).saturating_add(RETRY_MARGIN);
        self.is_reliable.then_some((due, Leg::MustRepeat(flight)))
    }

    fn schedule(&mut self, due: Duration, leg: Leg) {
        let what = match leg {
            Leg::Arrives(flight) => Occurrence::Delivery(flight),
            Leg::MustRepeat(flight) => Occurrence::Retry(flight),
        };
        self.agenda.add(due.max(self.now), what);
    }

    /// Loses a frame that was taken off the agenda.
    pub(super) fn lose(&mut self, flight: Flight, happening: Happening) {
        if let Some((due, leg)) = self.fail(flight, happening) {
            self.schedule(due, leg);
        }
    }

    /// Sends a frame again, or keeps it for when its link is no longer cut.
    pub(super) fn retry(&mut self, flight: Flight) {
        if self.is_cut(flight.from, flight.to) {
            self.stalled.push(flight);
        } else if let Some((due, leg)) = self.transmit(flight, Happening::Retransmitted) {
            self.schedule(due, leg);
        }
    }

    /// Returns a frame that has reached the far end whole, and lets the next one follow.
    pub(super) fn land(&mut self, mut flight: Flight) -> Option<Flight> {
        if self.is_cut(flight.from, flight.to) {
            self.lose(flight, Happening::Partitioned);
            return None;
        }
        if flight.damaged.take().is_some_and(|bytes| Frame::verify(bytes).is_err()) {
            self.lose(flight, Happening::Corrupt);
            return None;
        }
        self.let_next_follow(&flight);
        Some(flight)
    }

    pub(super) fn let_next_follow(&mut self, flight: &Flight) {
        if self.is_reliable {
            let link = self.link(flight.from, flight.to);
            match link.waiting.pop_front() {
                Some((due, leg)) => self.schedule(due, leg),
                None => link.is_occupied = false,
            }
        }
    }

    pub(super) fn change(&mut self, change: &LinkChange) {
        match *change {
            LinkChange::Isolate(node, direction) => {
                let end = &mut self.ends[node.0];
                end.is_mute |= direction == Direction::Up;
                end.is_deaf |= direction == Direction::Down;
                self.note_change(node, None, Happening::Cut);
            }
            LinkChange::Repair(node) => {
                self.ends[node.0].is_mute = false;
                self.ends[node.0].is_deaf = false;
                self.cuts.retain(|(from, to)| *from != node && *to != node);
                self.note_change(node, None, Happening::Repaired);
            }
            LinkChange::Cut(from, to) => {
                self.cuts.insert((from, to));
                self.note_change(from, Some(to), Happening::Cut);
            }
            LinkChange::Mend(from, to) => {
                self.cuts.remove(&(from, to));
                self.note_change(from, Some(to), Happening::Repaired);
            }
            LinkChange::Split(ref groups) => self.split(groups),
            LinkChange::Heal => self.heal(),
        }
        for flight in std::mem::take(&mut self.stalled) {
            self.retry(flight);
        }
    }

    /// Replaces any earlier split. The nodes in no group form one more.
    fn split(&mut self, groups: &[Vec<NodeId>]) {
        for index in 0..self.ends.len() {
            if std::mem::take(&mut self.ends[index].group) != 0 {
                self.note_change(NodeId(index), None, Happening::Repaired);
            }
        }
        for (index, group) in groups.iter().enumerate() {
            for node in group {
                self.ends[node.0].group = index + 1;
                self.note_change(*node, None, Happening::Cut);
            }
        }
    }

    fn heal(&mut self) {
        for (from, to) in std::mem::take(&mut self.cuts) {
            self.note_change(from, Some(to), Happening::Repaired);
        }
        for index in 0..self.ends.len() {
            let end = &mut self.ends[index];
            if end.is_mute || end.is_deaf || end.group != 0 {
                (end.is_mute, end.is_deaf, end.group) = (false, false, 0);
                self.note_change(NodeId(index), None, Happening::Repaired);
            }
        }
    }

    pub(super) fn note_change(&mut self, node: NodeId, peer: Option<NodeId>, happening: Happening) {
        self.recorder.note_node(self.now, node.0, peer.map(NodeId::index), happening, String::new);
    }
}
