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
    ///
    /// The search learns the protocol's rounds and deadlines from a run without faults. A fault is
    /// a lost or delayed message, a partition, or a crash of a site or of the aggregator. A crash
    /// can come as a round opens, in its course, between computing a reply and sending it, or after
    /// the run. A fault strikes one site or a group, which is what breaks quorums, and some
    /// schedules have a different minority miss each round.
    ///
    /// - Some faults never heal, so the invariant must say which errors in [`Ending::result`] are
    ///   acceptable.
    /// - A site's crash finds only what [`Site::restart`] forgets.
    /// - A crashed aggregator replays its checkpoint. [`Federation::without_checkpoint`] makes it
    ///   start over, and [`spare_aggregator`](Self::spare_aggregator) never crashes it.
    /// - A run that retries for ever ends with [`RunError::Endless`](super::RunError::Endless),
    ///   after about 100 rounds more than ten times its usual number. One that passes
    ///   [`most_steps`](Self::most_steps) rounds without any fault fails the search.
    /// - The [canceller](super::RunOptions::canceller) of the federation's options stops the
    ///   search. It then returns `Ok` with [`Searched::is_cancelled`] set, unless it has already
    ///   found a failure.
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

    /// Runs a new cluster from `build` for each schedule, with seeds for its inputs and its
    /// network. `always` must hold after every step. `eventually` must come to hold once the last
    /// fault has healed, within the time of [`Cluster::until`] from then. A node's error or panic
    /// is a violation too. The checks cannot read the clock, so nodes must keep any times that
    /// matter.
    ///
    /// Schedules come in series, each with a new seed for `build` and for the nodes' chance. In
    /// most series, some messages are late while the rest are prompt. Others have a random mix of
    /// jitter, loss, copies and a slow link. These reorder deliveries among themselves and against
    /// timers; a timer itself is never late, and clocks do not drift. Each further schedule of a
    /// series adds a crash, a partition or a cut link at a step of the run before. It takes the
    /// kind of message that has been struck least, and counts apart those that race another
    /// sender's, so give each kind its own enum variant.
    ///
    /// - Bad links last for the whole run, so `eventually` is checked only in the schedules without
    ///   them, which are about one in nine. Their delays, loss and copies strike the links that
    ///   have no conditions of their own.
    /// - The run without faults must end within [`most_steps`](Self::most_steps) events. A later
    ///   one is stopped at ten times as many, and counted in [`Searched::errors`] unless a check
    ///   fails.
    /// - The first run has the cluster's own network and seed. So to replay a counterexample with
    ///   its checks, search with `schedules(0)` and build the cluster from its
    ///   [`seed`](Counterexample::seed) and [`network`](Counterexample::network). That run counts
    ///   as one without faults, since they are now the network's own.
    /// - Nodes run on the calling task, which yields between runs. Drop the future to cancel the
    ///   search.
    pub async fn run_nodes<N: Node>(
        self,
        build: impl FnMut(u64) -> Cluster<N>,
        always: impl FnMut(&[N]) -> Result<(), BoxError>,
        eventually: impl FnMut(&[N]) -> Result<(), BoxError>,
    ) -> Result<Searched, Counterexample> {
        hunt(self, Peers::new(self, build, always, eventually)).await
    }
}
