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
mod star;
mod story;
mod violation;

pub use self::counterexample::Counterexample;
pub use self::fault::Fault;
use self::hunt::hunt;
use self::peers::Peers;
use self::star::Star;
use super::{Aggregator, BoxError, Cluster, Ending, Federation, Node, Site};

/// Tries seeded schedules of lost and delayed messages, partitions and crashes against an invariant.
///
/// ```
/// # use fedheat::runtime::*;
/// # #[derive(Default)] struct Counter(u32);
/// # impl Site for Counter {
/// #     type Request = (); type Reply = u32;
/// #     fn respond(&mut self, (): (), _: &Context) -> Result<u32, BoxError> { self.0 += 1; Ok(self.0) }
/// # }
/// # struct Once;
/// # impl Aggregator for Once {
/// #     type Request = (); type Reply = u32; type Output = ();
/// #     fn start(&mut self, _: &Context) -> Result<Step<Self>, BoxError> { Ok(Step::broadcast(())) }
/// #     fn advance(&mut self, _: Replies<u32>, _: &Context) -> Result<Step<Self>, BoxError> { Ok(Step::finish(())) }
/// # }
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() {
/// let build = || Federation::new(|| Once, [("east", Counter::default())]);
/// let counts_once = |ending: &Ending<(), Counter>| match ending.sites[0].0 {
///     0 | 1 => Ok(()),
///     count => Err(format!("it counted {count} times").into()),
/// };
///
/// let found = Search::new().run(build, counts_once).await.unwrap_err();
/// assert_eq!(found.faults()[0].to_string(), "site `east` crashes before it replies in round 0, for 1s");
/// # }
/// ```
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct Search {
    schedules: u64,
    seed: u64,
    most_faults: usize,
    most_steps: usize,
    crashes_aggregator: bool,
}

/// A search in which the invariant held in every run that was tried.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Searched {
    /// How many schedules were tried.
    pub schedules: u64,
    /// How many of their runs ended in an error that the invariant accepted.
    pub errors: u64,
    /// Whether a [`Canceller`](super::Canceller) stopped the search before its last schedule.
    pub is_cancelled: bool,
}

impl Default for Search {
    fn default() -> Self {
        Self {
            schedules: 1000,
            seed: 0,
            most_faults: 5,
            most_steps: 10_000,
            crashes_aggregator: true,
        }
    }
}

impl Search {
    /// 1,000 schedules of up to 5 faults, crashes of the aggregator among them.
    pub fn new() -> Self {
        Self::default()
    }

    /// Tries this many schedules.
    pub fn schedules(self, schedules: u64) -> Self {
        Self { schedules, ..self }
    }

    /// Draws other schedules. One seed always gives the same search.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Puts at most this many faults in a schedule.
    pub fn most_faults(self, most_faults: usize) -> Self {
        Self { most_faults, ..self }
    }

    /// Fails a run without faults that has not ended after this many rounds, or among nodes,
    /// events. The default is 10,000.
    pub fn most_steps(self, most_steps: usize) -> Self {
        Self { most_steps, ..self }
    }

    /// Never crashes the aggregator.
    pub fn spare_aggregator(self) -> Self {
        Self { crashes_aggregator: false, ..self }
    }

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
