//! The runtime through its public API, with a toy protocol.

mod delivery;
mod embedding;
mod frames;
#[path = "../support/mod.rs"]
mod support;
#[path = "../support/toy.rs"]
mod toy;
