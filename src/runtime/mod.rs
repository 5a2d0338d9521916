//! Runs any round-based protocol between sites and an aggregator, and counts every byte.
//!
//! A protocol is two state machines, a [`Site`] and an [`Aggregator`]. [`run`] hosts each in an
//! actor, carries their messages as [`Frame`]s over a simulated [`Network`], and returns the result
//! with its [`Traffic`]. Nothing here needs BLAS.
//!
//! ```
//! use fedheat::runtime::{self, Aggregator, BoxError, Context, Replies, RunOptions, Site, Step};
//!
//! struct Ward(Vec<u32>);
//!
//! impl Site for Ward {
//!     type Request = u32;
//!     type Reply = usize;
//!
//!     fn respond(&mut self, age: u32, _: &Context) -> Result<usize, BoxError> {
//!         Ok(self.0.iter().filter(|patient| **patient >= age).count())
//!     }
//! }
//!
//! struct Census;
//!
//! impl Aggregator for Census {
//!     type Request = u32;
//!     type Reply = usize;
//!     type Output = usize;
//!
//!     fn start(&mut self, _: &Context) -> Result<Step<Self>, BoxError> {
//!         Ok(Step::broadcast(65))
//!     }
//!
//!     fn advance(&mut self, counts: Replies<usize>, _: &Context) -> Result<Step<Self>, BoxError> {
//!         Ok(Step::finish(counts.into_iter().map(|(_, count)| count).sum()))
//!     }
//! }
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), BoxError> {
//! let wards = [("east", Ward(vec![70, 31])), ("west", Ward(vec![66, 90, 12]))];
//! let outcome = runtime::run(Census, wards, RunOptions::new()).await?;
//! assert_eq!(outcome.output, 3);
//! assert_eq!(outcome.traffic.bytes(), 100);
//! # Ok(())
//! # }
//! ```

pub(crate) mod actor;
mod aggregator_end;
pub(crate) mod codec;
mod error;
pub(crate) mod frame;
mod kind;
mod meter;
mod options;
pub(crate) mod panics;
mod progress;
mod protocol;
pub(crate) mod rounds;
mod simulation;
pub(crate) mod site_end;
pub(crate) mod trace;
pub(crate) mod workers;

pub use error::RunError;
pub use frame::{Frame, FrameError};
pub use meter::{Direction, RoundTraffic, Traffic, TrafficRow};
pub use options::RunOptions;
pub use progress::{Canceller, Event, Events};
pub use protocol::{Aggregator, BoxError, Context, Message, Replies, Site, SiteId, Step};
pub use rounds::Outcome;
pub use simulation::{Conditions, Moment, Network, run};
pub use trace::{Happening, Recording, Trace, TraceEvent};
