//! The aggregator's estimates, round by round, for one set of sites.
//!
//! Earlier rounds are kept, because the stopping rule trusts a round only once the next has moved less.

use super::paper;
use crate::combine::levels::Recipe;
use crate::combine::pool::Pool;
use crate::combine::shrinkage::{Estimate, Shrinker};
use crate::combine::stopping::{StopReason, is_promising, last_good_round, reason_to_stop};
use crate::numeric::packed::Numbers;
use crate::numeric::{Halt, Halted};

/// This many rounds stay in memory, since the stopping rule returns one at most two before the
/// latest.
const ROUNDS_KEPT: usize = 3;

/// How the rounds proceed.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Schedule {
    /// `None` leaves it to the stopping rule.
    pub(crate) fixed_rounds: Option<u32>,
    /// How much of the way to a site's new values each round goes.
    pub(crate) step: f64,
    pub(crate) keeps_all_rounds: bool,
}

/// One member's answer in a round after the first.
pub(crate) struct Refinement {
    /// Its place in the pool.
    pub(crate) member: usize,
    /// At the shrinker's entries, relative to the member's scales; `None` if they overflowed.
    pub(crate) values: Option<Numbers>,
}

pub(crate) struct Round {
    pub(crate) number: u32,
    /// Each site's values at the shrinker's entries.
    pub(super) debiased: Vec<Vec<f64>>,
    pub(crate) estimate: Estimate,
}

pub(crate) struct Iteration {
    pub(crate) pool: Pool,
    pub(crate) shrinker: Shrinker,
    /// The latest rounds, or all if the schedule keeps them.
    pub(crate) rounds: Vec<Round>,
    /// How far each round after the first moved the estimate, in standard errors.
    pub(crate) changes: Vec<f64>,
    /// Whether the byte budget allows no round that could confirm the latest.
    pub(crate) is_cut_short: bool,
    schedule: Schedule,
}

impl Iteration {
    /// Round 1, which is HEAT.
    pub(crate) fn new(
        pool: Pool,
        recipe: Recipe,
        schedule: Schedule,
        halt: Halt,
    ) -> Result<Self, Halted> {
        let shrinker = paper::choose_thresholds(&pool, recipe, halt)?;
        let (estimate, debiased) = paper::initialise(&pool, &shrinker);
        let first = Round { number: 1, estimate, debiased };
        Ok(Self {
            pool,
            shrinker,
            rounds: vec![first],
            changes: Vec::new(),
            is_cut_short: false,
            schedule,
        })
    }

    /// The next round. A member that sent nothing counts with its latest values, which are still a
    /// debiased estimate.
    pub(crate) fn advance(&mut self, refinements: Vec<Refinement>) {
        let mut news = Vec::new();
        for Refinement { member, values } in refinements {
            let Some(values) = values else { return self.changes.push(f64::INFINITY) };
            news.push((member, self.in_units(&values, member)));
        }
        let mut debiased = self.latest().debiased.clone();
        let estimate =
            paper::integrate_again(&self.shrinker, &mut debiased, &news, self.schedule.step);

        self.changes.push(self.shrinker.distance(&self.latest().estimate, &estimate));
        self.rounds.push(Round { number: self.rounds_run(), debiased, estimate });

        if !self.schedule.keeps_all_rounds && self.rounds.len() > ROUNDS_KEPT {
            self.rounds.remove(0);
        }
    }

    /// A member's values in the data's units, given those relative to its scales.
    fn in_units(&self, relative: &Numbers, member: usize) -> Vec<f64> {
        let scales = &self.pool.members[member].summary.scales;
        let entries = self.shrinker.entries();
        relative
            .iter(entries.len())
            .zip(entries)
            .map(|(value, entry)| value * entry.product(scales))
            .collect()
    }

    pub(crate) fn rounds_run(&self) -> u32 {
        self.changes.len() as u32 + 1
    }

    pub(crate) fn latest(&self) -> &Round {
        &self.rounds[self.rounds.len() - 1]
    }

    pub(crate) fn stop_reason(&self) -> Option<StopReason> {
        reason_to_stop(&self.changes, self.schedule.fixed_rounds)
    }

    /// The round to return.
    pub(crate) fn result(&self) -> &Round {
        if self.schedule.fixed_rounds.is_some() {
            return self.latest();
        }
        let good = last_good_round(&self.changes)
            + u32::from(self.is_cut_short && is_promising(&self.changes));
        self.rounds.iter().rfind(|round| round.number <= good).unwrap_or(&self.rounds[0])
    }

    /// The last good round, if it is not the first and is still at hand.
    pub(super) fn later_round(&self) -> Option<&Round> {
        let good = last_good_round(&self.changes);
        self.rounds.iter().find(|round| round.number == good && good > 1)
    }
}
