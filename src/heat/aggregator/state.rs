//! All that the aggregator holds between rounds. The other files of this folder act on it.

use super::decision::SiteFacts;
use super::peer::{Contributor, Peer};
use crate::algorithms::consensus::{Consensus, Thresholded};
use crate::combine::Both;
use crate::combine::apart::Cause;
use crate::combine::marginals::WildVariables;
use crate::combine::measurement::Measurement;
use crate::combine::pool::Pool;
use crate::numeric::triangle::Triangle;
use crate::precision::likelihood::Ending;
use crate::{Route, Settings, SparseSymmetric, Start, StopReason};

pub(crate) struct HeatAggregator {
    pub(super) settings: Settings,
    pub(super) reference: Option<Reference>,
    /// The sites, in roster order.
    pub(super) peers: Vec<Peer>,
    /// The local start's rounds, once a summary is in.
    pub(super) consensus: Option<Consensus>,
    pub(super) phase: Phase,
    /// The bytes that a first summary needs, if a site has said that its allowance was too small.
    pub(super) least_reply: u64,
    pub(super) has_budget: bool,
    /// Whether outlines have turned out not to suffice.
    pub(super) needs_summaries: bool,
}

/// The first site to describe itself, whose variables become the fit's.
pub(super) struct Reference {
    pub(super) site: String,
    pub(super) variables: Vec<String>,
}

/// Where the run stands. It goes back to `Refining` whenever another site's summary comes in.
pub(super) enum Phase {
    /// No summary is in yet.
    Opening,
    /// The rounds of the local start. They can be given up early only if every site offers its covariance.
    Refining {
        may_pool_early: bool,
    },
    /// The local start's outcome will not do for some sites, so covariances are being asked for.
    Pooling(Outcome),
    /// The estimates are made, and the sites are measuring for the tests.
    Measuring(Outcome),
    Settled(Outcome),
}

/// What the run would end with now.
pub(super) struct Outcome {
    /// One for each site whose summary is in.
    pub(super) sites: Vec<SiteOutcome>,
    pub(super) common: SparseSymmetric,
    pub(super) multipliers: Both,
    pub(super) reason: StopReason,
}

pub(super) struct SiteOutcome {
    pub(super) estimate: Thresholded,
    pub(super) facts: SiteFacts,
    pub(super) cause_apart: Option<Cause>,
    /// How its likelihood fit ended, if it had one.
    pub(super) ending: Ending,
}

impl Outcome {
    pub(super) fn is_any_pooled(&self) -> bool {
        self.sites.iter().any(|site| site.route().start() == Start::Pooled)
    }
}

impl SiteOutcome {
    pub(super) fn route(&self) -> Route {
        self.facts.route()
    }
}

impl HeatAggregator {
    pub(crate) fn new(settings: Settings) -> Self {
        Self {
            settings,
            reference: None,
            peers: Vec::new(),
            consensus: None,
            phase: Phase::Opening,
            least_reply: 0,
            has_budget: false,
            needs_summaries: false,
        }
    }

    pub(super) fn triangle(&self) -> Triangle {
        Triangle { size: self.reference.as_ref().map_or(0, |first| first.variables.len()) }
    }

    /// The sites whose summaries are in, in roster order.
    pub(super) fn contributors(&self) -> impl Iterator<Item = &Contributor> + Clone {
        self.peers.iter().filter_map(Peer::contributor)
    }

    pub(super) fn contributors_mut(&mut self) -> impl Iterator<Item = &mut Contributor> {
        self.peers.iter_mut().filter_map(Peer::contributor_mut)
    }

    pub(super) fn pool_of(&self, members: Vec<Measurement>) -> Pool {
        Pool::new(self.triangle(), members).with_wild(self.wild())
    }

    pub(super) fn wild(&self) -> WildVariables {
        let marginals = self
            .contributors()
            .filter_map(|site| Some((site.profile.size, site.marginals.as_ref()?)));
        WildVariables::among(marginals)
    }
}
