//! The aggregator's estimates, round by round, for one set of sites.

use rayon::prelude::*;

use super::Settings;
use super::stopping::{StopReason, last_good_round, reason_to_stop};
use crate::stats::inference::Evidence;
use crate::stats::packed::Numbers;
use crate::stats::pooling::Pool;
use crate::stats::shrinkage::{Estimate, Shrinker};
use crate::stats::{Halt, Halted};

/// The stopping rule returns a round at most two before the latest.
const ROUNDS_KEPT: usize = 3;
/// Full steps overshoot and, with few rows, oscillate ever wider. Half steps have the same fixed point.
const DAMPED_STEP: f64 = 0.5;

pub(crate) struct Round {
    pub(crate) number: u32,
    /// Each site's values at the shrinker's entries.
    debiased: Vec<Vec<f64>>,
    pub(crate) estimate: Estimate,
}

pub(crate) struct Iteration {
    pub(crate) pool: Pool,
    pub(crate) shrinker: Shrinker,
    /// The latest rounds, or all if the settings ask for them.
    pub(crate) rounds: Vec<Round>,
    pub(crate) changes: Vec<f64>,
    fixed_rounds: Option<u32>,
    step: f64,
    keeps_all: bool,
}

impl Iteration {
    /// Round 1, which is HEAT.
    pub(crate) fn new(pool: Pool, settings: &Settings, halt: Halt) -> Result<Self, Halted> {
        let shrinker = Shrinker::new(&pool, settings.recipe(), halt)?;
        let debiased: Vec<Vec<f64>> = (pool.members.par_iter())
            .map(|member| {
                shrinker.entries().iter().map(|entry| member.summary.value(*entry)).collect()
            })
            .collect();
        let rounds = vec![Round { number: 1, estimate: shrinker.shrink(&debiased), debiased }];
        let (fixed_rounds, keeps_all) = (settings.fixed_rounds(), settings.keep_rounds);
        let step = if settings.paper { 1.0 } else { DAMPED_STEP };
        Ok(Self { pool, shrinker, rounds, changes: Vec::new(), fixed_rounds, step, keeps_all })
    }

    /// The next round, from members' new values; `None` is an overflow. A member that sent nothing
    /// counts with its latest values, which are still a debiased estimate.
    pub(crate) fn advance(&mut self, refined: Vec<(usize, Option<Numbers>)>) {
        let mut debiased = self.latest().debiased.clone();
        for (member, values) in refined {
            let Some(values) = values else { return self.changes.push(f64::INFINITY) };
            let scales = &self.pool.members[member].summary.scales;
            for (place, (value, entry)) in
                debiased[member].iter_mut().zip(self.shrinker.entries()).enumerate()
            {
                *value += self.step * (values.get(place) * entry.product(scales) - *value);
            }
        }
        let estimate = self.shrinker.shrink(&debiased);
        self.changes.push(self.shrinker.distance(&self.latest().estimate, &estimate));
        self.rounds.push(Round { number: self.rounds_run(), debiased, estimate });
        if !self.keeps_all && self.rounds.len() > ROUNDS_KEPT {
            self.rounds.remove(0);
        }
    }

    pub(crate) fn rounds_run(&self) -> u32 {
        self.changes.len() as u32 + 1
    }

    pub(crate) fn latest(&self) -> &Round {
        &self.rounds[self.rounds.len() - 1]
    }

    pub(crate) fn stop_reason(&self) -> Option<StopReason> {
        reason_to_stop(&self.changes, self.fixed_rounds)
    }

    /// The round to return.
    pub(crate) fn result(&self) -> &Round {
        let last =
            if self.fixed_rounds.is_some() { u32::MAX } else { last_good_round(&self.changes) };
        self.rounds.iter().rfind(|round| round.number <= last).unwrap_or(&self.rounds[0])
    }

    /// Round 1's statistics, with the last good round's if they are still at hand.
    pub(crate) fn into_evidence(self) -> Evidence {
        let good = last_good_round(&self.changes);
        let later = self.rounds.into_iter().find(|round| round.number == good && good > 1);
        Evidence {
            pool: self.pool,
            refined: later.map(|round| (self.shrinker.levels.entries, round.debiased)),
        }
    }
}
