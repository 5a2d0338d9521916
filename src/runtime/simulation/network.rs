//! The description of a simulated network.

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use super::network_peers::{PeerAction, Peers};
use super::{Action, Conditions, Moment, ScriptedEvent};
use crate::runtime::{Direction, RunError};

/// What is particular to one site and its link.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Particulars {
    pub(super) up: Option<Conditions>,
    pub(super) down: Option<Conditions>,
    pub(super) slowness: Duration,
    pub(super) script: Vec<(Moment, Action)>,
}

/// A simulated network: the conditions on each link, and a script of faults.
///
/// ```
/// use std::time::Duration;
/// use fedheat::runtime::{Conditions, Moment, Network};
///
/// let network = Network::new()
///     .seed(7)
///     .everywhere(Conditions::new().latency(Duration::from_millis(40)).loss(0.05))
///     .crash("leeds", Moment::round(2))
///     .restart("leeds", Moment::round(2).after(Duration::from_secs(90)));
/// ```
///
/// Time is virtual and computing takes none of it, so an hour of delay costs nothing and the host's
/// clock is left alone.
///
/// # Between an aggregator and its sites
///
/// Only what was lost is sent again: the request if it has not arrived or its site has restarted,
/// and otherwise the reply. As under TCP, acknowledgements are not counted. So a lossless link
/// costs the same bytes as a real one, whatever the deadline.
///
/// Without a deadline, a link tries again after a round trip plus 1 s, doubling to 64 s, and is
/// given up after 100 tries. With one, the wait beyond a round trip is at most a hundredth of the
/// deadline, and the last try is timed to fit. So a fault that heals one round trip before the
/// deadline is survived, given a deadline of over two round trips, a site that is not slow and no
/// limit on bandwidth. A link never tries again while a reply is still coming in.
///
/// # Among nodes
///
/// A link has the conditions of its [`pair`](Self::pair), or else the sender's [`link`](Self::link)
/// up, the receiver's `link` down, or [`everywhere`](Self::everywhere), in that order. Each link
/// has its bandwidth to itself. A [`Cluster`](crate::runtime::Cluster) refuses
/// [`slow`](Self::slow), [`hold`](Self::hold), [`release`](Self::release),
/// [`drop_message`](Self::drop_message), the aggregator's settings, and moments that count from a
/// reply or from the closing.
#[derive(Debug, Clone, Default, PartialEq)]
#[must_use]
pub struct Network {
    pub(super) seed: u64,
    /// Whether the seed was stated, since 0 is as good a seed as any.
    pub(super) is_seeded: bool,
    pub(super) everywhere: Conditions,
    pub(super) sites: BTreeMap<String, Particulars>,
    pub(super) aggregator_script: Vec<(Moment, Action)>,
    pub(super) shared_bytes_per_second: Option<f64>,
    pub(in crate::runtime) is_strict: bool,
    pub(in crate::runtime) peers: Peers,
}

impl Network {
    /// Perfect links.
    pub fn new() -> Self {
        Self::default()
    }

    /// Seeds the faults. One seed always gives the same trace.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, is_seeded: true, ..self }
    }

    /// Takes this seed unless the network states its own.
    #[doc(hidden)]
    pub fn or_seed(self, seed: u64) -> Self {
        if self.is_seeded { self } else { self.seed(seed) }
    }

    /// Sets the conditions of every link that has none of its own.
    pub fn everywhere(self, conditions: Conditions) -> Self {
        Self { everywhere: conditions, ..self }
    }

    /// Sets the conditions of one site's link in one direction.
    pub fn link(self, site: &str, direction: Direction, conditions: Conditions) -> Self {
        self.with(site, |site| match direction {
            Direction::Up => site.up = Some(conditions),
            Direction::Down => site.down = Some(conditions),
        })
    }

    /// Makes the frames of all links pass the aggregator one after another, at this rate each way.
    pub fn aggregator_bytes_per_second(self, rate: f64) -> Self {
        Self { shared_bytes_per_second: Some(rate), ..self }
    }

    /// Makes a site take this much virtual time over each request. Others take none.
    pub fn slow(self, site: &str, by: Duration) -> Self {
        self.with(site, |site| site.slowness = by)
    }

    /// Cuts a site's link both ways.
    pub fn partition(self, site: &str, at: Moment) -> Self {
        self.partition_one_way(site, Direction::Up, at).partition_one_way(site, Direction::Down, at)
    }

    /// Cuts a site's link in one direction.
    pub fn partition_one_way(self, site: &str, direction: Direction, at: Moment) -> Self {
        self.with(site, |site| site.script.push((at, Action::Partition(direction))))
    }

    /// Ends a partition.
    pub fn repair(self, site: &str, at: Moment) -> Self {
        self.with(site, |site| site.script.push((at, Action::Repair)))
    }

    /// Stops a site, which loses the work in hand and what [`Site::restart`](crate::runtime::Site::restart) forgets.
    pub fn crash(self, site: &str, at: Moment) -> Self {
        self.with(site, |site| site.script.push((at, Action::Crash)))
    }

    /// Brings a crashed site back.
    pub fn restart(self, site: &str, at: Moment) -> Self {
        self.with(site, |site| site.script.push((at, Action::Restart)))
    }

    /// Stops the aggregator, which needs a [`Federation`](super::Federation) to make another.
    pub fn crash_aggregator(self, at: Moment) -> Self {
        self.with_event(None, Action::Crash, at)
    }

    /// Starts a new aggregator after a crash.
    ///
    /// It replays the closed rounds and asks again for the open one, unless the federation is
    /// [`without_checkpoint`](super::Federation::without_checkpoint). What was under way at the
    /// crash is lost. A site that is then asked something else for a round that it has answered
    /// restarts too.
    pub fn restart_aggregator(self, at: Moment) -> Self {
        self.with_event(None, Action::Restart, at)
    }

    /// Drops one frame: the next of the moment's round that goes this way.
    pub fn drop_message(self, site: &str, direction: Direction, at: Moment) -> Self {
        self.with_event(Some(site), Action::Drop(direction), at)
    }

    /// Holds that frame back until [`release`](Self::release). It is not sent again meanwhile.
    pub fn hold(self, site: &str, direction: Direction, at: Moment) -> Self {
        self.with_event(Some(site), Action::Hold(direction), at)
    }

    /// Lets the frames that are held on a site's link go on.
    pub fn release(self, site: &str, at: Moment) -> Self {
        self.with_event(Some(site), Action::Release, at)
    }

    /// Among nodes, sets the conditions between two of them, both ways.
    pub fn pair(self, one: &str, other: &str, conditions: Conditions) -> Self {
        self.pair_one_way(one, other, conditions).pair_one_way(other, one, conditions)
    }

    /// Among nodes, sets the conditions from one to another.
    pub fn pair_one_way(mut self, from: &str, to: &str, conditions: Conditions) -> Self {
        self.peers.pairs.insert((from.into(), to.into()), conditions);
        self
    }

    /// Among nodes, cuts the link between two of them, both ways.
    pub fn cut(self, one: &str, other: &str, at: Moment) -> Self {
        self.cut_one_way(one, other, at).cut_one_way(other, one, at)
    }

    /// Among nodes, cuts the link from one to another.
    pub fn cut_one_way(self, from: &str, to: &str, at: Moment) -> Self {
        self.with_peer_event(PeerAction::Cut { from: from.into(), to: to.into() }, at)
    }

    /// Ends the cut between two nodes, both ways.
    pub fn mend(self, one: &str, other: &str, at: Moment) -> Self {
        self.with_peer_event(PeerAction::Mend { from: one.into(), to: other.into() }, at)
            .with_peer_event(PeerAction::Mend { from: other.into(), to: one.into() }, at)
    }

    /// Parts groups of nodes from each other, in place of any earlier split. The nodes that are
    /// not listed form one more group.
    pub fn split(self, groups: &[&[&str]], at: Moment) -> Self {
        let groups = groups.iter().map(|group| group.iter().map(|&name| name.into()).collect());
        self.with_peer_event(PeerAction::Split { groups: groups.collect() }, at)
    }

    /// Among nodes, ends every cut, partition and split.
    pub fn heal(self, at: Moment) -> Self {
        self.with_peer_event(PeerAction::Heal, at)
    }

    /// Starts a node. It is absent until then, unless the script has it leave earlier.
    pub fn join(self, node: &str, at: Moment) -> Self {
        self.with_peer_event(PeerAction::Join { node: node.into() }, at)
    }

    /// Stops a node, which unlike a crashed one forgets nothing.
    pub fn leave(self, node: &str, at: Moment) -> Self {
        self.with_peer_event(PeerAction::Leave { node: node.into() }, at)
    }

    pub(super) fn with_peer_event(mut self, action: PeerAction, at: Moment) -> Self {
        self.peers.script.push((at, action));
        self
    }

    /// Makes a run fail if it finishes before every scripted event has taken effect.
    ///
    /// Otherwise a federation lists such events in
    /// [`Outcome::unreached`](crate::runtime::Outcome::unreached), and a cluster passes over them.
    pub fn strict(self) -> Self {
        Self { is_strict: true, ..self }
    }

    pub(in crate::runtime) fn lenient(self) -> Self {
        Self { is_strict: false, ..self }
    }

    /// The script: the aggregator's events, and then each site's. Events that only nodes can act on
    /// are left out.
    pub fn script(&self) -> Vec<ScriptedEvent> {
        let of_sites = self.sites.iter().map(|(name, site)| (Some(name), &site.script));
        let scripts = std::iter::once((None, &self.aggregator_script)).chain(of_sites);
        let events = scripts.flat_map(|(site, script)| {
            script.iter().map(move |&(at, action)| ScriptedEvent {
                site: site.cloned(),
                action,
                at,
            })
        });
        events.collect()
    }

    /// The seed of its chances.
    pub fn random_seed(&self) -> u64 {
        self.seed
    }

    /// How long a site takes over each request.
    pub fn slowness(&self, site: &str) -> Duration {
        self.sites.get(site).map_or(Duration::ZERO, |site| site.slowness)
    }

    pub(in crate::runtime) fn with_event(
        mut self,
        site: Option<&str>,
        action: Action,
        at: Moment,
    ) -> Self {
        match site {
            Some(site) => return self.with(site, |site| site.script.push((at, action))),
            None => self.aggregator_script.push((at, action)),
        }
        self
    }

    fn with(mut self, site: &str, change: impl FnOnce(&mut Particulars)) -> Self {
        change(self.sites.entry(site.to_owned()).or_default());
        self
    }

    /// The conditions of a site's link in one direction.
    pub fn conditions(&self, site: &str, direction: Direction) -> Conditions {
        self.own_conditions(site, direction).unwrap_or(self.everywhere)
    }

    pub(in crate::runtime) fn own_conditions(
        &self,
        site: &str,
        direction: Direction,
    ) -> Option<Conditions> {
        let site = self.sites.get(site)?;
        if direction == Direction::Up { site.up } else { site.down }
    }

    pub(in crate::runtime) fn usual_conditions(&self) -> Conditions {
        self.everywhere
    }

    pub(in crate::runtime) fn named_sites(&self) -> impl Iterator<Item = &str> {
        self.sites.keys().map(String::as_str)
    }

    pub(super) fn is_perfect(&self, site: &str) -> bool {
        self.everywhere == Conditions::new()
            && !self.sites.contains_key(site)
            && !self.can_crash_aggregator()
    }

    pub(super) fn can_crash_aggregator(&self) -> bool {
        self.aggregator_script.iter().any(|(_, action)| *action == Action::Crash)
    }

    pub(super) fn validate_conditions(&self) -> Result<(), RunError> {
        let own = self.sites.values().flat_map(|site| [site.up, site.down]).flatten();
        let shared =
            self.shared_bytes_per_second.map(|rate| Conditions::new().bytes_per_second(rate));
        own.chain([self.everywhere])
            .chain(shared)
            .chain(self.peers.pairs.values().copied())
            .try_for_each(|conditions| conditions.validate())
            .map_err(|problem| RunError::Setup(format!("in the network, {problem}")))
    }

    pub(in crate::runtime) fn validate_for_nodes(&self) -> Result<(), RunError> {
        let has_slow_site = self.sites.values().any(|site| !site.slowness.is_zero());
        if has_slow_site || self.shared_bytes_per_second.is_some() {
            return Err(RunError::Setup(
                "the network has a slow site or an aggregator's bandwidth, which nodes lack; set the conditions of their links instead".into(),
            ));
        }
        self.validate_conditions()
    }

    pub(crate) fn validate(&self, roster: &[String]) -> Result<(), RunError> {
        if !self.peers.is_empty() {
            return Err(RunError::Setup(
                "the network has pairs or events among nodes, but sites talk only to the aggregator; remove them".into(),
            ));
        }
        let known: HashSet<&String> = roster.iter().collect();
        if let Some(stranger) = self.sites.keys().find(|site| !known.contains(site)) {
            let sites = crate::wording::list(roster);
            return Err(RunError::Setup(format!(
                "the network names a site `{stranger}`, but the sites are {sites}"
            )));
        }
        self.validate_conditions()
    }
}
