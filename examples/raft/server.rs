//! Hosts the raft crate's `RawNode` as a node.
//!
//! The crate draws its election timeouts from unseeded chance. So the adapter never ticks it, and
//! calls `campaign` and `ping` from timers of its own.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use fedheat::runtime::{BoxError, Node, NodeId, Turn};
use raft::StateRole;
use raft::prelude::{ConfState, Config, Entry, Message, MessageType, RawNode};
use raft::storage::MemStorage;

use crate::mail::Mail;

const HEARTBEAT: Duration = Duration::from_millis(100);
/// A follower campaigns after one to two times this much silence, so one lost heartbeat is borne.
const PATIENCE: Duration = Duration::from_millis(250);
/// A leader proposes an entry with each heartbeat until its log is this long.
pub(crate) const ENTRIES: u64 = 4;

/// What a server fails to write to its disk.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Bug {
    LostLog,
    LostVote,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Timer {
    Election,
    Heartbeat,
}

pub(crate) struct Server {
    bug: Option<Bug>,
    disk: MemStorage,
    /// The process, which a crash ends.
    pub(crate) process: Option<RawNode<MemStorage>>,
    /// The checks read the terms that it led, and the term of each entry that it applied.
    pub(crate) terms_led: BTreeSet<u64>,
    pub(crate) applied: BTreeMap<u64, u64>,
}

/// Raft counts its servers from 1.
fn raft_id(node: NodeId) -> u64 {
    node.index() as u64 + 1
}

fn wait_for_leader(turn: &mut Turn<Server>) {
    let patience = PATIENCE.mul_f64(1.0 + turn.random());
    turn.set_timer(patience, Timer::Election);
}

fn send(messages: Vec<Message>, turn: &mut Turn<Server>) -> Result<(), BoxError> {
    for message in messages {
        turn.send(NodeId::new(message.to as usize - 1), &Mail::pack(&message)?);
    }
    Ok(())
}

impl Server {
    pub(crate) fn new(bug: Option<Bug>) -> Self {
        let (terms_led, applied) = Default::default();
        Self { bug, disk: MemStorage::new(), process: None, terms_led, applied }
    }

    fn process(&mut self) -> Result<&mut RawNode<MemStorage>, BoxError> {
        Ok(self.process.as_mut().ok_or("the server is down")?)
    }

    /// Stores, sends and applies what raft has ready, in the order that the crate asks for.
    fn flush(&mut self, turn: &mut Turn<Self>) -> Result<(), BoxError> {
        while self.process()?.has_ready() {
            let mut ready = self.process()?.ready();
            self.disk.wl().append(ready.entries())?;
            if let Some(state) = ready.hs() {
                self.disk.wl().set_hardstate(state.clone());
            }
            send(ready.take_messages(), turn)?;
            send(ready.take_persisted_messages(), turn)?;
            self.apply(ready.take_committed_entries())?;

            let mut rest = self.process()?.advance(ready);
            if let Some(commit) = rest.commit_index() {
                self.disk.wl().mut_hard_state().commit = commit;
            }
            send(rest.take_messages(), turn)?;
            self.apply(rest.take_committed_entries())?;
            self.process()?.advance_apply();
        }

        let raft = &self.process()?.raft;
        let (role, term) = (raft.state, raft.term);
        if role == StateRole::Leader && self.terms_led.insert(term) {
            turn.set_timer(HEARTBEAT, Timer::Heartbeat);
        }
        Ok(())
    }

    fn apply(&mut self, entries: Vec<Entry>) -> Result<(), BoxError> {
        for Entry { index, term, .. } in entries {
            if self.applied.insert(index, term).is_some_and(|before| before != term) {
                return Err(format!("it applied two entries at index {index}").into());
            }
        }
        Ok(())
    }
}

impl Node for Server {
    type Message = Mail;
    type Timer = Timer;

    fn start(&mut self, turn: &mut Turn<Self>) -> Result<(), BoxError> {
        self.disk.wl().set_conf_state(ConfState::from((turn.nodes().map(raft_id), [])));
        let silent = slog::Logger::root(slog::Discard, slog::o!());
        self.process =
            Some(RawNode::new(&Config::new(raft_id(turn.me())), self.disk.clone(), &silent)?);
        wait_for_leader(turn);
        self.flush(turn)
    }

    fn receive(&mut self, from: NodeId, mail: Mail, turn: &mut Turn<Self>) -> Result<(), BoxError> {
        let message = mail.unpack(raft_id(from), raft_id(turn.me()));
        let process = self.process()?;
        let is_current = message.term >= process.raft.term;
        let is_heartbeat = message.msg_type == MessageType::MsgHeartbeat;
        // The crate would panic at this.
        if is_current && is_heartbeat && message.commit > process.raft.raft_log.last_index() {
            return Err(format!("it acknowledged entry {}, and has lost it", message.commit).into());
        }

        process.step(message)?;
        if is_current && [process.raft.leader_id, process.raft.vote].contains(&raft_id(from)) {
            wait_for_leader(turn);
        }
        self.flush(turn)
    }

    fn timer(&mut self, timer: Timer, turn: &mut Turn<Self>) -> Result<(), BoxError> {
        let process = self.process()?;
        match (timer, process.raft.state == StateRole::Leader) {
            (Timer::Election, true) => wait_for_leader(turn),
            (Timer::Election, false) => {
                process.campaign()?;
                wait_for_leader(turn);
            }
            (Timer::Heartbeat, true) => {
                if process.raft.raft_log.last_index() < ENTRIES {
                    process.propose(Vec::new(), vec![turn.random_below(100) as u8])?;
                }
                process.ping();
                turn.set_timer(HEARTBEAT, Timer::Heartbeat);
            }
            (Timer::Heartbeat, false) => {}
        }
        self.flush(turn)
    }

    fn restart(&mut self) {
        self.process = None;
        let mut state = self.disk.rl().hard_state().clone();
        match self.bug {
            Some(Bug::LostVote) => state.vote = 0,
            Some(Bug::LostLog) => {
                self.disk = MemStorage::new();
                state.commit = 0;
            }
            None => {}
        }
        self.disk.wl().set_hardstate(state);
    }
}
