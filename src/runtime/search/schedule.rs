//! One run of a search, and how often a failing one is repeated.

use super::fault::Fault;

/// A counterexample is replayed this often. One that repeats by the toss of a coin then passes for
/// deterministic once in a million.
pub(super) const REPLAYS: usize = 20;

/// All that decides one run.
#[derive(Clone)]
pub(super) struct Schedule {
    pub(super) seed: u64,
    pub(super) faults: Vec<Fault>,
}
