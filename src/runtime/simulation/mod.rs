//! Runs a federation in one process, on a simulated network with virtual time.
//!
//! This is a discrete-event simulation: the clock jumps from one event to the next, so an hour's
//! timeout costs nothing and a seed replays exactly. The roles compute for real, in no virtual
//! time.
//!
//! `network` describes the links, and `script` their planned faults. At run time a `link` decides
//! what to send, its `channel` carries that over two `wire`s, and `retry` times the next try. The
//! links of a round are played by `parallel` if they are independent, and otherwise by
//! `sequential`. `resumption` handles the aggregator's crashes.

mod channel;
mod checkpoint;
mod conditions;
mod federation;
mod link;
mod link_context;
pub(super) mod moment;
mod network;
mod network_file;
mod network_peers;
mod network_text;
mod parallel;
mod perfect;
mod resumption;
pub(super) mod retry;
mod script;
mod sequential;
mod sites;
mod transport;
pub(super) mod wire;

use std::collections::BTreeMap;
use std::time::Duration;

use self::checkpoint::Checkpoint;
pub use self::conditions::Conditions;
pub use self::federation::{Federation, run};
use self::link::Link;
pub use self::moment::Moment;
use self::moment::{Stage, StageTimes};
pub use self::network::Network;
pub(super) use self::network_peers::PeerAction;
use self::script::Script;
pub use self::script::{Action, ScriptedEvent};
use self::sites::Sites;
use self::wire::Port;
use super::run::Run;
use super::{RunError, Site, SiteId};

/// How one exchange of a run went, which tells a search where faults could strike.
pub(super) struct RoundSummary {
    pub(super) stage: Stage,
    pub(super) asked: Vec<String>,
    pub(super) deadline: Option<Duration>,
    /// Whether the round can close while a site that it asked is silent.
    pub(super) may_close_early: bool,
    pub(super) duration: Duration,
}

/// The simulated transport. It outlives an aggregator that crashes, as real sites and links do.
struct Simulation<'a, S: Site> {
    run: &'a Run,
    sites: Sites<'a, S>,
    /// A site without an entry is on a perfect link.
    links: BTreeMap<SiteId, Box<Link>>,
    /// All links share this connection of the aggregator, if its bandwidth is limited.
    port: Option<Port>,
    aggregator: Script,
    checkpoint: Option<Checkpoint>,
    /// The times at which rounds opened are kept only if a script may refer to them.
    openings: StageTimes,
    has_script: bool,
    /// Summaries of the rounds are kept only for a search.
    summaries: Option<Vec<RoundSummary>>,
    now: Duration,
}

impl<'a, S: Site> Simulation<'a, S> {
    async fn new(run: &'a Run, sites: Vec<S>, keeps_checkpoint: bool) -> Result<Self, RunError> {
        let network = &run.options.network;
        let mut simulation = Self {
            run,
            sites: Sites::spawn(run, sites).await?,
            links: BTreeMap::new(),
            port: network.shared_bytes_per_second.map(Port::new),
            aggregator: Script::new(network.aggregator_script.clone()),
            checkpoint: (keeps_checkpoint && network.can_crash_aggregator())
                .then(Checkpoint::default),
            openings: StageTimes::default(),
            has_script: !network.script().is_empty(),
            summaries: None,
            now: Duration::ZERO,
        };
        simulation.simulate_links(|name| !network.is_perfect(name));
        Ok(simulation)
    }

    /// Gives the wanted sites a simulated link, unless they have one.
    fn simulate_links(&mut self, is_wanted: impl Fn(&str) -> bool) {
        let network = &self.run.options.network;
        for (index, name) in self.run.roster.iter().enumerate().filter(|(_, name)| is_wanted(name))
        {
            let site = SiteId(index);
            self.links.entry(site).or_insert_with(|| Box::new(Link::new(site, name, network)));
        }
    }

    /// Lists the scripted events whose moment never came.
    fn unreached(&self) -> Vec<ScriptedEvent> {
        let at_sites = self
            .links
            .iter()
            .flat_map(|(site, link)| link.channel.script.unreached(Some(&self.run.roster[site.0])));
        self.aggregator.unreached(None).chain(at_sites).collect()
    }
}
