//! Tells a role what it may know about the run, such as the round and whether it is cancelled.
//!
//! There is no clock and no link here, which keeps roles deterministic.

use std::sync::Arc;

use tokio_util::sync::CancellationToken;

use super::SiteId;
use super::progress::Reporter;

/// What a role may know about the run.
#[derive(Debug, Clone)]
pub struct Context {
    pub(crate) round: u32,
    pub(crate) roster: Arc<[String]>,
    pub(crate) cancellation: CancellationToken,
    pub(crate) aggregator_version: Option<u32>,
    pub(crate) bytes_left: Option<u64>,
    pub(crate) reporter: Reporter,
}

impl Context {
    pub(crate) fn new(
        roster: Arc<[String]>,
        cancellation: CancellationToken,
        reporter: Reporter,
    ) -> Self {
        Self {
            round: 0,
            roster,
            cancellation,
            aggregator_version: None,
            bytes_left: None,
            reporter,
        }
    }

    /// Round 0 among these sites, for calling a role in a test, with no runtime.
    pub fn standalone(sites: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self::new(
            sites.into_iter().map(Into::into).collect(),
            CancellationToken::new(),
            Reporter::default(),
        )
    }

    /// The same context in another round.
    #[must_use]
    pub fn in_round(&self, round: u32) -> Self {
        Self { round, ..self.clone() }
    }

    /// The round that the message at hand belongs to, from 0.
    pub fn round(&self) -> u32 {
        self.round
    }

    /// The roster, for the aggregator. A site is shown no one.
    pub fn sites(&self) -> impl ExactSizeIterator<Item = SiteId> + use<> {
        (0..self.roster.len()).map(SiteId)
    }

    /// The site of this name on the roster.
    pub fn site(&self, name: &str) -> Option<SiteId> {
        self.roster.iter().position(|known| known == name).map(SiteId)
    }

    /// The name of a site on the roster, or `""` for an id from another federation.
    pub fn name(&self, site: SiteId) -> &str {
        self.roster.get(site.0).map_or("", String::as_str)
    }

    /// At a site on another host, the newest version of the protocol that its aggregator speaks.
    /// `None` in one process, where both roles are of one release.
    pub fn aggregator_version(&self) -> Option<u32> {
        self.aggregator_version
    }

    /// For the aggregator, what the byte budget has left, if there is one.
    pub fn bytes_left(&self) -> Option<u64> {
        self.bytes_left
    }

    /// Tells whoever watches the run in this process how far the role has come, as an
    /// [`Event::Progress`](super::Event::Progress). Nothing goes to the other roles.
    pub fn report_progress(&self, stage: &'static str, percent: u8) {
        self.reporter.report(stage, percent.min(100));
    }

    /// Whether the run is over. Long computations should look now and then, and return any error.
    pub fn is_cancelled(&self) -> bool {
        self.cancellation.is_cancelled()
    }
}
