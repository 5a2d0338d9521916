//! Turns a network's names into places in the roster, and refuses what nodes cannot act on.

use std::collections::{BTreeMap, HashMap};

use super::node::NodeId;
use crate::runtime::simulation::PeerAction;
use crate::runtime::{Action, Conditions, Direction, Moment, Network, RunError};

/// What a script can do to nodes and their links.
#[derive(Debug, Clone)]
pub(super) enum Change {
    Crash(NodeId),
    Restart(NodeId),
    Join(NodeId),
    Leave(NodeId),
    Links(LinkChange),
}

#[derive(Debug, Clone)]
pub(super) enum LinkChange {
    /// Cuts all that a node sends (up) or is sent (down).
    Isolate(NodeId, Direction),
    /// Ends a node's isolation and the cuts of its pairs.
    Repair(NodeId),
    Cut(NodeId, NodeId),
    Mend(NodeId, NodeId),
    Split(Vec<Vec<NodeId>>),
    Heal,
}

pub(super) struct Plan {
    pub(super) script: Vec<(Moment, Change)>,
    pub(super) pairs: BTreeMap<(NodeId, NodeId), Conditions>,
}

struct Names<'a>(HashMap<&'a str, NodeId>);

impl<'a> Names<'a> {
    fn new(roster: &'a [String]) -> Result<Self, String> {
        let mut ids = HashMap::new();
        for (index, name) in roster.iter().enumerate() {
            if name.is_empty() {
                return Err(format!("node {index} has an empty name; give it one"));
            } else if ids.insert(name.as_str(), NodeId(index)).is_some() {
                return Err(format!("two nodes are named `{name}`; give each a name of its own"));
            }
        }
        if ids.is_empty() { Err("a cluster needs at least one node".into()) } else { Ok(Self(ids)) }
    }

    fn id(&self, name: &str) -> Result<NodeId, String> {
        let id = self.0.get(name).copied();
        id.ok_or_else(|| format!("the network names `{name}`, but no node has that name"))
    }

    fn ids(&self, names: &[String]) -> Result<Vec<NodeId>, String> {
        names.iter().map(|name| self.id(name)).collect()
    }

    fn change(&self, action: &PeerAction) -> Result<Change, String> {
        Ok(Change::Links(match action {
            PeerAction::Join { node } => return Ok(Change::Join(self.id(node)?)),
            PeerAction::Leave { node } => return Ok(Change::Leave(self.id(node)?)),
            PeerAction::Cut { from, to } => LinkChange::Cut(self.id(from)?, self.id(to)?),
            PeerAction::Mend { from, to } => LinkChange::Mend(self.id(from)?, self.id(to)?),
            PeerAction::Split { groups } => LinkChange::Split(
                groups.iter().map(|group| self.ids(group)).collect::<Result<_, _>>()?,
            ),
            PeerAction::Heal => LinkChange::Heal,
        }))
    }
}

impl Plan {
    pub(super) fn new(network: &Network, roster: &[String]) -> Result<Self, RunError> {
        network.validate_for_nodes()?;
        Self::resolve(network, roster).map_err(RunError::Setup)
    }

    fn resolve(network: &Network, roster: &[String]) -> Result<Self, String> {
        let names = Names::new(roster)?;
        network.named_sites().try_for_each(|name| names.id(name).map(drop))?;

        let mut script = Vec::new();
        for event in network.script() {
            let node = event.site.as_deref().map(|name| names.id(name)).transpose()?;
            let change = match (node, event.action) {
                (Some(node), Action::Crash) => Change::Crash(node),
                (Some(node), Action::Restart) => Change::Restart(node),
                (Some(node), Action::Repair) => Change::Links(LinkChange::Repair(node)),
                (Some(node), Action::Partition(way)) => {
                    Change::Links(LinkChange::Isolate(node, way))
                }
                _ => {
                    return Err(format!(
                        "the network says that {event}, which needs an aggregator"
                    ));
                }
            };
            script.push((event.at, change));
        }
        for (at, action) in &network.peers.script {
            script.push((*at, names.change(action)?));
        }
        if let Some((at, _)) = script.iter().find(|(at, _)| at.round_among_nodes().is_none()) {
            return Err(format!(
                "the network has an event {at}, but nodes have no closing and no replies; count from a round"
            ));
        }

        let mut pairs = BTreeMap::new();
        for ((from, to), conditions) in &network.peers.pairs {
            pairs.insert((names.id(from)?, names.id(to)?), *conditions);
        }
        Ok(Self { script, pairs })
    }

    /// Lists the nodes that are absent at first, since the script has them join before any leaving.
    pub(super) fn late_joiners(&self) -> Vec<NodeId> {
        let mut first = BTreeMap::new();
        for (at, change) in &self.script {
            if let Change::Join(node) | Change::Leave(node) = change {
                let this = ((at.stage, at.offset), matches!(change, Change::Join(_)));
                let earliest = first.entry(*node).or_insert(this);
                *earliest = this.min(*earliest);
            }
        }
        first.into_iter().filter(|(_, (_, joins))| *joins).map(|(node, _)| node).collect()
    }
}
