//! Defines a node, as a state machine with no I/O, and what it may do in its turn.

use std::fmt::Debug;
use std::time::Duration;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};

use crate::runtime::frame::Purpose;
use crate::runtime::{BoxError, Frame, Message};

/// The meter keeps totals for every round up to the highest, so this bounds their memory.
const HIGHEST_ROUND: u32 = 1_000_000;

/// A node's place in the cluster's roster. It can go in a message.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct NodeId(pub(crate) usize);

impl NodeId {
    /// The node at this position in the roster, from 0.
    pub const fn new(index: usize) -> Self {
        Self(index)
    }

    /// The position in the roster, from 0.
    pub const fn index(self) -> usize {
        self.0
    }
}

/// A role that sends to any peer and keeps its own timers. An error or a panic ends the run.
///
/// A node is a state machine with no I/O. Its time and its chance come from its [`Turn`]. A cluster
/// has one type of node, so make that an enum for several roles.
pub trait Node: Sized + Send + 'static {
    /// What nodes send each other.
    type Message: Message;
    /// Tells a node's timers apart. `()` serves for one or none.
    type Timer: Debug + PartialEq + Send + 'static;

    /// Begins work: when the run begins or the node joins, and again after each restart.
    fn start(&mut self, turn: &mut Turn<Self>) -> Result<(), BoxError>;

    /// Takes a peer's message.
    fn receive(
        &mut self,
        from: NodeId,
        message: Self::Message,
        turn: &mut Turn<Self>,
    ) -> Result<(), BoxError>;

    /// Takes a timer that has run out.
    fn timer(&mut self, _timer: Self::Timer, _turn: &mut Turn<Self>) -> Result<(), BoxError> {
        Ok(())
    }

    /// Forgets whatever a crash would lose. It is called at the crash, which also ends the node's
    /// timers. The default keeps everything, like a node that writes its state to disk.
    fn restart(&mut self) {}
}

/// What a node asked for, which the engine carries out once the turn is over.
pub(super) enum Effect<T> {
    Send(NodeId, Frame),
    SetTimer(Duration, T),
    CancelTimer(T),
    MarkRound(u32),
    Leave,
    Finish,
    /// The node asked for the impossible, which ends the run with these words.
    Refused(String),
}

/// What a node may know and do while it handles one event. A turn takes no virtual time.
pub struct Turn<'a, N: Node> {
    pub(super) me: NodeId,
    pub(super) now: Duration,
    pub(super) roster: &'a [String],
    pub(super) round: &'a mut u32,
    pub(super) random: &'a mut ChaCha8Rng,
    pub(super) effects: &'a mut Vec<Effect<N::Timer>>,
}

impl<N: Node> Turn<'_, N> {
    /// This node.
    pub fn me(&self) -> NodeId {
        self.me
    }

    /// The whole roster, with this node and any that are down or have yet to join.
    pub fn nodes(&self) -> impl ExactSizeIterator<Item = NodeId> + use<N> {
        (0..self.roster.len()).map(NodeId)
    }

    /// The roster without this node.
    pub fn peers(&self) -> impl Iterator<Item = NodeId> + use<N> {
        let me = self.me;
        self.nodes().filter(move |node| *node != me)
    }

    /// The name of a node, or `""` for an id that is not on the roster.
    pub fn name(&self, node: NodeId) -> &str {
        self.roster.get(node.0).map_or("", String::as_str)
    }

    /// Virtual time since the run began.
    pub fn now(&self) -> Duration {
        self.now
    }

    /// Draws uniformly from 0 up to 1, from the network's seed and this node's name.
    pub fn random(&mut self) -> f64 {
        self.random.random()
    }

    /// Draws a whole number below `bound` likewise, or 0 if there is none.
    pub fn random_below(&mut self, bound: usize) -> usize {
        self.random.random_range(0..bound.max(1) as u64) as usize
    }

    /// Sends a message. One to the node itself crosses a link like any other.
    ///
    /// The network may lose, copy or reorder it, unless the cluster is
    /// [reliable](super::Cluster::reliable).
    pub fn send(&mut self, to: NodeId, message: &N::Message) {
        let count = self.roster.len();
        self.effects.push(match Frame::encode(Purpose::Peer, *self.round, message) {
            Ok(frame) if to.0 < count => Effect::Send(to, frame),
            Ok(_) => Effect::Refused(format!(
                "it sent to node {}, but the roster has {count} nodes, numbered from 0",
                to.0
            )),
            Err(error) => Effect::Refused(format!("its message cannot be sent: {error}")),
        });
    }

    /// Has [`Node::timer`] called once, this much later. It replaces an equal timer that is running.
    pub fn set_timer(&mut self, after: Duration, timer: N::Timer) {
        self.effects.push(Effect::SetTimer(after, timer));
    }

    /// Stops a timer, if it is running.
    pub fn cancel_timer(&mut self, timer: N::Timer) {
        self.effects.push(Effect::CancelTimer(timer));
    }

    /// Files what this node sends from now on under a round, up to 1,000,000. For the network's
    /// script, a round opens when the first node marks it.
    pub fn mark_round(&mut self, round: u32) {
        if round > HIGHEST_ROUND {
            let problem = format!("it marked round {round}, but the highest is {HIGHEST_ROUND}");
            return self.effects.push(Effect::Refused(problem));
        }
        *self.round = round;
        self.effects.push(Effect::MarkRound(round));
    }

    /// Leaves the cluster after this turn. The node keeps its state, and hears nothing more.
    pub fn leave(&mut self) {
        self.effects.push(Effect::Leave);
    }

    /// Ends the whole run after this turn.
    pub fn finish(&mut self) {
        self.effects.push(Effect::Finish);
    }
}

impl<N: Node> Debug for Turn<'_, N> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Turn({}, at {:?})", self.name(self.me), self.now)
    }
}
