//! Plays a cluster one event at a time.
//!
//! A run always fires the earliest event, and a search looks at the nodes between steps. An id that
//! is no longer pending is ignored.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use rand_chacha::ChaCha8Rng;

use super::agenda::{EventId, Flight, Occurrence, Pending};
use super::links::Links;
use super::node::{Effect, Node, NodeId, Turn};
use super::plan::{Change, Plan};
use crate::random::stream;
use crate::runtime::panics::catch_panic;
use crate::runtime::recorder::Recorder;
use crate::runtime::{BoxError, Happening, Moment, Network, Recording, RunError, Trace, Traffic};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Status {
    Up,
    Crashed,
    /// It has left, or has yet to join.
    Absent,
}

/// What the engine keeps for each node.
struct Seat {
    status: Status,
    round: u32,
    random: ChaCha8Rng,
    timers: Vec<EventId>,
}

pub(crate) struct Engine<N: Node> {
    roster: Arc<[String]>,
    nodes: Vec<N>,
    seats: Vec<Seat>,
    links: Links<N::Timer>,
    /// A line is taken out when it takes effect.
    script: Vec<Option<(Moment, Change)>>,
    openings: BTreeMap<u32, Duration>,
    /// Turns share this buffer, which saves an allocation for each.
    effects: Vec<Effect<N::Timer>>,
    is_finished: bool,
}

impl<N: Node> Engine<N> {
    /// Checks the network against the roster. No node runs before [`start`](Self::start).
    pub(super) fn new(
        roster: Arc<[String]>,
        nodes: Vec<N>,
        network: &Network,
        is_reliable: bool,
        recording: Recording,
    ) -> Result<Self, (RunError, Vec<N>)> {
        let plan = match Plan::new(network, &roster) {
            Ok(plan) => plan,
            Err(error) => return Err((error, nodes)),
        };
        let mut seats = Vec::from_iter(roster.iter().map(|name| Seat {
            status: Status::Up,
            round: 0,
            random: stream(network.random_seed(), "node", name),
            timers: Vec::new(),
        }));
        plan.late_joiners().iter().for_each(|node| seats[node.0].status = Status::Absent);

        let recorder = Recorder::among_nodes(Arc::clone(&roster), recording);
        Ok(Self {
            links: Links::new(network, &roster, plan.pairs, recorder, is_reliable),
            roster,
            nodes,
            seats,
            script: plan.script.into_iter().map(Some).collect(),
            openings: BTreeMap::new(),
            effects: Vec::new(),
            is_finished: false,
        })
    }

    /// Starts the nodes that are there from the beginning, in roster order.
    pub(crate) fn start(&mut self) -> Result<(), RunError> {
        self.open_round(0);
        for node in (0..self.nodes.len()).map(NodeId) {
            if self.status(node) == Status::Up {
                self.take_turn(node, N::start)?;
            }
        }
        Ok(())
    }

    pub(crate) fn now(&self) -> Duration {
        self.links.now
    }

    pub(crate) fn roster(&self) -> &[String] {
        &self.roster
    }

    pub(crate) fn nodes(&self) -> &[N] {
        &self.nodes
    }

    pub(crate) fn status(&self, node: NodeId) -> Status {
        self.seats[node.0].status
    }

    /// Whether a node has ended the run.
    pub(crate) fn is_finished(&self) -> bool {
        self.is_finished
    }

    /// Lists the events that may be fired, in an order that the steps so far decide.
    pub(crate) fn pending(&self) -> impl Iterator<Item = &Pending<N::Timer>> {
        self.links.agenda.iter()
    }

    pub(crate) fn event(&self, id: EventId) -> Option<&Pending<N::Timer>> {
        self.links.agenda.get(id)
    }

    /// Returns the event that a plain run would fire next, and when it is due.
    pub(crate) fn earliest(&mut self) -> Option<(Duration, EventId)> {
        self.links.agenda.earliest()
    }

    /// Makes an event happen, and moves the clock on to its time if that is later.
    pub(crate) fn fire(&mut self, id: EventId) -> Result<(), RunError> {
        let Some(Pending { due, what, .. }) = self.links.agenda.take(id) else { return Ok(()) };
        self.links.now = self.links.now.max(due);
        match what {
            Occurrence::Delivery(flight) => self.deliver(flight),
            Occurrence::Retry(flight) => {
                self.retry(flight);
                Ok(())
            }
            Occurrence::Timer { node, timer } => {
                self.seats[node.0].timers.retain(|running| *running != id);
                let (now, fired) = (self.now(), Happening::Timer);
                self.links.recorder.note_node(now, node.0, None, fired, || format!("{timer:?}"));
                self.take_turn(node, |state, turn| state.timer(timer, turn))
            }
            Occurrence::Scripted(line) => self.follow_script(line),
        }
    }

    /// Stops a node that is up, and has it forget what a crash loses.
    pub(crate) fn crash(&mut self, node: NodeId) -> Result<(), RunError> {
        if self.status(node) != Status::Up {
            return Ok(());
        }
        self.stop(node, Status::Crashed, Happening::Crashed);
        catch_panic(|| self.nodes[node.0].restart())
            .map_err(|message| self.failure(node, true, message))
    }

    /// Starts a crashed node again.
    pub(crate) fn restart(&mut self, node: NodeId) -> Result<(), RunError> {
        self.bring_up(node, Status::Crashed, Happening::Restarted)
    }

    /// Returns the moment of the first scripted event that has not taken effect.
    pub(super) fn unreached(&self) -> Option<Moment> {
        self.script.iter().flatten().map(|(at, _)| *at).next()
    }

    pub(crate) fn close(self) -> (Vec<N>, Traffic, Trace) {
        let (traffic, trace) = self.links.recorder.into_record();
        (self.nodes, traffic, trace)
    }

    fn deliver(&mut self, flight: Flight) -> Result<(), RunError> {
        let Some(flight) = self.links.land(flight) else { return Ok(()) };
        if self.status(flight.to) != Status::Up {
            self.links.note(&flight, Happening::SiteDown);
            return Ok(());
        }
        self.links.note(&flight, Happening::Accepted);
        let round = flight.frame.round();
        let opened = self.openings.get(&round).copied().unwrap_or_default();
        self.links.recorder.traffic.round_mut(round).transfer_time = self.now() - opened;

        self.take_turn(flight.to, |state, turn| {
            state.receive(flight.from, flight.frame.decode()?, turn)
        })
    }

    /// Sends a frame again, unless its sender has crashed.
    fn retry(&mut self, flight: Flight) {
        if self.status(flight.from) == Status::Crashed {
            self.links.let_next_follow(&flight);
        } else {
            self.links.retry(flight);
        }
    }

    fn take_turn(
        &mut self,
        node: NodeId,
        act: impl FnOnce(&mut N, &mut Turn<N>) -> Result<(), BoxError>,
    ) -> Result<(), RunError> {
        let mut effects = std::mem::take(&mut self.effects);
        let Seat { round, random, .. } = &mut self.seats[node.0];
        let (now, roster) = (self.links.now, &*self.roster);
        let mut turn = Turn { me: node, now, roster, round, random, effects: &mut effects };
        catch_panic(|| act(&mut self.nodes[node.0], &mut turn))
            .map_err(|message| self.failure(node, true, message))?
            .map_err(|error| self.failure(node, false, error.to_string()))?;

        let mut leaves = false;
        for effect in effects.drain(..) {
            match effect {
                Effect::Send(to, frame) => self.links.send(node, to, frame),
                Effect::SetTimer(after, timer) => self.set_timer(node, after, timer),
                Effect::CancelTimer(timer) => self.cancel_timer(node, &timer),
                Effect::MarkRound(round) => self.open_round(round),
                Effect::Leave => leaves = true,
                Effect::Finish => self.is_finished = true,
                Effect::Refused(problem) => return Err(self.failure(node, false, problem)),
            }
        }
        if leaves {
            self.stop(node, Status::Absent, Happening::Left);
        }
        self.effects = effects;
        Ok(())
    }

    fn failure(&self, node: NodeId, panicked: bool, message: String) -> RunError {
        RunError::Node { node: self.roster[node.0].clone(), time: self.now(), panicked, message }
    }

    fn set_timer(&mut self, node: NodeId, after: Duration, timer: N::Timer) {
        self.cancel_timer(node, &timer);
        let seat = &mut self.seats[node.0];
        let what = Occurrence::Timer { node, timer };
        seat.timers.push(self.links.agenda.add(self.links.now.saturating_add(after), what));
    }

    fn cancel_timer(&mut self, node: NodeId, wanted: &N::Timer) {
        let place = self.seats[node.0].timers.iter().position(|id| {
            let what = self.event(*id).map(|event| &event.what);
            matches!(what, Some(Occurrence::Timer { timer, .. }) if timer == wanted)
        });
        if let Some(place) = place {
            self.links.agenda.take(self.seats[node.0].timers.swap_remove(place));
        }
    }

    fn stop(&mut self, node: NodeId, status: Status, happening: Happening) {
        self.seats[node.0].status = status;
        for timer in self.seats[node.0].timers.drain(..) {
            self.links.agenda.take(timer);
        }
        self.links.note_change(node, None, happening);
    }

    fn bring_up(&mut self, node: NodeId, from: Status, how: Happening) -> Result<(), RunError> {
        if self.status(node) != from {
            return Ok(());
        }
        self.seats[node.0].status = Status::Up;
        self.links.note_change(node, None, how);
        self.take_turn(node, N::start)
    }

    /// Times the script's lines that count from a round, if this is its first opening.
    fn open_round(&mut self, round: u32) {
        if self.openings.contains_key(&round) {
            return;
        }
        let now = self.now();
        self.openings.insert(round, now);
        self.links.recorder.current_round = round;

        for (index, line) in self.script.iter_mut().enumerate() {
            match line {
                Some((at, _)) if at.round_among_nodes() != Some(round) => {}
                // A cut as a round opens must catch what the same turn goes on to send.
                Some((at, Change::Links(change))) if at.offset.is_zero() => {
                    self.links.change(change);
                    *line = None;
                }
                Some((at, _)) => {
                    let due = now.saturating_add(at.offset);
                    self.links.agenda.add(due, Occurrence::Scripted(index));
                }
                None => {}
            }
        }
    }

    fn follow_script(&mut self, line: usize) -> Result<(), RunError> {
        let Some((_, change)) = self.script[line].take() else { return Ok(()) };
        match change {
            Change::Crash(node) => self.crash(node)?,
            Change::Restart(node) => self.restart(node)?,
            Change::Join(node) => self.bring_up(node, Status::Absent, Happening::Joined)?,
            Change::Leave(node) if self.status(node) == Status::Absent => {}
            Change::Leave(node) => self.stop(node, Status::Absent, Happening::Left),
            Change::Links(change) => self.links.change(&change),
        }
        Ok(())
    }
}
