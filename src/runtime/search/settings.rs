//! What a search is asked to try, and what it reports if it finds nothing.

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
///
/// [`run`](Self::run) searches a federation, and [`run_nodes`](Self::run_nodes) a cluster. Both
/// first run the protocol without faults. The first failure is shrunk until every fault and site in
/// it is needed, and is returned as a [`Counterexample`](super::Counterexample).
///
/// Shrinking keeps the violation. Two messages count as the same violation if their first lines
/// have the same letters outside square brackets, braces and double quotes, so word each check
/// differently.
///
/// Passing is evidence and no proof. Once the quick search passes, try `schedules(100_000)` and
/// `most_faults(12)`. To test one particular case, script it with a
/// [`Network`](crate::runtime::Network).
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct Search {
    pub(super) schedules: u64,
    pub(super) seed: u64,
    pub(super) most_faults: usize,
    pub(super) most_steps: usize,
    pub(super) crashes_aggregator: bool,
}

/// A search in which the invariant held in every run that was tried.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Searched {
    /// How many schedules were tried.
    pub schedules: u64,
    /// How many of their runs ended in an error that the invariant accepted, or among nodes, were
    /// stopped at the limit on events.
    pub errors: u64,
    /// Whether a [`Canceller`](crate::runtime::Canceller) stopped the search before its last schedule.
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
}
