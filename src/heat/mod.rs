//! HEAT and IteHEAT as a protocol on the runtime.

mod across_sites;
mod aggregator;

mod comparison;
#[cfg(feature = "remote")]
mod decoded;
mod edges;
mod error;
mod findings;
mod finishing;
mod fit;
mod from_release;
mod from_rows;
#[cfg(feature = "remote")]
mod hosts;
mod interval;
pub(crate) mod limits;

pub(crate) mod messages;
mod outlet;
pub(crate) mod plan;
mod polish;
mod private_plan;

mod role;
pub(crate) mod route;
mod run;
mod settings;
mod site;
mod site_fit;
mod source;
mod warning;
mod watching;
pub(crate) mod wire;
pub(crate) mod workbench;

#[cfg(test)]
mod fault_search;
#[cfg(test)]
mod reference_tests;
#[cfg(test)]
mod tests;

pub use across_sites::AcrossSites;
pub use comparison::{ComparedPair, Comparison};
pub use edges::Edge;
pub use error::{Error, Fault};
pub use fit::Fit;
#[cfg(feature = "remote")]
pub use hosts::{OwnFit, check_join, join, serve};
pub use interval::Interval;
pub use role::VariableRole;
pub use route::Route;
pub use run::{IntoSite, fit, fit_blocking, fit_blocking_with, fit_with};
pub use settings::{Method, Polish, Settings, SettingsBuilder, Shrinkage, Start};
pub use site_fit::SiteFit;
pub use warning::{Concern, Warning};
