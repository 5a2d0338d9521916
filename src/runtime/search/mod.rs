//! Looks for the faults that break a protocol, by property-based testing of whole runs.
//!
//! `hunt` is the loop for any kind of protocol: it draws schedules, shrinks the first that fails,
//! and checks that it replays. `star` runs a federation for it, with faults from `generator`, and
//! `peers` runs a cluster of nodes, with faults from `aim`.

mod aim;
mod counterexample;
mod fault;
mod generator;
mod hunt;
mod link_fault;
mod peers;
mod schedule;
mod settings;
mod star;
mod story;
mod violation;

pub use self::counterexample::Counterexample;
pub use self::fault::Fault;
use self::hunt::hunt;
use self::peers::Peers;
pub use self::settings::{Search, Searched};
use self::star::Star;
use super::{Aggregator, BoxError, Cluster, Ending, Federation, Node, Site};

impl Search {
    /// Runs a new federation from `build` for each schedule, on its own network with the faults
    /// added. The invariant sees runs that fail too, and may return an error or panic.
    pub async fn run<A, S>(
        self,
        mut build: impl FnMut() -> Federation<A, S>,
        invariant: impl FnMut(&Ending<A::Output, S>) -> Result<(), BoxError>,
    ) -> Result<Searched, Counterexample>
    where
        A: Aggregator,
        S: Site<Request = A::Request, Reply = A::Reply>,
    {
        let found = self.run_seeded(move |_| build(), invariant).await;
        found.map_err(Counterexample::without_seed)
    }

    /// Like [`run`](Self::run), but gives `build` another seed in each schedule, from which to draw
    /// the inputs. [`Counterexample::seed`] is the one that failed.
    pub async fn run_seeded<A, S>(
        self,
        build: impl FnMut(u64) -> Federation<A, S>,
        invariant: impl FnMut(&Ending<A::Output, S>) -> Result<(), BoxError>,
    ) -> Result<Searched, Counterexample>
    where
        A: Aggregator,
        S: Site<Request = A::Request, Reply = A::Reply>,
    {
        hunt(self, Star::new(self, build, invariant)).await
    }

    /// Runs a new cluster from `build` for each schedule, with another seed for its inputs and its
    /// network. `always` must hold after every step. `eventually` must come to hold once the last
    /// fault has healed, within the time of [`Cluster::until`]. A node's error or panic is a
    /// violation too.
    ///
    /// The first run has the cluster's own network and seed, so `schedules(0)` replays a
    /// counterexample. Nodes run on the calling task, which yields between runs.
    pub async fn run_nodes<N: Node>(
        self,
        build: impl FnMut(u64) -> Cluster<N>,
        always: impl FnMut(&[N]) -> Result<(), BoxError>,
        eventually: impl FnMut(&[N]) -> Result<(), BoxError>,
    ) -> Result<Searched, Counterexample> {
        hunt(self, Peers::new(self, build, always, eventually)).await
    }
}
