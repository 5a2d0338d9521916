//! Simulated sites, losses against their truth, the baselines that see all rows, and the paper's study.

mod baselines;
mod design;
mod journal;
mod loss;
pub(crate) mod plan;
mod runner;
pub(crate) mod trial;

pub use baselines::{Baseline, BaselineFit};
pub use design::{Design, Graph, Scenario, Simulated};
pub use loss::{AcrossSites, Losses, Norm};
pub use plan::Study;
pub use runner::Finding;
