//! Runs protocols whose nodes talk to each other, on a simulated network with virtual time.
//!
//! `node` defines the role, and `cluster` runs many. The `engine` plays one event at a time from
//! its `agenda`. `links` decides what becomes of each frame, and `plan` holds the network's script.

pub(super) mod agenda;
mod cluster;
pub(super) mod engine;
mod links;
mod node;
mod plan;

pub use cluster::{Cluster, ClusterEnding};
pub use node::{Node, NodeId, Turn};
