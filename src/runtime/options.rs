//! Holds the options of a run that do not depend on its protocol, and checks them before it starts.

use std::collections::HashSet;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use super::progress::Reporter;
use super::{Canceller, Event, Events, Network, PostMortem, Recording, RunError};

/// The runtime's options. The default is perfect links, all cores, and waiting for every site.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct RunOptions {
    pub(crate) threads: Option<usize>,
    pub(crate) network: Network,
    pub(crate) deadline: Option<Duration>,
    pub(crate) quorum: Option<usize>,
    pub(crate) byte_budget: Option<u64>,
    pub(crate) recording: Recording,
    pub(crate) cancellation: CancellationToken,
    pub(crate) post_mortem: Option<PostMortem>,
    /// A search limits the rounds, since its faults may never heal.
    pub(crate) most_rounds: Option<usize>,
    listener: Option<mpsc::UnboundedSender<Event>>,
}

impl RunOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Computes on this many threads, 48 at most. Runs that ask for the same number share them.
    ///
    /// Roles may use rayon on these threads. Among the runs that share them, a free thread goes to
    /// the one with the fewest jobs running, and one that has none gets one of 8 spare threads. So
    /// a quick run does not wait behind a slow one, and a site may run a federation of its own. The
    /// tests and the files of a fit keep to this number too.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Sends frames through this simulated network.
    pub fn network(self, network: Network) -> Self {
        Self { network, ..self }
    }

    /// Closes each round this long after it opens. Without a deadline, a simulated link is given up
    /// after 100 unanswered sends, and a real one after an hour.
    pub fn deadline(self, deadline: Duration) -> Self {
        Self { deadline: Some(deadline), ..self }
    }

    /// Goes on when at least this many sites have answered by the deadline, or all that were asked
    /// if those are fewer.
    pub fn quorum(self, sites: usize) -> Self {
        Self { quorum: Some(sites), ..self }
    }

    /// Opens no round whose forecast would take the total past this many bytes, and ends with
    /// [`Aggregator::wrap_up`](super::Aggregator::wrap_up) instead.
    ///
    /// The forecast is the sum of these:
    ///
    /// 1. The bytes sent so far.
    /// 2. The round's requests. They count twice, to leave room for closing messages, unless the
    ///    round's policy is [`within_budget`](super::Policy::within_budget).
    /// 3. Its replies, which are taken to be as large as the last round's unless
    ///    [`Step::expecting_bytes`](super::Step::expecting_bytes) says otherwise.
    ///
    /// If the closing messages do not fit, none of them is sent. A run can exceed the budget only
    /// by replies that are larger than forecast, or by retransmissions in a round whose policy is
    /// not `within_budget`.
    pub fn byte_budget(self, bytes: u64) -> Self {
        Self { byte_budget: Some(bytes), ..self }
    }

    /// Keeps a [`Trace`](super::Trace).
    pub fn record(self, recording: Recording) -> Self {
        Self { recording, ..self }
    }

    /// Subscribes to the run's progress, in place of any earlier subscriber.
    pub fn events(&mut self) -> Events {
        let (listener, events) = mpsc::unbounded_channel();
        self.listener = Some(listener);
        Events(events)
    }

    /// A handle that gets the traffic and the trace if the run fails.
    pub fn post_mortem(&mut self) -> PostMortem {
        self.post_mortem.get_or_insert_default().clone()
    }

    /// A handle that cancels every run with these options or a clone of them.
    ///
    /// Make new options for each run that must be cancelled on its own.
    pub fn canceller(&self) -> Canceller {
        Canceller(self.cancellation.clone())
    }

    /// Without what only an aggregator can act on.
    #[cfg(feature = "remote")]
    pub(crate) fn for_one_site(self) -> Self {
        Self { network: Network::new(), quorum: None, ..self }
    }

    pub(crate) fn reporter(&self, site: Option<String>) -> Reporter {
        Reporter { listener: self.listener.as_ref().map(mpsc::UnboundedSender::downgrade), site }
    }

    pub(crate) fn announce(&self, event: impl FnOnce() -> Event) {
        if let Some(listener) = &self.listener {
            // A listener that has left does not concern the run.
            let _ = listener.send(event());
        }
    }

    pub(crate) fn validate(&self, roster: &[String]) -> Result<(), RunError> {
        let mut seen = HashSet::new();
        let problem = if roster.is_empty() {
            "a federation needs at least one site".into()
        } else if let Some(name) = roster.iter().find(|name| !seen.insert(*name)) {
            format!("two sites are named `{name}`; give each a name of its own")
        } else if self.threads == Some(0) {
            "the number of threads must be at least 1".into()
        } else if self.deadline == Some(Duration::ZERO) {
            "the deadline must be longer than zero".into()
        } else if let Some(quorum) =
            self.quorum.filter(|quorum| !(1..=roster.len()).contains(quorum))
        {
            format!("the quorum is {quorum}, but must be between 1 and the {} sites", roster.len())
        } else {
            return self.network.validate(roster);
        };
        Err(RunError::Setup(problem))
    }
}
