//! Federated estimation of sparse precision matrices, on an actor runtime that counts every byte.
//!
//! Sites hold tables of the same variables and may not share rows. `fit` estimates each site's
//! network of conditional dependencies, what the sites share and where they differ, from summaries
//! alone, by HEAT and IteHEAT (Sun and Xia).
//!
//! ```
//! # #[cfg(feature = "heat")]
//! # #[tokio::main]
//! # async fn main() -> Result<(), fedheat::Error> {
//! # let simulated = fedheat::study::Design::new().variables(20).sites(2).generate(1)?;
//! # let [leeds, york] = [0, 1].map(|site| simulated.sites[site].rows().clone());
//! // One ndarray per site: a row per observation, a column per variable.
//! let sites = [("leeds", leeds), ("york", york)];
//! let fit = fedheat::fit(sites, &fedheat::Settings::default()).await?;
//!
//! let shared = fit.common().to_array();
//! for site in fit.sites() {
//!     let (precision, deviation) = (site.precision().to_array(), site.deviation().to_array());
//! }
//! println!("{} bytes in {} rounds", fit.traffic().bytes(), fit.traffic().rounds().len());
//! # Ok(())
//! # }
//! # #[cfg(not(feature = "heat"))] fn main() {}
//! ```
//!
//! The [`runtime`] runs any round-based protocol, on a simulated network with virtual time.
//!
//! | feature | adds |
//! | --- | --- |
//! | none | [`runtime`], with no BLAS in the build |
//! | `heat` | the estimator and `study`; needs OpenBLAS |
//! | `files` | `input`, `counts` and `output`: tables in, result folders out |
//! | `remote` | `remote`: any protocol across hosts; with `heat`, also `serve` and `join` |
//! | `metrics` | counters of rounds, bytes and sites, for the `metrics` crate |
//! | `cli` (default) | the `fedheat` command, with all of the above |
//!
//! A service that needs the estimator alone asks for `default-features = false, features = ["heat"]`.
//! `fedheat::ndarray` is the version of ndarray whose arrays it takes. The library prints nothing and
//! installs no `tracing` subscriber. Its spans are `round`, with `site` and `aggregator` inside.

#[cfg(feature = "heat")]
mod algorithms;
#[cfg(feature = "heat")]
mod choice;
#[cfg(feature = "heat")]
mod combine;
#[cfg(feature = "files")]
pub mod counts;
#[cfg(any(feature = "heat", feature = "remote"))]
mod durable;
#[cfg(feature = "files")]
mod formulas;
#[cfg(feature = "heat")]
mod heat;
#[cfg(feature = "files")]
pub mod input;
mod markup;
#[cfg(feature = "heat")]
mod measure;
#[cfg(feature = "heat")]
mod memory;
#[cfg(feature = "heat")]
mod names;
#[cfg(feature = "heat")]
mod numeric;
#[cfg(feature = "files")]
pub mod output;
#[cfg(any(feature = "heat", feature = "remote"))]
mod paths;
#[cfg(feature = "heat")]
mod pooled;
#[cfg(feature = "heat")]
mod precision;
#[cfg(feature = "heat")]
mod privacy;
mod random;
#[cfg(feature = "heat")]
mod release;
#[cfg(feature = "remote")]
pub mod remote;
pub mod runtime;
#[cfg(feature = "heat")]
mod site;
#[cfg(feature = "unstable-stages")]
#[doc(hidden)]
pub mod stages;
#[cfg(feature = "heat")]
pub mod study;
mod wording;

#[cfg(feature = "heat")]
pub use {
    combine::{evidence::Differences, stopping::StopReason, threshold::Threshold},
    heat::*,
    ndarray,
    numeric::{
        openblas::{leave_blas_threads_alone, with_one_blas_thread},
        packed::Encoding,
        sparse::SparseSymmetric,
    },
    privacy::{Bounds, Guarantee, Privacy, PrivacyReport},
    site::{Problem, Share, SiteData, Split, Transform},
};
