//! A federation in one process, on a simulated network with virtual time.

mod apart;
mod channel;
mod conditions;
mod federation;
mod link;
mod lockstep;
pub(super) mod moment;
mod network;
mod network_file;
mod network_text;
mod perfect;
pub(super) mod pursuit;
mod resumption;
mod script;
mod sites;
mod wire;

use std::collections::BTreeMap;
use std::time::Duration;

pub use self::conditions::Conditions;
pub use self::federation::{Federation, run};
use self::link::Link;
use self::lockstep::Until;
pub use self::moment::Moment;
use self::moment::{Landmarks, Stage};
pub use self::network::Network;
use self::resumption::Checkpoint;
use self::script::Script;
pub use self::script::{Action, ScriptedEvent};
use self::sites::Sites;
use self::wire::Port;
use super::desk::Desk;
use super::gathering::Gathering;
use super::ledger::Ledger;
use super::rounds::{Interruption, Run, Transport};
use super::{Aggregator, Direction, Happening, RunError, Site, SiteId};

/// What a link sees of the rest of the run.
struct World<'a> {
    ledger: &'a mut Ledger,
    gathering: &'a Gathering,
    openings: &'a Landmarks,
    port: &'a mut Option<Port>,
}

impl<'a> World<'a> {
    fn new<A: Aggregator>(
        desk: &'a mut Desk<'_, A>,
        openings: &'a Landmarks,
        port: &'a mut Option<Port>,
    ) -> Self {
        Self { ledger: desk.ledger, gathering: &desk.gathering, openings, port }
    }
}

/// How one exchange of a run went, which tells a search where faults could strike.
pub(super) struct Chapter {
    pub(super) stage: Stage,
    pub(super) asked: Vec<String>,
    pub(super) deadline: Option<Duration>,
    pub(super) duration: Duration,
}

struct Simulation<'a, S: Site> {
    run: &'a Run,
    sites: Sites<'a, S>,
    /// A site without one is on a perfect link.
    links: BTreeMap<SiteId, Box<Link>>,
    port: Option<Port>,
    aggregator: Script,
    checkpoint: Option<Checkpoint>,
    /// Kept only for scripts.
    openings: Landmarks,
    has_script: bool,
    /// Kept only for a search.
    chapters: Option<Vec<Chapter>>,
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
            openings: Landmarks::default(),
            has_script: !network.script().is_empty(),
            chapters: None,
            now: Duration::ZERO,
        };
        simulation.simulate_links(|name| !network.is_perfect(name));
        Ok(simulation)
    }

    fn simulate_links(&mut self, is_wanted: impl Fn(&str) -> bool) {
        let network = &self.run.options.network;
        for (index, name) in self.run.roster.iter().enumerate().filter(|(_, it)| is_wanted(it)) {
            let site = SiteId(index);
            self.links.entry(site).or_insert_with(|| Box::new(Link::new(site, name, network)));
        }
    }

    /// Plays the open round until it is complete, or its deadline or the aggregator's crash comes.
    async fn gather<A: Aggregator>(&mut self, desk: &mut Desk<'_, A>) -> Result<(), RunError> {
        let policy = desk.gathering.policy;
        let deadline = policy.deadline.map(|allowance| self.now.saturating_add(allowance));
        let horizon = deadline.into_iter().chain(self.next_crash()).min();
        let share_a_budget = desk.ledger.budget.is_strict() && !self.links.is_empty();
        let is_a_race = desk.gathering.is_a_race() || self.port.is_some() || share_a_budget;
        if is_a_race && self.links.len() < self.run.roster.len() {
            self.simulate_links(|_| true);
        }

        let world = World::new(desk, &self.openings, &mut self.port);
        self.links.values_mut().for_each(|link| link.pursue(&world));

        let limit = horizon.unwrap_or(Duration::MAX);
        if is_a_race {
            self.play_in_lockstep(limit, Until::RoundIsComplete, desk).await?;
        } else {
            self.play_apart(limit, desk).await?;
        }

        self.now = horizon.filter(|_| !desk.gathering.is_complete()).unwrap_or(self.now);
        if !is_a_race {
            // Links that were done early, or were not asked, catch up.
            self.play_in_lockstep(self.now, Until::Horizon, desk).await?;
        }
        Ok(())
    }

    fn close<A: Aggregator>(&mut self, desk: &mut Desk<'_, A>) {
        let gathering = &desk.gathering;
        for (site, request) in gathering.unanswered() {
            tracing::warn!(site = self.run.roster[site.0], "no answer by the round's close");
            desk.ledger.note(self.now, *site, Direction::Down, request, Happening::Unanswered);
        }
        if let Some((checkpoint, answers)) = self.checkpoint.as_mut().zip(desk.log.take()) {
            checkpoint.store(gathering, answers);
        }

        if let Some(chapters) = &mut self.chapters {
            let names = gathering.requests.iter().map(|(site, _)| self.run.roster[site.0].clone());
            chapters.push(Chapter {
                stage: gathering.exchange.into(),
                asked: names.collect(),
                deadline: gathering.policy.deadline,
                duration: self.now - gathering.opened,
            });
        }
    }

    fn unreached(&self) -> Vec<ScriptedEvent> {
        let at_sites = self
            .links
            .iter()
            .flat_map(|(site, link)| link.channel.script.unreached(Some(&self.run.roster[site.0])));
        self.aggregator.unreached(None).chain(at_sites).collect()
    }
}

impl<S: Site> Transport for Simulation<'_, S> {
    fn now(&self) -> Duration {
        self.now
    }

    async fn exchange<A: Aggregator>(
        &mut self,
        desk: &mut Desk<'_, A>,
    ) -> Result<(), Interruption> {
        if let Some(stored) = self.checkpoint.as_mut().and_then(|it| it.replay(&desk.gathering)) {
            desk.replay(stored.answers).await?;
            desk.gathering.written_off = stored.written_off;
            return Ok(());
        }

        let stage = desk.gathering.exchange.into();
        if self.has_script {
            self.openings.note(stage, self.now);
        }
        self.crash_if_due(desk).await?;

        desk.log = self.checkpoint.as_ref().map(|_| Vec::new());
        self.gather(desk).await?;
        self.crash_if_due(desk).await?;

        self.aggregator.note_reply(stage, self.now);
        self.crash_if_due(desk).await?;
        self.close(desk);
        Ok(())
    }
}
