//! Draws schedules for nodes, each aimed at the steps of the run before it.
//!
//! A line of schedules starts with a new seed and a random mix of bad links, as in swarm testing.
//! Each next one adds a fault at a step that the last run took after its latest fault. The run is
//! the same up to there, so the fault strikes the very state that was seen. The target is of
//! the sort that has been struck least, so that a rare contested vote is never passed over.
//!
//! Some bugs need no crash, but several messages to be late at once while others are prompt. Aiming
//! at each in turn would take too long, so most lines start with stragglers.

use std::collections::BTreeMap;
use std::time::Duration;

use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

use super::fault::{Fault, Kind, LinkFault};
use super::generator::scaled;
use super::schedule::Schedule;
use crate::runtime::{Direction, Moment};

/// A schedule builds on the last with this chance, which makes a line two long on average.
const CHANCE_OF_BUILDING_ON: f64 = 0.5;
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

/// The sort of step that a target is.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Sort {
    Timer,
    /// A delivery of this kind of message. It is contested if another sender's is under way to the node.
    Delivery {
        kind: String,
        is_contested: bool,
    },
}

/// A run's steps since its latest fault began.
pub(super) type Targets = BTreeMap<Sort, Vec<Target>>;

pub(super) struct Aim {
    roster: Vec<String>,
    /// The run without faults took this long.
    length: Duration,
    last: Option<(Schedule, Targets)>,
    /// How often each sort of step has been struck.
    strikes: BTreeMap<Sort, u32>,
}

impl Aim {
    pub(super) fn new(roster: Vec<String>, length: Duration) -> Self {
        Self { roster, length: length.max(SHORTEST_RUN), last: None, strikes: BTreeMap::new() }
    }

    pub(super) fn learn(&mut self, schedule: Schedule, targets: Targets) {
        self.last = Some((schedule, targets));
    }

    pub(super) fn draw(&mut self, seed: u64, most: usize, random: &mut ChaCha8Rng) -> Schedule {
        if let Some((mut schedule, targets)) = self.last.take()
            && schedule.faults.len() < most
            && random.random_bool(CHANCE_OF_BUILDING_ON)
            && let Some(target) = self.least_struck(&targets, random)
        {
            schedule.faults.push(self.strike(target, random));
            return schedule;
        }

        // Bad links never heal, so only the lines without them test recovery.
        let mut faults = match random.random_range(0..10) {
            0..7 => vec![throughout(LinkFault::Stragglers(self.time(0.1, random)), Vec::new())],
            7..9 => self.bad_links(random),
            _ => Vec::new(),
        };
        faults.truncate(most);
        Schedule { seed, faults }
    }

    fn least_struck<'a>(
        &mut self,
        targets: &'a Targets,
        random: &mut ChaCha8Rng,
    ) -> Option<&'a Target> {
        let (sort, steps) =
            targets.iter().min_by_key(|(sort, _)| self.strikes.get(*sort).copied())?;
        *self.strikes.entry(sort.clone()).or_default() += 1;
        steps.choose(random)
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
                faults.push(throughout(kind, sites));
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

/// A fault of the link between these two nodes, or of all links, for the whole run.
fn throughout(kind: LinkFault, sites: Vec<String>) -> Fault {
    Fault { sites, kind: Kind::Link(kind), at: Moment::default(), until: None }
}
