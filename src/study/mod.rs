//! Simulated sites, and losses against their truth.

mod design;
mod loss;

pub use design::{Design, Graph, Simulated};
pub use loss::{AcrossSites, Losses, Norm};
