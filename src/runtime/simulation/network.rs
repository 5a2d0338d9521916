//! The description of a simulated network.

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use super::script::{Action, Moment};
use crate::runtime::{Direction, RunError};

/// How a link treats the frames that go one way. The default is a perfect link.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[must_use]
pub struct Conditions {
    pub(super) latency: Duration,
    pub(super) jitter: Duration,
    pub(super) bytes_per_second: Option<f64>,
    pub(super) loss: f64,
    pub(super) duplicate: f64,
    pub(super) reorder: f64,
    pub(super) corrupt: f64,
}

impl Conditions {
    /// A perfect link.
    pub fn new() -> Self {
        Self::default()
    }

    /// Delays every frame by this much.
    pub fn latency(self, latency: Duration) -> Self {
        Self { latency, ..self }
    }

    /// Adds a uniform random delay of up to this much.
    pub fn jitter(self, jitter: Duration) -> Self {
        Self { jitter, ..self }
    }

    /// Lets frames leave one after another at this rate.
    pub fn bytes_per_second(self, rate: f64) -> Self {
        Self { bytes_per_second: Some(rate), ..self }
    }

    /// Drops a frame with this probability.
    pub fn loss(self, loss: f64) -> Self {
        Self { loss, ..self }
    }

    /// Delivers a frame twice with this probability.
    pub fn duplicate(self, duplicate: f64) -> Self {
        Self { duplicate, ..self }
    }

    /// Holds a frame back with this probability, long enough for later frames to overtake it.
    pub fn reorder(self, reorder: f64) -> Self {
        Self { reorder, ..self }
    }

    /// Flips a bit of a frame with this probability.
    pub fn corrupt(self, corrupt: f64) -> Self {
        Self { corrupt, ..self }
    }

    fn validate(&self) -> Result<(), String> {
        let chances = [
            ("loss", self.loss),
            ("duplicate", self.duplicate),
            ("reorder", self.reorder),
            ("corrupt", self.corrupt),
        ];
        if let Some((name, chance)) =
            chances.iter().find(|(_, chance)| !(0.0..=1.0).contains(chance))
        {
            return Err(format!("`{name}` is {chance}, but must be a probability between 0 and 1"));
        }
        match self.bytes_per_second {
            Some(rate) if rate.is_nan() || rate <= 0.0 => {
                Err(format!("`bytes_per_second` is {rate}, but must be above 0"))
            }
            _ => Ok(()),
        }
    }
}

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
#[derive(Debug, Clone, Default, PartialEq)]
#[must_use]
pub struct Network {
    pub(super) seed: u64,
    pub(super) everywhere: Conditions,
    pub(super) sites: BTreeMap<String, Particulars>,
}

impl Network {
    /// Perfect links.
    pub fn new() -> Self {
        Self::default()
    }

    /// Seeds the faults. One seed always gives the same trace.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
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

    fn with(mut self, site: &str, change: impl FnOnce(&mut Particulars)) -> Self {
        change(self.sites.entry(site.to_owned()).or_default());
        self
    }

    pub(super) fn conditions(&self, site: &str, direction: Direction) -> Conditions {
        let own = self
            .sites
            .get(site)
            .and_then(|site| if direction == Direction::Up { site.up } else { site.down });
        own.unwrap_or(self.everywhere)
    }

    pub(super) fn is_perfect(&self, site: &str) -> bool {
        self.everywhere == Conditions::new() && !self.sites.contains_key(site)
    }

    pub(super) fn validate_conditions(&self) -> Result<(), RunError> {
        let own = self.sites.values().flat_map(|site| [site.up, site.down]).flatten();
        own.chain([self.everywhere])
            .try_for_each(|conditions| conditions.validate())
            .map_err(|problem| RunError::Setup(format!("in the network, {problem}")))
    }

    pub(crate) fn validate(&self, roster: &[String]) -> Result<(), RunError> {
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
