//! Carries the raft crate's messages as serde types, so that the meter and a story can name them.

use raft::prelude::{Entry, Message, MessageType};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub(crate) enum Mail {
    AskVote(Body),
    Vote(Body),
    Append(Body),
    Appended(Body),
    Heartbeat(Body),
    Alive(Body),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Body {
    term: u64,
    reject: bool,
    index: u64,
    log_term: u64,
    commit: u64,
    /// Each has its index, its term and its data.
    entries: Vec<(u64, u64, Vec<u8>)>,
    commit_term: u64,
    reject_hint: u64,
}

impl Mail {
    pub(crate) fn pack(message: &Message) -> Result<Self, String> {
        let Message { term, reject, index, log_term, commit, commit_term, reject_hint, .. } =
            *message;
        let entries = message.entries.iter();
        let entries = entries.map(|entry| (entry.index, entry.term, entry.data.to_vec())).collect();
        let body =
            Body { term, reject, index, log_term, commit, entries, commit_term, reject_hint };
        Ok(match message.msg_type {
            MessageType::MsgRequestVote => Self::AskVote(body),
            MessageType::MsgRequestVoteResponse => Self::Vote(body),
            MessageType::MsgAppend => Self::Append(body),
            MessageType::MsgAppendResponse => Self::Appended(body),
            MessageType::MsgHeartbeat => Self::Heartbeat(body),
            MessageType::MsgHeartbeatResponse => Self::Alive(body),
            other => return Err(format!("this adapter does not carry {other:?}")),
        })
    }

    pub(crate) fn unpack(self, from: u64, to: u64) -> Message {
        let (msg_type, body) = match self {
            Self::AskVote(body) => (MessageType::MsgRequestVote, body),
            Self::Vote(body) => (MessageType::MsgRequestVoteResponse, body),
            Self::Append(body) => (MessageType::MsgAppend, body),
            Self::Appended(body) => (MessageType::MsgAppendResponse, body),
            Self::Heartbeat(body) => (MessageType::MsgHeartbeat, body),
            Self::Alive(body) => (MessageType::MsgHeartbeatResponse, body),
        };
        let Body { term, reject, index, log_term, commit, entries, commit_term, reject_hint } =
            body;
        let mut message = Message {
            msg_type,
            from,
            to,
            term,
            reject,
            index,
            log_term,
            commit,
            commit_term,
            reject_hint,
            ..Message::default()
        };
        for (index, term, data) in entries {
            message.entries.push(Entry { index, term, data: data.into(), ..Entry::default() });
        }
        message
    }
}
