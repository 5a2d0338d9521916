//! Describes one fault of a searched schedule, from its beginning to its end.
//!
//! A script has separate events for a crash and its restart. A [`Fault`] keeps them together, so
//! that shrinking removes or shortens the pair and never leaves half of it.

use std::time::Duration;

use crate::runtime::{Action, Direction, Moment, Network, ScriptedEvent};
use crate::wording::list;

/// One thing that goes wrong, for the aggregator, some sites or nodes together, or links, and how long it lasts.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Fault {
    /// The fault strikes these sites or nodes, or the aggregator if there are none. A fault of links
    /// has its sender and receiver here, or none if it strikes all links.
    pub(super) sites: Vec<String>,
    pub(super) kind: Kind,
    pub(super) at: Moment,
    /// A fault without this moment never ends.
    pub(super) until: Option<Moment>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Crash,
    Partition(Option<Direction>),
    Loss(Direction),
    Delay(Direction),
    Link(LinkFault),
}

/// What is wrong with a link between nodes. A cut has a beginning and an end. The others last for the whole run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum LinkFault {
    Cut,
    /// Each message takes a random time more, up to this, so that any may overtake another.
    Jitter(Duration),
    /// Every message takes this much longer, which ranks the link behind the others.
    Slow(Duration),
    /// Some messages are late by up to this, while the rest keep their pace.
    Stragglers(Duration),
    Lossy,
    Copying,
}

impl Fault {
    /// The lines of a script that make it. A fault of the links between nodes has none.
    pub fn events(&self) -> Vec<ScriptedEvent> {
        let (beginning, end) = match self.kind {
            Kind::Crash => (vec![Action::Crash], Some(Action::Restart)),
            Kind::Partition(one_way) => {
                let ways = one_way.map_or(vec![Direction::Up, Direction::Down], |way| vec![way]);
                (ways.into_iter().map(Action::Partition).collect(), Some(Action::Repair))
            }
            Kind::Loss(direction) => (vec![Action::Drop(direction)], None),
            Kind::Delay(direction) => (vec![Action::Hold(direction)], Some(Action::Release)),
            Kind::Link(_) => return Vec::new(),
        };

        let timed =
            beginning.into_iter().map(|action| (action, self.at)).chain(end.zip(self.until));
        let mut events = Vec::new();
        for (action, at) in timed {
            events.extend(self.victims().map(|site| ScriptedEvent { site, action, at }));
        }
        events
    }

    /// Lists whom the fault strikes as a script names them, with `None` for the aggregator.
    fn victims(&self) -> impl Iterator<Item = Option<String>> {
        self.sites.iter().cloned().map(Some).chain(self.sites.is_empty().then_some(None))
    }

    /// Lists the fault with each half of its sites, and then without each site.
    fn narrower(&self) -> Vec<Self> {
        let sites = &self.sites[..];
        if sites.len() < 2 {
            return Vec::new();
        }

        let (first, second) = sites.split_at(sites.len() / 2);
        let without = (0..sites.len()).map(|place| [&sites[..place], &sites[place + 1..]].concat());
        let groups = [first.to_vec(), second.to_vec()].into_iter().chain(without);
        groups.map(|sites| Self { sites, ..self.clone() }).collect()
    }

    /// Faults like this one that are easier to follow, the easiest first.
    pub(super) fn plainer(&self) -> Vec<Self> {
        /// Shrinking tries these durations, in seconds, since round numbers are easy to follow.
        const SHORT_TIMES: [u64; 4] = [1, 10, 100, 1000];

        if matches!(self.kind, Kind::Link(_)) {
            return Vec::new();
        }

        let mut plainer = self.narrower();
        let is_relative = self.until.is_none() || self.duration().is_some();
        if is_relative && !self.at.offset.is_zero() {
            plainer.push(
                self.rescheduled(Moment { offset: Duration::ZERO, ..self.at }, self.duration()),
            );
        }
        if !matches!(self.kind, Kind::Loss(_)) {
            for time in SHORT_TIMES.map(Duration::from_secs) {
                if self.duration().is_none_or(|own| time < own) {
                    plainer.push(self.rescheduled(self.at, Some(time)));
                }
            }
        }
        plainer
    }

    /// Returns the same fault with another beginning and duration. Without a duration it never ends.
    fn rescheduled(&self, at: Moment, duration: Option<Duration>) -> Self {
        Self { at, until: duration.map(|time| at.after(time)), ..self.clone() }
    }

    /// Returns how long the fault lasts, if its end is counted from its beginning.
    fn duration(&self) -> Option<Duration> {
        let until = self.until?;
        let is_relative = Moment { offset: self.at.offset, ..until } == self.at;
        is_relative.then(|| until.offset.saturating_sub(self.at.offset))
    }
}

/// Adds the faults' events to a network's script.
pub(super) fn with_faults(mut network: Network, faults: &[Fault]) -> Network {
    for fault in faults {
        if let Kind::Link(kind) = fault.kind {
            network = kind.apply(fault, network);
        }
        for ScriptedEvent { site, action, at } in fault.events() {
            network = network.with_event(site.as_deref(), action, at);
        }
    }
    network
}

impl std::fmt::Display for Fault {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match (self.kind, self.sites.first()) {
            (Kind::Link(kind), _) => return kind.describe(self, f),
            (Kind::Partition(None), Some(site)) => {
                write!(f, "site `{site}` is cut off {}", self.at)?
            }
            _ => self.events().iter().take(1).try_for_each(|beginning| beginning.fmt(f))?,
        }

        match (self.kind, self.duration(), self.until) {
            (Kind::Loss(_), ..) => {}
            (_, Some(duration), _) => write!(f, ", for {duration:?}")?,
            (_, None, Some(until)) => write!(f, ", until {} opens", until.stage)?,
            (_, None, None) => f.write_str(", for good")?,
        }

        match &self.sites[..] {
            [] | [_] => Ok(()),
            [_, others @ ..] => write!(f, "; likewise {}", list(others)),
        }
    }
}
