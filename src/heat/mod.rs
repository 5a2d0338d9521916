//! HEAT and IteHEAT as a protocol on the runtime.

mod aggregator;
mod cautions;
mod caveats;
mod data;
mod edges;
mod error;
mod finishing;
mod fit;
#[cfg(feature = "remote")]
mod hosts;
mod iteration;
pub(crate) mod limits;
pub(crate) mod local;
pub(crate) mod messages;
pub(crate) mod names;
mod run;
mod settings;
mod site;
pub(crate) mod stopping;
mod warning;

#[cfg(test)]
mod tests;
#[cfg(test)]
mod wire_tests;

pub use data::SiteData;
pub use edges::{Edge, Interval};
pub use error::{Error, Fault, Problem};
pub use fit::{Fit, SiteFit};
#[cfg(feature = "remote")]
pub use hosts::{OwnFit, join, serve};
pub use run::{IntoSite, fit, fit_blocking, fit_blocking_with, fit_with};
pub use settings::{Method, Polish, Settings, SettingsBuilder, Shrinkage, Split, Transform};
pub use stopping::StopReason;
pub use warning::{Concern, Warning};
