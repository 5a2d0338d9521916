//! The part of a network that only nodes can act on: pairs, splits, joining and leaving.

use std::collections::BTreeMap;

use super::{Conditions, Moment};

/// What a script can do among nodes, beyond what it can do to a site.
#[derive(Debug, Clone, PartialEq)]
pub(in crate::runtime) enum PeerAction {
    Cut { from: String, to: String },
    Mend { from: String, to: String },
    Split { groups: Vec<Vec<String>> },
    Heal,
    Join { node: String },
    Leave { node: String },
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(in crate::runtime) struct Peers {
    /// The conditions of links, by sender and receiver.
    pub(in crate::runtime) pairs: BTreeMap<(String, String), Conditions>,
    pub(in crate::runtime) script: Vec<(Moment, PeerAction)>,
}

impl Peers {
    pub(super) fn is_empty(&self) -> bool {
        self.pairs.is_empty() && self.script.is_empty()
    }
}
