//! Which sites make the common part, and what each site gets of it.

use super::outsider;
use super::rounds::{Iteration, Schedule};
use crate::combine::apart::{self, Apart, Cause};
use crate::combine::evidence::{Evidence, LaterRound};
use crate::combine::levels::Recipe;
use crate::combine::measurement::{Measurement, Scale};
use crate::combine::pool::Pool;
use crate::combine::shrinkage::Estimate;
use crate::numeric::sparse::SparseSymmetric;
use crate::numeric::{Halt, Halted};

/// A member's part in the estimate.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Standing {
    /// At this place in the iteration's own pool.
    Inside(usize),
    Apart(Cause),
}

/// One member's thresholded estimate.
#[derive(Debug, Clone)]
pub(crate) struct Thresholded {
    pub(crate) precision: SparseSymmetric,
    pub(crate) deviation: SparseSymmetric,
    /// The weight of the other sites in it.
    pub(crate) borrowed: f64,
}

/// An iteration over the members of a pool that do not stand apart.
pub(crate) struct Consensus {
    everyone: Pool,
    pub(crate) standings: Vec<Standing>,
    pub(crate) iteration: Iteration,
    recipe: Recipe,
}

impl Consensus {
    pub(crate) fn new(
        everyone: Pool,
        recipe: Recipe,
        schedule: Schedule,
        halt: Halt,
    ) -> Result<Self, Halted> {
        let mut apart = Vec::new();
        if recipe.sets_sites_apart {
            apart = apart::by_scale(&everyone);
        }
        let iterate = |apart: &[Apart]| {
            let pool = everyone.of_some(&insiders(&everyone, apart));
            Iteration::new(pool, recipe, schedule, halt)
        };
        let mut iteration = iterate(&apart)?;

        // Dissent shows at the candidates, which a site in other units would have hidden.
        if recipe.sets_sites_apart {
            let places = insiders(&everyone, &apart);
            let dissenters = apart::by_dissent(&iteration.pool, iteration.shrinker.entries());
            if !dissenters.is_empty() {
                apart.extend(
                    dissenters.into_iter().map(|it| Apart { member: places[it.member], ..it }),
                );
                iteration = iterate(&apart)?;
            }
        }

        Ok(Self { standings: standings(&everyone, apart), everyone, iteration, recipe })
    }

    pub(crate) fn cause_apart(&self, member: usize) -> Option<Cause> {
        match &self.standings[member] {
            Standing::Inside(_) => None,
            Standing::Apart(cause) => Some(cause.clone()),
        }
    }

    /// The common part, Γ̃.
    pub(crate) fn common(&self, estimate: &Estimate) -> SparseSymmetric {
        self.iteration.shrinker.common(estimate)
    }

    pub(crate) fn of_member(
        &self,
        member: usize,
        estimate: &Estimate,
        halt: Halt,
    ) -> Result<Thresholded, Halted> {
        let shrinker = &self.iteration.shrinker;
        match &self.standings[member] {
            Standing::Inside(place) => Ok(Thresholded {
                precision: shrinker.precision(estimate, *place),
                deviation: shrinker.deviation(estimate, *place),
                borrowed: shrinker.borrowed(estimate, *place),
            }),
            Standing::Apart(cause) => {
                let common = self.common(estimate);
                let site = &self.everyone.members[member];
                let precision = outsider::estimate(site, cause, &common, self.recipe, halt)?;
                Ok(Thresholded {
                    deviation: precision.plus(-1.0, &common),
                    precision,
                    borrowed: 0.0,
                })
            }
        }
    }

    /// The tests take in every member, since how one stands apart is what they are there to find.
    pub(crate) fn evidence(&self) -> Evidence {
        let entries = self.iteration.shrinker.entries();
        let later = self.iteration.later_round().map(|round| {
            let of_member = |(standing, member): (&Standing, &Measurement)| match standing {
                Standing::Inside(place) => round.debiased[*place].clone(),
                Standing::Apart(_) => member.values_at(entries),
            };
            let values = self.standings.iter().zip(&self.everyone.members).map(of_member).collect();
            LaterRound { entries: entries.to_vec(), values }
        });
        Evidence { pool: self.everyone.clone(), later, scale: Scale::Entries }
    }
}

fn insiders(everyone: &Pool, apart: &[Apart]) -> Vec<usize> {
    (0..everyone.members.len()).filter(|place| apart.iter().all(|it| it.member != *place)).collect()
}

fn standings(everyone: &Pool, apart: Vec<Apart>) -> Vec<Standing> {
    let mut standings = vec![Standing::Inside(0); everyone.members.len()];
    for (place, member) in insiders(everyone, &apart).into_iter().enumerate() {
        standings[member] = Standing::Inside(place);
    }
    for Apart { member, cause } in apart {
        standings[member] = Standing::Apart(cause);
    }
    standings
}
