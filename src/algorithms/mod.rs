//! HEAT and IteHEAT. Start with `paper.rs`, which has both algorithms step by step.
//!
//! The other files are our additions around those steps: when the rounds stop, and which sites make the
//! common part.

pub(crate) mod consensus;
mod outsider;
pub(crate) mod paper;
pub(crate) mod rounds;
