//! HEAT from the pooled start: the node-wise lasso on a site's blend, debiased by its own
//! covariance.
//!
//! The blend makes the start precise, and debiasing brings back what is the site's own. One round
//! of the usual thresholds then gives sparse estimates, which are either final or the anchor of a
//! polish.

use ndarray::{Axis, aview1};

use super::covariances::{BlendUse, Covariances, HeldOut};
use super::scaled::Scaled;
use super::start::{NodewiseStart, with_each_start};
use crate::algorithms::consensus::Consensus;
use crate::algorithms::rounds::Schedule;
use crate::combine::Both;
use crate::combine::apart::Cause;
use crate::combine::levels::Recipe;
use crate::combine::marginals::WildVariables;
use crate::combine::measurement::Measurement;
use crate::combine::pool::Pool;
use crate::combine::summary::Summary;
use crate::numeric::dense::{divide, unpacked};
use crate::numeric::packed::{Encoding, Numbers};
use crate::numeric::sparse::SparseSymmetric;
use crate::numeric::{Halt, Halted, SampleSize};
use crate::precision::debias::{Variances, debias};
use crate::precision::residuals::Observed;

/// A trial keeps another site's start if the held-out site weighs no more than this in it. Such a
/// start has learnt little from the held-out rows, and making it again costs p lassos.
const NEGLIGIBLE_WEIGHT: f64 = 0.1;
/// The estimates are thresholded once, since later rounds would need the sites' rows.
const ONE_ROUND: Schedule = Schedule { fixed_rounds: Some(1), step: 1.0, keeps_all_rounds: false };

/// The thresholded estimates, on the covariances' common scale.
pub(super) struct Thresholding<'a> {
    covariances: &'a Covariances,
    wild: WildVariables,
    recipe: Recipe,
    blend_use: BlendUse,
    members: Vec<Measurement>,
    consensus: Consensus,
}

impl<'a> Thresholding<'a> {
    pub(super) fn new(
        covariances: &'a Covariances,
        wild: WildVariables,
        recipe: Recipe,
        blend_use: BlendUse,
        halt: Halt,
    ) -> Result<Self, Halted> {
        let everyone: Vec<usize> = (0..covariances.count()).collect();
        let members = debias_sites(covariances, &everyone, None, blend_use, halt)?;
        let pool = Pool::new(covariances.triangle, members.clone()).with_wild(wild.clone());

        let consensus = Consensus::new(pool, recipe, ONE_ROUND, halt)?;
        Ok(Self { covariances, wild, recipe, blend_use, members, consensus })
    }

    /// The same thresholding of the covariances of some of the variables.
    pub(super) fn among<'b>(
        &self,
        covariances: &'b Covariances,
        variables: &[usize],
        halt: Halt,
    ) -> Result<Thresholding<'b>, Halted> {
        Thresholding::new(
            covariances,
            self.wild.of_some(variables),
            self.recipe,
            self.blend_use,
            halt,
        )
    }

    /// HEAT from the local start, as far as the covariances can make it again.
    pub(super) fn on_local_starts(&self, halt: Halt) -> Result<Self, Halted> {
        Self::new(self.covariances, self.wild.clone(), self.recipe, BlendUse::Alone, halt)
    }

    /// The estimate of the held-out part's site, as it would have been without that part.
    pub(super) fn without(&self, held_out: HeldOut, halt: Halt) -> Result<SparseSymmetric, Halted> {
        let covariances = self.covariances;
        let has_rows = self.has_rows(held_out.site, held_out);
        let stale: Vec<usize> = (0..covariances.count())
            .filter(|&site| self.has_rows(site, held_out) && self.has_learnt_from(site, held_out))
            .collect();

        let mut members = self.members.clone();
        for (site, member) in stale.iter().zip(debias_sites(
            covariances,
            &stale,
            Some(held_out),
            self.blend_use,
            halt,
        )?) {
            members[*site] = member;
        }
        if !has_rows {
            members.remove(held_out.site);
        }

        let consensus = Consensus::new(
            Pool::new(covariances.triangle, members).with_wild(self.wild.clone()),
            self.recipe,
            ONE_ROUND,
            halt,
        )?;
        let estimate = &consensus.iteration.result().estimate;
        match has_rows {
            true => Ok(consensus.of_member(held_out.site, estimate, halt)?.precision),
            false => Ok(consensus.common(estimate)),
        }
    }

    /// Whether the site has rows besides the held-out ones.
    fn has_rows(&self, site: usize, held_out: HeldOut) -> bool {
        self.covariances.size(site, Some(held_out)).effective_rows() > 0.0
    }

    /// Whether the site's start rests on the held-out rows enough to flatter a trial.
    fn has_learnt_from(&self, site: usize, held_out: HeldOut) -> bool {
        site == held_out.site
            || self.covariances.weights(site, None, self.blend_use)[held_out.site]
                > NEGLIGIBLE_WEIGHT
    }

    pub(super) fn of_site(&self, site: usize, halt: Halt) -> Result<SparseSymmetric, Halted> {
        let estimate = &self.consensus.iteration.result().estimate;
        Ok(self.consensus.of_member(site, estimate, halt)?.precision)
    }

    pub(super) fn common(&self) -> SparseSymmetric {
        self.consensus.common(&self.consensus.iteration.result().estimate)
    }

    /// Each site's weight in the common part.
    pub(super) fn common_weights(&self) -> Vec<f64> {
        let sites = 0..self.members.len();
        let rows: Vec<f64> = sites.map(|site| self.rows_in_common(site)).collect();
        let total: f64 = rows.iter().sum();
        rows.iter().map(|own| own / total).collect()
    }

    /// A site that stands apart adds no rows, unless the covariances show all sites to be alike.
    fn rows_in_common(&self, site: usize) -> f64 {
        match self.cause_apart(site) {
            Some(_) if !self.covariances.are_alike() => 0.0,
            _ => self.covariances.size(site, None).effective_rows(),
        }
    }

    pub(super) fn cause_apart(&self, site: usize) -> Option<Cause> {
        self.consensus.cause_apart(site)
    }

    pub(super) fn multipliers(&self) -> Both {
        self.consensus.iteration.shrinker.levels.multipliers
    }
}

fn debias_sites(
    covariances: &Covariances,
    sites: &[usize],
    held_out: Option<HeldOut>,
    blend_use: BlendUse,
    halt: Halt,
) -> Result<Vec<Measurement>, Halted> {
    with_each_start(covariances, sites, held_out, blend_use, halt, |site, start| {
        debias_site(covariances, site, held_out, start, halt)
    })
}

/// The summary that a site would send, had it debiased this start by its own covariance.
fn debias_site(
    covariances: &Covariances,
    site: usize,
    held_out: Option<HeldOut>,
    start: &NodewiseStart,
    halt: Halt,
) -> Result<Measurement, Halted> {
    let debiased_by =
        |observed: Observed| debias::<f64>(observed, &start.regressions, Variances::None, halt);
    let (debiased, encoding) = match covariances.own(site, held_out, halt)? {
        Scaled::Packed(values) => {
            let mut own = unpacked(covariances.triangle, &values);
            divide(&mut own, &start.spreads);
            (debiased_by(Observed::Covariance(&own))?, Encoding::Exact)
        }
        // Sixteen bits are far finer than the standard errors of so few rows.
        Scaled::Factor(factor) => {
            let own = factor / aview1(&start.spreads).insert_axis(Axis(1));
            (debiased_by(Observed::Factor(&own))?, Encoding::Compact)
        }
    };

    let summary = Summary {
        scales: debiased
            .scales
            .iter()
            .zip(&start.spreads)
            .map(|(scale, spread)| scale / spread)
            .collect(),
        values: Numbers::signed(&debiased.values, encoding),
        variances: None,
    };
    let size = SampleSize::effective(covariances.rows_left(site, held_out));
    Ok(Measurement::of_entries(size, summary))
}
