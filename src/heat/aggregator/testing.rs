//! Testing: one round in which every site measures its partial correlations (see `measure`).
//!
//! It is planned once, when the estimates are made, and changes none of them. If the round cannot be had, the
//! tests rest on the debiased entries that the estimates were made from.

use std::sync::Arc;

use super::decision::{FEW_VARIABLES, Membership, Opinion, Soundness};
use super::peer::Contributor;
use super::state::{HeatAggregator, Outcome, Phase, SiteOutcome};

use crate::combine::evidence::Evidence;
use crate::combine::measurement::Scale;
use crate::heat::messages::Measuring;
use crate::heat::wire::Version;
use crate::measure::bias::Bias;
use crate::measure::start::SharedStart;
use crate::numeric::ranks::median;
use crate::numeric::triangle::Entry;
use crate::numeric::{Halt, Halted, SampleSize};
use crate::pooled::{self, Needs, Offer, SiteCovariance};

impl HeatAggregator {
    /// Gives each site that is tested its order, and returns the phase that follows.
    pub(super) fn plan_tests(&mut self, outcome: Outcome, halt: Halt) -> Result<Phase, Halted> {
        if !self.wants_measurements(&outcome) {
            return Ok(Phase::Settled(outcome));
        }
        let offers = self.offers(&outcome, halt)?;
        let wanted = self.pairs_wanted(&outcome);
        let total: SampleSize = self.tested().map(|site| site.profile.size).sum();

        let mut orders = Vec::new();
        for (site, offer) in self.contributors().zip(offers) {
            let order = Measuring {
                start_share: offer.as_ref().map_or(1.0, |offer| offer.share.clamp(0.0, 1.0)),
                start: offer.map(|offer| offer.start),
                wanted: wanted.clone(),
                study_share: site.profile.size.share_of(total),
                scale: self.scale_for(site),
            };
            let is_tested = site.profile.size.is_testable();
            // A measurement beside another site's biased summary would make the two differ.
            if is_tested && !site.can_follow(&order) {
                return Ok(Phase::Settled(outcome));
            }
            orders.push(is_tested.then_some(order));
        }
        self.contributors_mut().zip(orders).for_each(|(site, order)| site.order = order);
        Ok(Phase::Measuring(outcome))
    }

    /// The paper's own statistics serve where they are sound and nothing better can be had: for tests of the precision
    /// matrix's entries, and in studies with too few rows to measure a bias.
    pub(super) fn wants_measurements(&self, outcome: &Outcome) -> bool {
        self.tested().next().is_some()
            && ((self.settings.tests_correlations() && self.has_rows_to_spare())
                || outcome.is_any_pooled()
                || self.has_units())
    }

    /// Whether all sites together have enough more rows than variables to measure a start's bias.
    fn has_rows_to_spare(&self) -> bool {
        Bias::is_measurable(self.tested().map(|site| site.profile.size).sum(), self.triangle().size)
    }

    fn scale_for(&self, site: &Contributor) -> Scale {
        let is_fisher = site.profile.version >= Version::Four
            && (self.has_rows_to_spare() || site.profile.guarantee.is_some());
        if is_fisher { Scale::Fisher } else { Scale::Entries }
    }

    pub(super) fn has_units(&self) -> bool {
        self.contributors().any(|site| site.profile.has_units)
    }

    fn tested(&self) -> impl Iterator<Item = &Contributor> {
        self.contributors().filter(|site| site.profile.size.is_testable())
    }

    /// For each site, the best start that there is: from the covariances, or else from the estimates.
    fn offers(&self, outcome: &Outcome, halt: Halt) -> Result<Vec<Option<Offer>>, Halted> {
        // A tiny site beside a large one lends nothing here either.
        let lenders = self.contributors().filter(|site| site.member.is_some());
        let sent = lenders.map(|site| site.covariance_for_pooling(true));
        // Where every estimate is local and plain, sharing a covariance changes no result.
        let blend_values = self.tested().any(|site| self.scale_for(site) == Scale::Entries);
        let are_needed = blend_values
            || outcome.is_any_pooled()
            || self.has_units()
            || self.wild().has_heavy_tails();
        if let Some(sent) = sent.collect::<Option<Vec<SiteCovariance>>>().filter(|_| are_needed) {
            let needs = Needs { one_for_all: self.has_units(), blend_values };
            let offers = pooled::test_starts(&sent, needs, halt)?;
            return Ok(self.contributors().map(|site| offers.get(site.member?).cloned()).collect());
        }
        if self.has_units() {
            return Ok(self.offers_of_common_part(outcome));
        }
        Ok(self
            .contributors()
            .zip(&outcome.sites)
            .map(|(site, outcome)| offer_of_estimate(site, outcome))
            .collect())
    }

    fn offers_of_common_part(&self, outcome: &Outcome) -> Vec<Option<Offer>> {
        let sent: Vec<_> = self.contributors().filter_map(|site| site.marginals.as_ref()).collect();
        let variables = 0..self.triangle().size;
        let spreads =
            variables.map(|variable| median(sent.iter().map(|site| site.spreads[variable])));
        let start = SharedStart::from_estimate(&outcome.common.scaled(&Vec::from_iter(spreads)))
            .map(Arc::new);

        let total: SampleSize = self.contributors().map(|site| site.profile.size).sum();
        let shares = self.contributors().map(|site| site.profile.size.share_of(total));
        shares.map(|share| Some(Offer { start: start.clone()?, share })).collect()
    }

    /// The candidates, where a whole triangle is dear and no site has found fault with the local start. All other
    /// pairs are then far from significant, and keep their values of round 1.
    fn pairs_wanted(&self, outcome: &Outcome) -> Option<Arc<[Entry]>> {
        let is_sparse = outcome.sites.iter().all(|site| {
            let facts = site.facts;
            !facts.has_local_start_failed()
                && facts.opinion != Opinion::Objects
                && facts.membership != Membership::Apart
        });
        let are_levels_tuned = self.settings.c1().is_none() && self.settings.c2().is_none();
        let candidates = self.consensus.as_ref()?.iteration.shrinker.entries();
        (is_sparse && are_levels_tuned && !self.has_units() && self.triangle().size > FEW_VARIABLES)
            .then(|| candidates.into())
    }

    /// The measurements, if every site that can be tested has sent one. It has all sites whose summaries are in.
    pub(super) fn measured_evidence(&self) -> Option<Evidence> {
        self.tested().next()?;
        let measurements = self.contributors().map(|site| match site.profile.size.is_testable() {
            true => site.measurement.clone(),
            false => Some(site.first_round()),
        });
        Some(Evidence::new(self.pool_of(measurements.collect::<Option<_>>()?)))
    }

    /// Whether some site's tests rest on its own lassos, with too few rows to take their bias out.
    pub(super) fn is_own_bias_left(&self) -> bool {
        self.tested().any(|site| match site.order.as_ref().filter(|_| site.measurement.is_some()) {
            Some(order) => {
                order.start.is_none()
                    && !Bias::is_measurable(site.profile.size, self.triangle().size)
            }
            None => true,
        })
    }
}

/// A site's estimate rests on all sites' rows, so it is a better start than its lassos once its rows accept it.
fn offer_of_estimate(site: &Contributor, outcome: &SiteOutcome) -> Option<Offer> {
    let is_accepted =
        outcome.facts.opinion == Opinion::Accepts && outcome.facts.estimate == Soundness::Sound;
    let is_read = site.profile.version >= Version::Four && site.profile.guarantee.is_none();
    let is_needed = !Bias::is_cheap_to_remove(site.profile.size, site.profile.variables);
    let spreads = &site.marginals.as_ref().filter(|_| is_accepted && is_read && is_needed)?.spreads;
    let start = SharedStart::from_estimate(&outcome.estimate.precision.scaled(spreads))?;
    Some(Offer { start: Arc::new(start), share: 1.0 - outcome.estimate.borrowed })
}

impl Contributor {
    /// A step takes rows, and a start that the site is offered.
    fn can_follow(&self, order: &Measuring) -> bool {
        let can_step = order.start.is_some()
            && self.profile.guarantee.is_none()
            && self.profile.version >= Version::Two;
        order.scale == Scale::Fisher || can_step
    }
}
