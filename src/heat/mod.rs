//! HEAT and IteHEAT as a protocol on the runtime.

mod aggregator;
mod edges;
mod error;
mod finishing;
mod fit;
#[cfg(feature = "remote")]
mod hosts;
pub(crate) mod limits;
pub(crate) mod messages;
mod outlet;
pub(crate) mod plan;
mod run;
mod settings;
mod site;
mod site_fit;
mod warning;
pub(crate) mod wire;
pub(crate) mod workbench;

#[cfg(test)]
mod tests;

pub use edges::{Edge, Interval};
pub use error::{Error, Fault};
pub use fit::Fit;
#[cfg(feature = "remote")]
pub use hosts::{OwnFit, join, serve};
pub use run::{IntoSite, fit, fit_blocking, fit_blocking_with, fit_with};
pub use settings::{Method, Polish, Settings, SettingsBuilder, Shrinkage};
pub use site_fit::SiteFit;
pub use warning::{Concern, Warning};
