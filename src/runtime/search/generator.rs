//! Draws schedules of faults that fit the rounds which a protocol has been seen to run.
//!
//! Faults at uniformly random times would mostly strike nothing. These are aimed at the moments of
//! a round and at the sites that it asks, and often at the same place as the fault before. The
//! chances below steer only how soon a bug is found, and changing one changes every seed's search.

use std::collections::BTreeMap;
use std::time::Duration;

use rand::RngExt;
use rand::seq::{IndexedRandom, IteratorRandom};
use rand_chacha::ChaCha8Rng;

use super::fault::{Fault, Kind};
use crate::runtime::simulation::RoundSummary;
use crate::runtime::simulation::moment::Stage;
use crate::runtime::simulation::retry::TIME_TO_GIVE_UP;
use crate::runtime::{Direction, Moment};

/// Faults can lead to further rounds, of which this many become targets too. The limit keeps a long
/// recovery from diluting the search.
const MOST_EXTRA_ROUNDS: usize = 4;
/// A fault keeps to the rounds of the fault-free run with this chance, since most runs reach those.
const CHANCE_OF_USUAL_STAGE: f64 = 0.75;
/// A fault strikes the same round as the one before with this chance, since bugs that need two
/// faults mostly need them close together.
const CHANCE_OF_SAME_STAGE: f64 = 0.5;
/// A fault strikes the same site as the one before with this chance, for the same reason.
const CHANCE_OF_SAME_SITE: f64 = 0.3;
/// A schedule strikes groups of sites with this chance, since a protocol with quorums survives the
/// faults of any one site.
const CHANCE_OF_GROUPS: f64 = 0.4;
/// A group's fault is repeated a round later at all the other sites with this chance, which tests
/// whether successive quorums overlap.
const CHANCE_OF_OPPOSITE: f64 = 0.4;
/// A group is cut off for exactly one round with this chance, so that it misses just that request.
const CHANCE_OF_WHOLE_ROUND: f64 = 0.4;
/// A schedule is one of absences with this chance, if the protocol has rounds that allow them.
const CHANCE_OF_ABSENCES: f64 = 0.25;
/// A schedule's last fault is a crash after the run with this chance, which shows what was
/// acknowledged and never stored. It is small, since one such crash is mostly enough.
const CHANCE_OF_FINAL_CRASH: f64 = 0.1;
/// A group crashes as a round opens and is back at once with this chance. The round then goes on
/// with what they have forgotten, where a longer crash would mostly just end the run.
const CHANCE_OF_POWER_CUT: f64 = 0.2;
/// Absences are of half the sites and then of the other half with this chance, in case a round is
/// content with less than a majority.
const CHANCE_OF_HALVES: f64 = 0.3;
/// A fault lasts one of these multiples of its round's timeout. They lie on both sides of 1, so
/// that some faults are waited out and others outlast the round.
const LENGTHS: [f64; 8] = [0.001, 0.01, 0.02, 0.5, 1.1, 1.5, 2.5, 4.5];

pub(super) struct Generator {
    summaries: BTreeMap<Stage, RoundSummary>,
    /// The run without faults went through these stages.
    usual: Vec<Stage>,
    most_summaries: usize,
    /// The closing of the run without faults took this long.
    closing_time: Duration,
    roster: Vec<String>,
    crashes_aggregator: bool,
}

impl Generator {
    pub(super) fn new(
        roster: Vec<String>,
        clean: Vec<RoundSummary>,
        crashes_aggregator: bool,
    ) -> Self {
        let most_summaries = clean.len() + MOST_EXTRA_ROUNDS;
        let closing_time = clean.last().map_or(Duration::ZERO, |summary| summary.duration);
        let mut generator = Self {
            closing_time,
            summaries: BTreeMap::new(),
            usual: Vec::new(),
            most_summaries,
            roster,
            crashes_aggregator,
        };
        generator.learn(clean);
        generator.usual = generator.summaries.keys().copied().collect();
        generator
    }

    /// Adds the rounds that a run reached for the first time to the targets.
    pub(super) fn learn(&mut self, summaries: Vec<RoundSummary>) {
        for summary in summaries {
            // A closing without messages gives a site's fault nothing to strike.
            let is_empty = summary.asked.is_empty() && summary.stage == Stage::Closing;
            if self.summaries.len() < self.most_summaries && !is_empty {
                self.summaries.entry(summary.stage).or_insert(summary);
            }
        }
    }

    pub(super) fn schedule(&self, most_faults: usize, random: &mut ChaCha8Rng) -> Vec<Fault> {
        let count = random.random_range(1..=most_faults.max(1));
        let final_crash =
            self.final_crash(random).filter(|_| random.random_bool(CHANCE_OF_FINAL_CRASH));
        let count = count - usize::from(final_crash.is_some());

        let mut faults = Vec::new();
        if random.random_bool(CHANCE_OF_ABSENCES) {
            faults = self.absences(count, random);
        }
        if faults.is_empty() {
            faults = self.mixture(count, random);
        }
        faults.extend(final_crash);
        faults
    }

    /// Draws a crash of some sites just after the run has ended.
    fn final_crash(&self, random: &mut ChaCha8Rng) -> Option<Fault> {
        let at =
            Moment::closing().after(scaled(self.closing_time, 1.0)).after(Duration::from_secs(1));
        Some(Fault { sites: self.group(random)?, kind: Kind::Crash, at, until: None })
    }

    /// Has a minority miss each of some rounds. Such a run keeps its quorums and so goes on to its
    /// end, while each round is heard by other sites: the case that agreement protocols get wrong.
    fn absences(&self, count: usize, random: &mut ChaCha8Rng) -> Vec<Fault> {
        let open_to_absence = self.summaries.values().filter(|summary| summary.may_close_early);
        let in_halves = count > 1 && random.random_bool(CHANCE_OF_HALVES);
        let mut rounds = open_to_absence.sample(random, if in_halves { 1 } else { count });
        // A site that misses two rounds in a row must be repaired before it is cut off again.
        rounds.sort_by_key(|summary| summary.stage);

        let mut faults = Vec::new();
        for RoundSummary { stage, asked, .. } in rounds {
            let absent = (asked.len().saturating_sub(usize::from(!in_halves)) / 2).max(1);
            let mut sites: Vec<String> = asked.sample(random, absent).cloned().collect();
            sites.sort();

            let at = Moment { stage: *stage, ..Moment::default() };
            if !sites.is_empty() {
                faults.push(Fault {
                    sites,
                    kind: Kind::Partition(None),
                    at,
                    until: self.later(at),
                });
            }
        }
        if in_halves {
            faults.extend(faults.last().and_then(|half| self.opposite(half)));
        }
        faults
    }

    /// Draws faults of all kinds, each often close to the one before.
    fn mixture(&self, count: usize, random: &mut ChaCha8Rng) -> Vec<Fault> {
        let mut faults: Vec<Fault> = Vec::new();
        let strikes_groups = random.random_bool(CHANCE_OF_GROUPS);
        for _ in 0..count {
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
        if random.random_bool(CHANCE_OF_POWER_CUT) {
            let outage = share_of_timeout(self.summaries.get(&at.stage)?, LENGTHS[0]);
            return Some(Fault { kind: Kind::Crash, at, until: Some(at.after(outage)), ..fault });
        }
        match random.random_bool(CHANCE_OF_WHOLE_ROUND) {
            true => Some(Fault { kind: Kind::Partition(None), at, until: self.later(at), ..fault }),
            false => Some(fault),
        }
    }

    /// Draws a group. Most have about half of the sites, or all, since that is where quorums turn.
    fn group(&self, random: &mut ChaCha8Rng) -> Option<Vec<String>> {
        let all = self.roster.len();
        let sizes = [(all / 2).max(1), all / 2 + 1, all, random.random_range(1..=all)];
        let size = *sizes.choose(random)?;

        let mut places = rand::seq::index::sample(random, all, size).into_vec();
        places.sort_unstable();
        Some(places.into_iter().map(|place| self.roster[place].clone()).collect())
    }

    /// Returns the same moment of the next round.
    fn later(&self, moment: Moment) -> Option<Moment> {
        let stage = *self.summaries.keys().find(|stage| **stage > moment.stage)?;
        Some(Moment { stage, ..moment })
    }

    /// Repeats a fault a round later at the sites that it spared, so that no site sees both rounds.
    fn opposite(&self, fault: &Fault) -> Option<Fault> {
        let spared = self.roster.iter().filter(|site| !fault.sites.contains(site));
        let sites: Vec<String> = spared.cloned().collect();

        let is_split = !sites.is_empty() && !fault.sites.is_empty();
        let at = self.later(fault.at).filter(|_| is_split)?;
        Some(Fault {
            sites,
            kind: fault.kind,
            at,
            until: fault.until.and_then(|end| self.later(end)),
        })
    }

    /// Draws a fault of one site or of the aggregator: its round, kind, beginning and end.
    fn fault(&self, previous: Option<&Fault>, random: &mut ChaCha8Rng) -> Option<Fault> {
        let summary = match previous.filter(|_| random.random_bool(CHANCE_OF_SAME_STAGE)) {
            Some(previous) => self.summaries.get(&previous.at.stage)?,
            None if random.random_bool(CHANCE_OF_USUAL_STAGE) && !self.usual.is_empty() => {
                self.summaries.get(self.usual.choose(random)?)?
            }
            None => self.summaries.values().choose(random)?,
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
            if is_aggregators { vec![] } else { vec![self.site(summary, previous, random)?] };

        let opening = Moment { stage: summary.stage, ..Moment::default() };
        let at = match kind {
            Kind::Loss(_) | Kind::Delay(_) | Kind::Link(_) => opening,
            Kind::Crash | Kind::Partition(_) => beginning(opening, summary, random),
        };
        let until = match kind {
            Kind::Loss(_) => None,
            _ => self.end(at, summary, is_aggregators, random),
        };
        Some(Fault { sites, kind, at, until })
    }

    /// Draws the site that a fault strikes, mostly among those that the round asks.
    fn site(
        &self,
        summary: &RoundSummary,
        previous: Option<&Fault>,
        random: &mut ChaCha8Rng,
    ) -> Option<String> {
        let same = previous.and_then(|fault| fault.sites.first().cloned());
        let same = same.filter(|_| random.random_bool(CHANCE_OF_SAME_SITE));
        let is_any = summary.asked.is_empty() || random.random_ratio(1, 8);
        same.or_else(|| if is_any { &self.roster } else { &summary.asked }.choose(random).cloned())
    }

    /// Draws when a fault ends, if ever. The aggregator always comes back after a set time, since
    /// no round opens while it is down.
    fn end(
        &self,
        at: Moment,
        summary: &RoundSummary,
        is_aggregators: bool,
        random: &mut ChaCha8Rng,
    ) -> Option<Moment> {
        let timed = at.after(share_of_timeout(summary, *LENGTHS.choose(random)?));
        let later = self.summaries.keys().filter(|stage| **stage > summary.stage).take(3);

        match random.random_range(0..12) {
            0..3 if is_aggregators => Some(timed),
            // Mostly it is back while the other faults still last.
            _ if is_aggregators => Some(at.after(share_of_timeout(summary, LENGTHS[0]))),
            0 => None,
            1 | 2 => Some(
                later.choose(random).map_or(timed, |&stage| Moment { stage, ..Moment::default() }),
            ),
            _ => Some(timed),
        }
    }
}

/// Draws the moment of a round at which a crash or partition begins.
fn beginning(opening: Moment, summary: &RoundSummary, random: &mut ChaCha8Rng) -> Moment {
    match random.random_range(0..8) {
        0..2 => opening,
        2..5 => opening.before_reply(),
        5 => opening.after(scaled(summary.duration, random.random())),
        // These strike only while another fault keeps the round open.
        6 => opening.after(share_of_timeout(summary, 0.005)),
        _ => opening.after(share_of_timeout(summary, random.random())),
    }
}

fn share_of_timeout(summary: &RoundSummary, share: f64) -> Duration {
    scaled(summary.deadline.unwrap_or(TIME_TO_GIVE_UP), share)
}

/// Scales a time, and rounds it to whole microseconds, which a network file holds exactly.
pub(super) fn scaled(time: Duration, factor: f64) -> Duration {
    /// Times are capped at 30 days, in seconds, so that a network file loses none of their digits.
    const LONGEST: f64 = 30.0 * 86_400.0;
    Duration::from_micros(((time.as_secs_f64() * factor).min(LONGEST) * 1e6).round() as u64)
}
