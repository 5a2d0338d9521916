//! Lists the ways in which a run can fail, each with the site and round where those are known.

use super::FrameError;

/// Any error that a role reports.
pub type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// Why a run ended without a result.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RunError {
    /// The options, the network or the roster cannot be used.
    #[error("{0}")]
    Setup(String),
    /// Too few sites answered in time.
    #[error(
        "round {round} got no answer in time from {}; check the site and its link, allow a longer deadline or set a lower quorum",
        list_sites(sites)
    )]
    #[non_exhaustive]
    Unanswered {
        /// The round that could not close.
        round: u32,
        /// The sites that did not answer.
        sites: Vec<String>,
    },
    /// A site returned an error or panicked.
    #[error("site `{site}` {} in round {round}: {message}", if *panicked { "panicked" } else { "failed" })]
    #[non_exhaustive]
    Site {
        /// The site's name.
        site: String,
        /// The round of its request.
        round: u32,
        /// Whether it panicked.
        panicked: bool,
        /// What it reported.
        message: String,
    },
    /// A node returned an error or panicked.
    #[error("node `{node}` {} at {time:?}: {message}", if *panicked { "panicked" } else { "failed" })]
    #[non_exhaustive]
    Node {
        /// The node's name.
        node: String,
        /// The virtual time.
        time: std::time::Duration,
        /// Whether it panicked.
        panicked: bool,
        /// What it reported.
        message: String,
    },
    /// Nodes were still busy after as many events as their cluster allows.
    #[error(
        "the nodes were still busy after {events} events, at {time:?}; end the run with `Cluster::until` or `Turn::finish`, or raise `Cluster::most_events`"
    )]
    #[non_exhaustive]
    Restless {
        /// The events that were played.
        events: u64,
        /// The virtual time.
        time: std::time::Duration,
    },
    /// The aggregator returned an error or panicked.
    #[error("the aggregator failed in round {round}: {error}")]
    #[non_exhaustive]
    Aggregator {
        /// The round that it was working on.
        round: u32,
        /// What it reported.
        error: BoxError,
    },
    /// A message to or from a site could not be written or read.
    #[error("a message of site `{site}` in round {round} is unusable: {error}")]
    #[non_exhaustive]
    Frame {
        /// The site's name.
        site: String,
        /// The message's round.
        round: u32,
        /// What is wrong with it.
        error: FrameError,
    },
    /// The byte budget ran out before there was any result.
    #[error(
        "the budget of {budget} bytes cannot pay for round {round}, and there is no result yet; reaching the end of that round alone takes about {needed}, so allow more"
    )]
    #[non_exhaustive]
    Budget {
        /// The round that could not be opened.
        round: u32,
        /// The budget.
        budget: u64,
        /// The budget that would have paid for the round.
        needed: u64,
    },
    /// The aggregator on another host refused this site, or sent what it cannot use.
    #[error("{0}")]
    Remote(String),
    /// The aggregator on another host ended the run without a result for this site.
    #[error("the run has ended: {reason}")]
    #[non_exhaustive]
    Ended {
        /// Why.
        reason: String,
    },
    /// The aggregator on another host could not be reached in time. Joining again may succeed.
    #[error(
        "gave up on the aggregator at {address}: {reason}; check that it is running and can be reached"
    )]
    #[non_exhaustive]
    Unreachable {
        /// The address that was dialled.
        address: String,
        /// Why the last attempt failed.
        reason: String,
    },
    /// The run was cancelled.
    #[error("the run was cancelled")]
    Cancelled,
    /// The machine could not provide a thread, a socket or a file.
    #[error("{0}")]
    System(String),
    /// Under a [`Search`](super::Search), the aggregator kept opening rounds.
    #[error("the run had not ended by round {round}, which is the search's limit")]
    #[non_exhaustive]
    Endless {
        /// The round that was not opened.
        round: u32,
    },
}

impl RunError {
    /// The sites at fault, if it is some sites' fault.
    pub fn sites(&self) -> Vec<&str> {
        match self {
            Self::Unanswered { sites, .. } => sites.iter().map(String::as_str).collect(),
            Self::Site { site, .. } | Self::Frame { site, .. } => vec![site],
            _ => Vec::new(),
        }
    }

    /// Its words, with options under their names in the library in place of command-line flags.
    pub fn message(&self) -> String {
        crate::wording::without_flags(&self.to_string())
    }
}

fn list_sites(sites: &[String]) -> String {
    let noun = if sites.len() == 1 { "site" } else { "sites" };
    format!("{noun} {}", crate::wording::list(sites))
}
