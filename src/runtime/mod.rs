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
//!
//! | to | use |
//! | --- | --- |
//! | Let nodes talk to each other, with timers and no aggregator | [`Node`], [`Cluster`] |
//! | Close a round early, take late replies, or fold large ones | [`Policy`] |
//! | Crash the aggregator, or look into a run that failed | [`Federation`] |
//! | Find the faults that break a protocol | [`Search`] |
//! | See a run | [`write_page`] |
//! | Test one role with no runtime | [`Context::standalone`], [`Replies::new`], [`Step::request_for`] |

pub(crate) mod actor;
mod aggregator_end;
mod budget;
pub(crate) mod codec;
mod context;
pub(crate) mod coordinator;
mod direction;
mod error;
pub(crate) mod frame;
mod kind;
mod meter;
mod nodes;
pub(crate) mod open_round;
mod options;
mod outcome;
mod page;
pub(crate) mod panics;
mod policy;
mod progress;
mod protocol;
pub(crate) mod recorder;
mod replies;
pub(crate) mod rounds;
pub(crate) mod run;
mod search;
mod simulation;
pub(crate) mod site_end;
mod site_id;
mod telemetry;
mod trace;
mod turns;
pub(crate) mod workers;

pub use context::Context;
pub use direction::Direction;
pub use error::{BoxError, RunError};
pub use frame::{Frame, FrameError};
pub use meter::{RoundTraffic, SiteTraffic, Traffic, TrafficRow};
pub use nodes::{Cluster, ClusterEnding, Node, NodeId, Turn};
pub use options::RunOptions;
pub use outcome::{Ending, Outcome, PostMortem};
pub use page::write_page;
pub use policy::Policy;
pub use progress::{Canceller, Event, Events};
pub use protocol::{Aggregator, Message, Site, Step};
pub use replies::{Arrival, Replies};
pub use search::{Counterexample, Fault, Search, Searched};
pub use simulation::{Action, Conditions, Federation, Moment, Network, ScriptedEvent, run};
pub use site_id::SiteId;
pub use trace::{Happening, Recording, Trace, TraceEvent};
