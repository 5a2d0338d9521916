//! What each site is asked in the next round.

use rayon::prelude::*;

use super::decision::Opinion;
use super::peer::{Contributor, Order, Peer};
use super::shares::Shares;
use super::state::{HeatAggregator, Phase};
use crate::algorithms::consensus::Standing;
use crate::algorithms::rounds::Iteration;
use crate::heat::messages::{Measuring, Review, Task};
use crate::heat::plan::Plan;
use crate::heat::wire::{Sections, Version};
use crate::runtime::{Context, Policy, Step};

/// What a site whose summary is in has to do in a round. Asking and taking in both go by this.
pub(super) enum Duty<'a> {
    /// `place` is the site's in the iteration's own pool.
    Refine {
        iteration: &'a Iteration,
        place: usize,
        review: Review,
    },
    SendCovariance,
    Measure(Measuring),
    /// It still answers, so that it counts towards the quorum.
    Idle,
}

impl HeatAggregator {
    pub(super) fn next_round(&self, context: &Context) -> Step<Self> {
        let wants_outlines = self.do_outlines_suffice();
        let orders = || {
            self.peers
                .par_iter()
                .map(|peer| self.order_for(peer, wants_outlines))
                .collect::<Vec<_>>()
        };
        let shares = context
            .bytes_left()
            .map(|left| Shares::new(left, orders(), self.triangle(), self.least_reply));

        let requests: Vec<_> = orders()
            .into_par_iter()
            .map(|order| {
                let allowance = shares.as_ref().map(|shares| shares.allowance_for(&order));
                order.into_wire(allowance)
            })
            .collect();
        Step::ask(context.sites().zip(requests))
            .policy(Policy::new().within_budget())
            .expecting_bytes(shares.map_or(0, |shares| shares.expected))
    }

    pub(super) fn describe(&self) -> Order<'static> {
        let plan = Plan::new(&self.settings);
        Order {
            plan,
            task: Task::Describe,
            version: Version::One,
            coded_for: None,
            price: None,
            sections: Sections::default(),
        }
    }

    fn order_for<'a>(&'a self, peer: &'a Peer, wants_outline: bool) -> Order<'a> {
        let site = match peer {
            Peer::Unknown => return self.describe(),
            Peer::Described(profile) if wants_outline => return profile.order(Task::Outline),
            Peer::Described(profile) => return profile.order(Task::Summarise),
            Peer::Summarised(site) => site,
        };

        match self.duty_of(site) {
            Duty::Refine { iteration, place, review } => {
                let estimate = iteration.shrinker.precision(&iteration.latest().estimate, place);
                site.profile.order(Task::Refine {
                    estimate: estimate.divided(&site.summary.scales),
                    wanted: iteration.shrinker.entries().into(),
                    review,
                })
            }
            Duty::SendCovariance => site.profile.order(Task::SendCovariance),
            Duty::Measure(order) => site.profile.order(Task::Measure(order)),
            Duty::Idle => self.describe(),
        }
    }

    pub(super) fn duty_of(&self, site: &Contributor) -> Duty<'_> {
        match (&self.phase, &self.consensus, site.member) {
            (Phase::Refining { may_pool_early }, Some(consensus), Some(member)) => {
                match consensus.standings[member] {
                    Standing::Inside(place) => {
                        let review = self.review_by(site, *may_pool_early);
                        Duty::Refine { iteration: &consensus.iteration, place, review }
                    }
                    Standing::Apart(_) => Duty::Idle,
                }
            }
            (Phase::Pooling(_), ..) if site.offers_covariance() && site.covariance.is_none() => {
                Duty::SendCovariance
            }
            (Phase::Measuring(_), ..) if site.measurement.is_none() => {
                site.order.clone().map_or(Duty::Idle, Duty::Measure)
            }
            _ => Duty::Idle,
        }
    }

    /// A site reviews its first estimate, and later ones for as long as it objects.
    fn review_by(&self, site: &Contributor, may_pool_early: bool) -> Review {
        // The verdict also tells whether the estimate is a good start for the tests.
        let can_review = (self.settings.may_pool() || self.settings.tests_correlations())
            && site.profile.version >= Version::Two
            && site.profile.size.is_testable();
        match site.opinion {
            _ if !can_review => Review::Skip,
            Opinion::NotAsked if may_pool_early => Review::First,
            Opinion::NotAsked | Opinion::Objects => Review::Also,
            Opinion::Accepts => Review::Skip,
        }
    }
}
