//! Reading a network from TOML.

use std::time::Duration;

use serde::Deserialize;

use super::network_peers::PeerAction;
use super::{Action, Conditions, Moment, Network};
use crate::runtime::{Direction, RunError};

/// The newest version, which added `hold_ms` and what only nodes can act on.
pub(super) const FORMAT_VERSION: u32 = 3;

/// An event's keys are refused with these words if they do not fit an action among nodes.
const KEYS_AMONG_NODES: &str = "has the wrong keys for its action: cut and mend take a `site` and a `peer`, join and leave a `site`, split takes `groups`, and heal none";

#[derive(Deserialize, Clone, Copy)]
#[serde(try_from = "f64")]
struct Milliseconds(Duration);

impl TryFrom<f64> for Milliseconds {
    type Error = String;

    fn try_from(value: f64) -> Result<Self, String> {
        Duration::try_from_secs_f64(value / 1000.0)
            .map(Self)
            .map_err(|_| format!("{value} is not a time of 0 ms or more"))
    }
}

/// Declares a table with the keys of [`Conditions`], since serde cannot both flatten and refuse unknown keys.
macro_rules! table_with_conditions {
    ($name:ident { $($(#[$attribute:meta])* $field:ident: $kind:ty),* }) => {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct $name {
            $($(#[$attribute])* $field: $kind,)*
            latency_ms: Option<Milliseconds>,
            jitter_ms: Option<Milliseconds>,
            bytes_per_second: Option<f64>,
            loss: Option<f64>,
            duplicate: Option<f64>,
            reorder: Option<f64>,
            hold_ms: Option<Milliseconds>,
            corrupt: Option<f64>,
        }

        impl $name {
            fn over(&self, base: Conditions) -> Conditions {
                Conditions {
                    latency: self.latency_ms.map_or(base.latency, |time| time.0),
                    jitter: self.jitter_ms.map_or(base.jitter, |time| time.0),
                    bytes_per_second: (self.bytes_per_second.or(base.bytes_per_second))
                        .filter(|rate| *rate != f64::INFINITY),
                    loss: self.loss.unwrap_or(base.loss),
                    duplicate: self.duplicate.unwrap_or(base.duplicate),
                    reorder: self.reorder.unwrap_or(base.reorder),
                    hold: self.hold_ms.map(|time| time.0).or(base.hold),
                    corrupt: self.corrupt.unwrap_or(base.corrupt),
                }
            }
        }
    };
}

table_with_conditions!(File {
    #[serde(rename = "format_version")] _version: Option<u32>,
    seed: Option<u64>,
    #[serde(default)] strict: bool,
    aggregator_bytes_per_second: Option<f64>,
    #[serde(default)] link: Vec<LinkTable>,
    #[serde(default)] event: Vec<EventTable>
});

table_with_conditions!(LinkTable { site: String, peer: Option<String>, direction: Option<Direction>, slow_ms: Option<Milliseconds> });

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct EventTable {
    site: Option<String>,
    peer: Option<String>,
    groups: Option<Vec<Vec<String>>>,
    #[serde(default)]
    aggregator: bool,
    action: Verb,
    direction: Option<Direction>,
    round: Option<u32>,
    #[serde(default)]
    closing: bool,
    #[serde(default)]
    before_reply: bool,
    after_ms: Option<Milliseconds>,
}

#[derive(Deserialize, Clone, Copy)]
#[serde(rename_all = "lowercase")]
enum Verb {
    Partition,
    Repair,
    Crash,
    Restart,
    Drop,
    Hold,
    Release,
    Cut,
    Mend,
    Split,
    Heal,
    Join,
    Leave,
}

/// Lists the senders and receivers that a table means. Up is from its site to its peer.
fn ways_between(site: &str, peer: &str, direction: Option<Direction>) -> Vec<(String, String)> {
    let up = (site.to_owned(), peer.to_owned());
    let down = (peer.to_owned(), site.to_owned());
    match direction {
        Some(Direction::Up) => vec![up],
        Some(Direction::Down) => vec![down],
        None => vec![up, down],
    }
}

impl LinkTable {
    fn add_to(&self, mut network: Network) -> Network {
        let ways = self.direction.map_or(vec![Direction::Down, Direction::Up], |one| vec![one]);
        let is_only_slow = self.slow_ms.is_some() && !self.has_conditions();

        if let Some(peer) = &self.peer {
            for pair in ways_between(&self.site, peer, self.direction) {
                let conditions = network.peers.pairs.entry(pair).or_insert(network.everywhere);
                *conditions = self.over(*conditions);
            }
        } else if !is_only_slow {
            for direction in ways {
                let conditions = self.over(network.conditions(&self.site, direction));
                network = network.link(&self.site, direction, conditions);
            }
        }
        match self.slow_ms {
            Some(slowness) => network.slow(&self.site, slowness.0),
            None => network,
        }
    }

    fn has_conditions(&self) -> bool {
        let chances =
            [self.bytes_per_second, self.loss, self.duplicate, self.reorder, self.corrupt];
        self.latency_ms.or(self.jitter_ms).or(self.hold_ms).is_some()
            || chances.iter().any(Option::is_some)
    }
}

impl EventTable {
    fn add_to(&self, network: Network) -> Result<Network, RunError> {
        let refuse = |problem| {
            let site = self.site.as_ref().map(|site| format!(" of site `{site}`"));
            RunError::Setup(format!("an event{} {problem}", site.unwrap_or_default()))
        };
        let at = self.moment().map_err(refuse)?;
        if let Some(actions) = self.peer_actions().map_err(refuse)? {
            let actions = actions.into_iter();
            return Ok(actions.fold(network, |network, action| network.with_peer_event(action, at)));
        }
        let actions = self.actions().map_err(refuse)?;

        let add = |network: Network, action| network.with_event(self.site.as_deref(), action, at);
        Ok(actions.into_iter().fold(network, add))
    }

    fn moment(&self) -> Result<Moment, &'static str> {
        let opening = match (self.closing, self.round) {
            (true, Some(_)) => return Err("has both a `round` and `closing`; keep one"),
            (true, None) => Moment::closing(),
            (false, round) => Moment::round(round.unwrap_or(0)),
        };
        let start = if self.before_reply { opening.before_reply() } else { opening };
        Ok(start.after(self.after_ms.map_or(Duration::ZERO, |time| time.0)))
    }

    /// Returns the actions of an event that only nodes can act on, and nothing for any other.
    fn peer_actions(&self) -> Result<Option<Vec<PeerAction>>, &'static str> {
        let is_plain = self.direction.is_none() && !self.aggregator;
        let action = match (self.action, self.site.clone(), &self.peer, self.groups.clone()) {
            (Verb::Cut | Verb::Mend, Some(site), Some(peer), None) if !self.aggregator => {
                let ways = ways_between(&site, peer, self.direction).into_iter();
                let actions = ways.map(|(from, to)| match self.action {
                    Verb::Cut => PeerAction::Cut { from, to },
                    _ => PeerAction::Mend { from, to },
                });
                return Ok(Some(actions.collect()));
            }
            (Verb::Split, None, None, Some(groups)) if is_plain => PeerAction::Split { groups },
            (Verb::Heal, None, None, None) if is_plain => PeerAction::Heal,
            (Verb::Join, Some(node), None, None) if is_plain => PeerAction::Join { node },
            (Verb::Leave, Some(node), None, None) if is_plain => PeerAction::Leave { node },
            (Verb::Cut | Verb::Mend | Verb::Split | Verb::Heal | Verb::Join | Verb::Leave, ..) => {
                return Err(KEYS_AMONG_NODES);
            }
            (_, _, None, None) => return Ok(None),
            _ => return Err(KEYS_AMONG_NODES),
        };
        Ok(Some(vec![action]))
    }

    fn actions(&self) -> Result<Vec<Action>, &'static str> {
        if self.site.is_some() == self.aggregator {
            return Err("needs either a `site` or `aggregator = true`");
        }
        if self.aggregator && !matches!(self.action, Verb::Crash | Verb::Restart) {
            return Err("of the aggregator can only be a crash or a restart");
        }

        Ok(vec![match (self.action, self.direction) {
            (Verb::Partition, None) => {
                return Ok([Direction::Up, Direction::Down].map(Action::Partition).into());
            }
            (Verb::Partition, Some(direction)) => Action::Partition(direction),
            (Verb::Drop, Some(direction)) => Action::Drop(direction),
            (Verb::Hold, Some(direction)) => Action::Hold(direction),
            (Verb::Drop | Verb::Hold, None) => return Err("needs a `direction`, up or down"),
            (_, Some(_)) => {
                return Err("has a `direction`, which only partition, drop and hold take");
            }
            (Verb::Repair, None) => Action::Repair,
            (Verb::Crash, None) => Action::Crash,
            (Verb::Restart, None) => Action::Restart,
            (Verb::Release, None) => Action::Release,
            (_, None) => return Err(KEYS_AMONG_NODES),
        }])
    }
}

/// Read first, so that a later version is named in place of its unknown keys.
#[derive(Deserialize)]
struct Versioned {
    format_version: Option<u32>,
}

impl Network {
    /// Reads the format that `docs/delivery.md` describes, in versions 1 to 3.
    ///
    /// An `[[event]]` has an `action`, and a `site` or `aggregator = true` unless it is a split or
    /// a heal. The aggregator can only crash and restart. The event's [`Moment`] is its `round`,
    /// which is 0 unless it is given, or `closing = true`, with an optional `before_reply = true`
    /// and `after_ms`. The actions `hold` and `drop` need a `direction`; `partition`, `cut` and
    /// `mend` may have one; the others take none.
    ///
    /// A `[[link]]`, a cut or a mend with a `site` and a `peer` applies to that pair of nodes: both
    /// ways, or with `direction = "up"` from the site to the peer.
    pub fn from_toml(text: &str) -> Result<Self, RunError> {
        let unreadable = |error: toml::de::Error| RunError::Setup(error.to_string());
        let Versioned { format_version } = toml::from_str(text).map_err(unreadable)?;
        if let Some(version) = format_version.filter(|it| !(1..=FORMAT_VERSION).contains(it)) {
            return Err(RunError::Setup(format!(
                "the network has format version {version}, but this release reads up to {FORMAT_VERSION}"
            )));
        }

        let file: File = toml::from_str(text).map_err(unreadable)?;
        let network = Self {
            seed: file.seed.unwrap_or_default(),
            is_seeded: file.seed.is_some(),
            everywhere: file.over(Conditions::new()),
            shared_bytes_per_second: file.aggregator_bytes_per_second,
            is_strict: file.strict,
            ..Self::new()
        };
        let network = file.link.iter().fold(network, |network, link| link.add_to(network));
        let network =
            file.event.iter().try_fold(network, |network, event| event.add_to(network))?;
        network.validate_conditions().map(|()| network)
    }
}
