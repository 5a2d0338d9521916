//! Describes the faults of links between nodes, as changes to a network, so that a file replays them.

use std::fmt;

use super::fault::{Fault, LinkFault};
use crate::runtime::{Conditions, Direction, Network};

/// A lossy or copying link strikes this share of its messages: enough to hit several that matter,
/// while most exchanges still finish.
const SHARE_STRUCK: f64 = 0.2;
/// This share of the messages straggle, so that of a few sent together mostly some do, and not all.
const SHARE_LATE: f64 = 0.4;

impl LinkFault {
    pub(super) fn apply(self, fault: &Fault, network: Network) -> Network {
        let [from, to] = &fault.sites[..] else {
            let usual = self.worsen(network.usual_conditions());
            return network.everywhere(usual);
        };
        if let Some(until) = fault.until {
            return network.cut_one_way(from, to, fault.at).mend(from, to, until);
        }

        let pair = network.peers.pairs.get(&(from.clone(), to.clone())).copied();
        let conditions = pair
            .or(network.own_conditions(from, Direction::Up))
            .unwrap_or(network.conditions(to, Direction::Down));
        network.pair_one_way(from, to, self.worsen(conditions))
    }

    fn worsen(self, conditions: Conditions) -> Conditions {
        match self {
            Self::Cut => conditions,
            Self::Jitter(time) => conditions.jitter(conditions.jitter.saturating_add(time)),
            Self::Slow(time) => conditions.latency(conditions.latency.saturating_add(time)),
            Self::Stragglers(time) => conditions.reorder(SHARE_LATE).hold(time),
            Self::Lossy => conditions.loss(conditions.loss.max(SHARE_STRUCK)),
            Self::Copying => conditions.duplicate(conditions.duplicate.max(SHARE_STRUCK)),
        }
    }

    pub(super) fn describe(self, fault: &Fault, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &fault.sites[..] {
            [from, to] => write!(f, "the link from `{from}` to `{to}` ")?,
            _ => f.write_str("the network ")?,
        }
        match self {
            Self::Cut => {
                let end = fault.until.unwrap_or(fault.at).offset;
                write!(f, "is cut from {:?} until {end:?}", fault.at.offset)
            }
            Self::Jitter(time) => write!(f, "delays each message by up to {time:?}"),
            Self::Slow(time) => write!(f, "is slower by {time:?}"),
            Self::Stragglers(time) => {
                write!(f, "delays {}% of its messages by up to {time:?}", SHARE_LATE * 100.0)
            }
            Self::Lossy => write!(f, "loses {}% of its messages", SHARE_STRUCK * 100.0),
            Self::Copying => write!(f, "repeats {}% of its messages", SHARE_STRUCK * 100.0),
        }
    }
}
