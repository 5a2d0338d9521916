//! Drawing schedules of faults that fit the rounds which a protocol has been seen to run.

use std::collections::BTreeMap;
use std::time::Duration;

use rand::RngExt;
use rand::seq::{IndexedRandom, IteratorRandom};
use rand_chacha::ChaCha8Rng;

use super::fault::{Fault, Kind};
use crate::runtime::simulation::Chapter;
use crate::runtime::simulation::moment::Stage;
use crate::runtime::simulation::pursuit::TIME_TO_GIVE_UP;
use crate::runtime::{Direction, Moment};

/// Faults can lead to further rounds, but most of the search stays with the usual ones.
const MOST_EXTRA_ROUNDS: usize = 4;
const CHANCE_OF_USUAL_STAGE: f64 = 0.75;
/// Bugs that need two faults mostly need them close together.
const CHANCE_OF_SAME_STAGE: f64 = 0.5;
const CHANCE_OF_SAME_SITE: f64 = 0.3;
/// A protocol with quorums survives any one site's faults, so it is tested only by those of groups.
const CHANCE_OF_GROUPS: f64 = 0.4;
/// Among groups, that a fault is followed by the same for all the other sites.
const CHANCE_OF_OPPOSITE: f64 = 0.4;
/// Among groups, that one is cut off for exactly one round.
const CHANCE_OF_WHOLE_ROUND: f64 = 0.4;
/// How long a fault lasts, as a multiple of how long its round would wait.
const LENGTHS: [f64; 8] = [0.001, 0.01, 0.02, 0.5, 1.1, 1.5, 2.5, 4.5];

pub(super) struct Generator {
    chapters: BTreeMap<Stage, Chapter>,
    /// Those of the run without faults.
    usual: Vec<Stage>,
    most_chapters: usize,
    roster: Vec<String>,
    crashes_aggregator: bool,
}

impl Generator {
    pub(super) fn new(roster: Vec<String>, clean: Vec<Chapter>, crashes_aggregator: bool) -> Self {
        let most_chapters = clean.len() + MOST_EXTRA_ROUNDS;
        let mut generator = Self {
            chapters: BTreeMap::new(),
            usual: Vec::new(),
            most_chapters,
            roster,
            crashes_aggregator,
        };
        generator.learn(clean);
        generator.usual = generator.chapters.keys().copied().collect();
        generator
    }

    pub(super) fn learn(&mut self, chapters: Vec<Chapter>) {
        for chapter in chapters {
            // A closing without messages gives a site's fault nothing to strike.
            let is_empty = chapter.asked.is_empty() && chapter.stage == Stage::Closing;
            if self.chapters.len() < self.most_chapters && !is_empty {
                self.chapters.entry(chapter.stage).or_insert(chapter);
            }
        }
    }

    pub(super) fn schedule(&self, most_faults: usize, random: &mut ChaCha8Rng) -> Vec<Fault> {
        let mut faults: Vec<Fault> = Vec::new();
        let strikes_groups = random.random_bool(CHANCE_OF_GROUPS);
        for _ in 0..random.random_range(1..=most_faults.max(1)) {
            let next = match strikes_groups {
                true => self.fault_of_group(faults.last(), random),
                false => self.fault(faults.last(), random),
            };
            faults.extend(next);
        }
        faults
    }

    fn fault_of_group(&self, previous: Option<&Fault>, random: &mut ChaCha8Rng) -> Option<Fault> {
        let to_oppose = previous.filter(|_| random.random_bool(CHANCE_OF_OPPOSITE));
        if let Some(opposite) = to_oppose.and_then(|previous| self.opposite(previous)) {
            return Some(opposite);
        }

        let fault = self.fault(previous, random)?;
        if fault.sites.is_empty() {
            return Some(fault);
        }

        let fault = Fault { sites: self.group(random)?, ..fault };
        let at = Moment { stage: fault.at.stage, ..Moment::default() };
        match random.random_bool(CHANCE_OF_WHOLE_ROUND) {
            true => Some(Fault { kind: Kind::Partition(None), at, until: self.later(at), ..fault }),
            false => Some(fault),
        }
    }

    /// Mostly about half of the sites, or all, since that is where quorums turn.
    fn group(&self, random: &mut ChaCha8Rng) -> Option<Vec<String>> {
        let all = self.roster.len();
        let sizes = [(all / 2).max(1), all / 2 + 1, all, random.random_range(1..=all)];
        let size = *sizes.choose(random)?;

        let mut places = rand::seq::index::sample(random, all, size).into_vec();
        places.sort_unstable();
        Some(places.into_iter().map(|place| self.roster[place].clone()).collect())
    }

    /// The same moment of the next round.
    fn later(&self, moment: Moment) -> Option<Moment> {
        let stage = *self.chapters.keys().find(|stage| **stage > moment.stage)?;
        Some(Moment { stage, ..moment })
    }

    /// The same fault a round later at the sites that it spared, so that no site sees both rounds.
    fn opposite(&self, fault: &Fault) -> Option<Fault> {
        let later = |moment| self.later(moment);
        let spared = self.roster.iter().filter(|site| !fault.sites.contains(site));
        let sites: Vec<String> = spared.cloned().collect();

        let is_split = !sites.is_empty() && !fault.sites.is_empty();
        let at = later(fault.at).filter(|_| is_split)?;
        Some(Fault { sites, kind: fault.kind, at, until: fault.until.and_then(later) })
    }

    fn fault(&self, previous: Option<&Fault>, random: &mut ChaCha8Rng) -> Option<Fault> {
        let chapter = match previous.filter(|_| random.random_bool(CHANCE_OF_SAME_STAGE)) {
            Some(previous) => self.chapters.get(&previous.at.stage)?,
            None if random.random_bool(CHANCE_OF_USUAL_STAGE) && !self.usual.is_empty() => {
                self.chapters.get(self.usual.choose(random)?)?
            }
            None => self.chapters.values().choose(random)?,
        };

        let direction = if random.random() { Direction::Up } else { Direction::Down };
        let (kind, is_aggregators) = match random.random_range(0..10) {
            0..2 => (Kind::Crash, self.crashes_aggregator),
            2..5 => (Kind::Crash, false),
            5 => (Kind::Partition(None), false),
            6 => (Kind::Partition(Some(direction)), false),
            7 => (Kind::Loss(direction), false),
            _ => (Kind::Delay(direction), false),
        };
        let sites =
            if is_aggregators { vec![] } else { vec![self.site(chapter, previous, random)?] };

        let opening = Moment { stage: chapter.stage, ..Moment::default() };
        let at = match kind {
            Kind::Loss(_) | Kind::Delay(_) => opening,
            Kind::Crash | Kind::Partition(_) => beginning(opening, chapter, random),
        };
        let until = match kind {
            Kind::Loss(_) => None,
            _ => self.end(at, chapter, is_aggregators, random),
        };
        Some(Fault { sites, kind, at, until })
    }

    fn site(
        &self,
        chapter: &Chapter,
        previous: Option<&Fault>,
        random: &mut ChaCha8Rng,
    ) -> Option<String> {
        let same = previous.and_then(|fault| fault.sites.first().cloned());
        let same = same.filter(|_| random.random_bool(CHANCE_OF_SAME_SITE));
        let is_any = chapter.asked.is_empty() || random.random_ratio(1, 8);
        same.or_else(|| if is_any { &self.roster } else { &chapter.asked }.choose(random).cloned())
    }

    /// No round opens while the aggregator is down, and a run without one shows little.
    fn end(
        &self,
        at: Moment,
        chapter: &Chapter,
        is_aggregators: bool,
        random: &mut ChaCha8Rng,
    ) -> Option<Moment> {
        let timed = at.after(share_of_patience(chapter, *LENGTHS.choose(random)?));
        let later = self.chapters.keys().filter(|stage| **stage > chapter.stage).take(3);

        match random.random_range(0..12) {
            0..3 if is_aggregators => Some(timed),
            // Mostly it is back while the other faults still last.
            _ if is_aggregators => Some(at.after(share_of_patience(chapter, LENGTHS[0]))),
            0 => None,
            1 | 2 => Some(
                later.choose(random).map_or(timed, |&stage| Moment { stage, ..Moment::default() }),
            ),
            _ => Some(timed),
        }
    }
}

fn beginning(opening: Moment, chapter: &Chapter, random: &mut ChaCha8Rng) -> Moment {
    match random.random_range(0..8) {
        0..2 => opening,
        2..5 => opening.before_reply(),
        5 => opening.after(scaled(chapter.duration, random.random())),
        // These strike only while another fault keeps the round open.
        6 => opening.after(share_of_patience(chapter, 0.005)),
        _ => opening.after(share_of_patience(chapter, random.random())),
    }
}

fn share_of_patience(chapter: &Chapter, share: f64) -> Duration {
    scaled(chapter.deadline.unwrap_or(TIME_TO_GIVE_UP), share)
}

/// In whole microseconds and under a month, which a network file holds exactly.
fn scaled(time: Duration, factor: f64) -> Duration {
    const LONGEST: f64 = 30.0 * 86_400.0;
    Duration::from_micros(((time.as_secs_f64() * factor).min(LONGEST) * 1e6).round() as u64)
}
