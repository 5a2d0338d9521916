//! Draws schedules for nodes, each aimed at the steps of the run before it.
//!
//! A line of schedules starts with a new seed and a random mix of bad links, as in swarm testing.
//! Each next one adds a fault at a step that the last run took after its latest fault. The run is
//! the same up to there, so the fault strikes the very state that was seen. Every kind of step is
//! as likely a target as any other, so that a rare vote counts as much as all heartbeats together.

use std::collections::BTreeMap;
use std::time::Duration;

use rand::RngExt;
use rand::seq::{IndexedRandom, IteratorRandom};
use rand_chacha::ChaCha8Rng;

use super::fault::{Fault, Kind, LinkFault};
use super::generator::scaled;
use super::schedule::Schedule;
use crate::runtime::{Direction, Moment};

/// A schedule builds on the last with this chance, which makes a line three long on average.
const CHANCE_OF_BUILDING_ON: f64 = 0.67;
/// A line has bad links with this chance. They never heal, so only the other lines test recovery.
const CHANCE_OF_BAD_LINKS: f64 = 0.7;
/// Times are scaled to at least this length of run, since one on perfect links may take no time.
const SHORTEST_RUN: Duration = Duration::from_secs(1);
/// Faults begin at whole multiples of this, which a network file holds exactly.
const GRAIN: Duration = Duration::from_micros(1);

/// A step that a node took: a delivery, or without a sender, a timer.
pub(super) struct Target {
    pub(super) time: Duration,
    pub(super) node: usize,
    pub(super) sender: Option<usize>,
}

/// A run's steps since its latest fault began, by the kind of message. Timers have the empty kind.
pub(super) type Targets = BTreeMap<String, Vec<Target>>;

pub(super) struct Aim {
    roster: Vec<String>,
    /// The run without faults took this long.
    length: Duration,
    last: Option<(Schedule, Targets)>,
}

impl Aim {
    pub(super) fn new(roster: Vec<String>, length: Duration) -> Self {
        Self { roster, length: length.max(SHORTEST_RUN), last: None }
    }

    pub(super) fn learn(&mut self, schedule: Schedule, targets: Targets) {
        self.last = Some((schedule, targets));
    }

    pub(super) fn draw(&mut self, seed: u64, most: usize, random: &mut ChaCha8Rng) -> Schedule {
        if let Some((mut schedule, targets)) = self.last.take()
            && schedule.faults.len() < most
            && random.random_bool(CHANCE_OF_BUILDING_ON)
            && let Some(target) =
                targets.values().choose(random).and_then(|of_kind| of_kind.choose(random))
        {
            schedule.faults.push(self.strike(target, random));
            return schedule;
        }

        let mut faults = Vec::new();
        if random.random_bool(CHANCE_OF_BAD_LINKS) {
            faults = self.bad_links(random);
            faults.truncate(most);
        }
        Schedule { seed, faults }
    }

    /// Draws the conditions that reorder deliveries, among themselves and against timers.
    fn bad_links(&self, random: &mut ChaCha8Rng) -> Vec<Fault> {
        let pair: Vec<String> = self.roster.sample(random, 2).cloned().collect();
        let chances = [
            (0.8, LinkFault::Jitter(self.time(0.01, random)), Vec::new()),
            (0.4, LinkFault::Lossy, Vec::new()),
            (0.2, LinkFault::Copying, Vec::new()),
            (0.3, LinkFault::Slow(self.time(0.01, random)), pair),
        ];

        let mut faults = Vec::new();
        for (chance, kind, sites) in chances {
            if random.random_bool(chance) {
                let at = Moment::default();
                faults.push(Fault { sites, kind: Kind::Link(kind), at, until: None });
            }
        }
        faults
    }

    /// Draws a fault that keeps a step from happening, or strikes its node just after it.
    fn strike(&self, target: &Target, random: &mut ChaCha8Rng) -> Fault {
        let nanoseconds = Duration::from_nanos(u64::from(target.time.subsec_nanos() % 1000));
        let before = Moment::default().after(target.time - nanoseconds);
        let after = before.after(GRAIN);
        let node = self.roster[target.node].clone();
        let mut length = self.time(0.001, random);

        let (kind, sites, at) = match (random.random_range(0..10), target.sender) {
            (0..2, Some(sender)) => {
                (Kind::Link(LinkFault::Cut), vec![self.roster[sender].clone(), node], before)
            }
            (0..3, _) => (Kind::Partition(None), vec![node], after),
            (3, _) => {
                let way = if random.random() { Direction::Up } else { Direction::Down };
                (Kind::Partition(Some(way)), vec![node], before)
            }
            (4, _) => {
                let size = random.random_range(1..=self.roster.len());
                (Kind::Crash, self.roster.sample(random, size).cloned().collect(), after)
            }
            (5 | 6, _) => (Kind::Crash, vec![node], after),
            // A node that is back at once meets the messages that were meant for its former self.
            _ => {
                length = GRAIN;
                (Kind::Crash, vec![node], after)
            }
        };
        Fault { sites, kind, at, until: Some(at.after(length)) }
    }

    /// Draws a time between a share of the run and half of it, with every magnitude alike.
    fn time(&self, least_share: f64, random: &mut ChaCha8Rng) -> Duration {
        scaled(self.length, random.random_range(least_share.ln()..0.5_f64.ln()).exp())
    }
}
