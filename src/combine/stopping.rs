//! When IteHEAT stops, and which round it returns.
//!
//! With few rows or strong correlations, the iteration can oscillate ever wider. So a round is
//! trusted only if it hardly moved the estimate, or if the next round confirms it by moving clearly
//! less. Every rule here reads only the rounds' moves, in standard errors.

use serde::Serialize;

/// The stopping rule ends a run after this many rounds, even if the moves still shrink.
pub(crate) const MOST_ROUNDS: u32 = 10;
/// A round is confirmed when the next one moves the estimate at most this share as far.
const CONTRACTION: f64 = 0.85;
/// A round has converged if it moves the estimate by at most this many standard errors, which is
/// too little to matter beside the sampling error.
const SETTLED: f64 = 0.06;
/// When the byte budget leaves no round to confirm the latest, that one is still returned if it
/// moved by at most this many standard errors.
const SMALL_MOVE: f64 = 0.25;

/// Why the rounds ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum StopReason {
    /// The method or the settings fixed the number of rounds.
    FixedRounds,
    /// The estimate stopped moving.
    Converged,
    /// The moves stopped shrinking, so the last confirmed round was returned.
    NotContracting,
    /// Ten rounds did not settle it.
    RoundLimit,
    /// The byte budget could not pay for another round.
    ByteBudget,
    /// The sites' own starts were too poor to iterate on, so the pooled start took their place.
    PooledStart,
}

impl std::fmt::Display for StopReason {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::FixedRounds => "the number of rounds was fixed",
            Self::Converged => "the estimate converged",
            Self::NotContracting => "later rounds did not contract",
            Self::RoundLimit => "the limit of 10 rounds was reached",
            Self::ByteBudget => "the byte budget ran out",
            Self::PooledStart => "the pooled start needs no later rounds",
        })
    }
}

/// Why the rounds should end now, or `None` to go on. `changes[i]` is how far round i + 2 moved the
/// estimate, in standard errors.
/// A fixed number of rounds is run even if they diverge, unless their numbers overflow.
pub(crate) fn reason_to_stop(changes: &[f64], fixed_rounds: Option<u32>) -> Option<StopReason> {
    let rounds = changes.len() as u32 + 1;
    match (changes, fixed_rounds) {
        ([.., last], _) if !last.is_finite() => Some(StopReason::NotContracting),
        (_, Some(fixed)) => (rounds >= fixed).then_some(StopReason::FixedRounds),
        ([.., last], _) if *last <= SETTLED => Some(StopReason::Converged),
        ([.., before, last], _) if !contracts(*before, *last) => Some(StopReason::NotContracting),
        _ => (rounds >= MOST_ROUNDS).then_some(StopReason::RoundLimit),
    }
}

/// The latest round that can be trusted: one that hardly moved, or that a smaller move followed.
pub(crate) fn last_good_round(changes: &[f64]) -> u32 {
    if changes.last().is_some_and(|last| *last <= SETTLED) {
        return changes.len() as u32 + 1;
    }
    1 + changes.windows(2).take_while(|pair| contracts(pair[0], pair[1])).count() as u32
}

/// Whether the latest round moved so little that it is more likely right than the one before.
pub(crate) fn is_promising(changes: &[f64]) -> bool {
    let has_contracted = changes.windows(2).all(|pair| contracts(pair[0], pair[1]));
    has_contracted && changes.last().is_some_and(|last| *last <= SMALL_MOVE)
}

/// Whether a move of `after` confirms the round that moved by `before`.
fn contracts(before: f64, after: f64) -> bool {
    after <= SETTLED.max(CONTRACTION * before)
}
