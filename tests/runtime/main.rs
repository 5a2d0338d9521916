//! The runtime through its public API, with a toy protocol.

mod delivery;
mod embedding;
mod faults;
mod frames;
mod manners;
mod nodes;
mod page;
#[path = "../support/planned.rs"]
mod planned;
mod policies;
mod quorums;
mod search;
mod search_paxos;
mod search_trust;
mod stored;
#[path = "../support/mod.rs"]
mod support;
#[path = "../support/toy.rs"]
mod toy;
