//! The final estimates, once all is chosen.

use rayon::prelude::*;

use super::choice::{Choice, PooledForm};
use super::covariances::{BlendUse, Covariances};
use super::inputs::SiteCovariance;
use super::thresholding::Thresholding;
use crate::combine::Both;
use crate::combine::apart::Cause;
use crate::numeric::definite::is_positive_definite;
use crate::numeric::sparse::SparseSymmetric;
use crate::numeric::{Halt, Halted};
use crate::precision::held_out::{Anchor, Sample};
use crate::precision::likelihood::{Ending, Solution};
use crate::precision::misfit::is_nearly_singular;

/// One site's result, in its own units.
#[derive(Clone)]
pub(crate) struct PooledEstimate {
    pub(crate) precision: SparseSymmetric,
    /// That of the thresholded estimate.
    pub(crate) deviation: SparseSymmetric,
    /// The weight of the other sites in its blend.
    pub(crate) borrowed: f64,
    pub(crate) form: PooledForm,
    pub(crate) ending: Ending,
    pub(crate) cause_apart: Option<Cause>,
}

pub(crate) struct PooledFit {
    /// For each site that was to borrow.
    pub(crate) sites: Vec<Option<PooledEstimate>>,
    pub(crate) common: SparseSymmetric,
    pub(crate) multipliers: Both,
}

pub(super) struct Estimator<'a> {
    pub(super) covariances: &'a Covariances,
    pub(super) thresholding: &'a Thresholding<'a>,
    /// `None` keeps the thresholded estimates, valid or not.
    pub(super) choice: Option<Choice>,
    pub(super) in_other_units: Vec<Option<Cause>>,
    pub(super) halt: Halt<'a>,
}

/// An estimate in the covariances' common units.
#[derive(Clone)]
struct Estimate {
    precision: SparseSymmetric,
    form: PooledForm,
    ending: Ending,
}

impl Estimator<'_> {
    pub(super) fn finish(&self, sites: &[SiteCovariance]) -> Result<PooledFit, Halted> {
        let thresholded_common = self.thresholding.common();
        let finish_common =
            || self.keep_or_polish(&self.thresholding.common_weights(), &thresholded_common);

        // Sites that cannot be told apart have the common part's blend, and mostly its estimate too.
        let (common, sites) = if self.covariances.are_alike() {
            let common = finish_common()?;
            let sites = self.each_site(sites, &thresholded_common, Some(&common))?;
            (common, sites)
        } else {
            let (common, sites) =
                rayon::join(finish_common, || self.each_site(sites, &thresholded_common, None));
            (common?, sites?)
        };

        let common = common.precision.divided(&self.covariances.units.common);
        Ok(PooledFit { sites, common, multipliers: self.thresholding.multipliers() })
    }

    fn each_site(
        &self,
        sites: &[SiteCovariance],
        thresholded_common: &SparseSymmetric,
        common: Option<&Estimate>,
    ) -> Result<Vec<Option<PooledEstimate>>, Halted> {
        let units = &self.covariances.units;
        let of_site = |site: usize| {
            let weights = self.covariances.weights(site, None, BlendUse::Estimates);
            let thresholded = self.thresholding.of_site(site, self.halt)?;
            let finished = match common
                .filter(|_| thresholded == *thresholded_common || self.ignores_anchor())
            {
                Some(common) => common.clone(),
                None => self.keep_or_polish(&weights, &thresholded)?,
            };

            let own_units = units.of_site(site);
            Ok(PooledEstimate {
                precision: finished.precision.divided(&own_units),
                deviation: thresholded
                    .divided(&own_units)
                    .plus(-1.0, &thresholded_common.divided(&units.common)),
                borrowed: 1.0 - weights[site],
                form: finished.form,
                ending: finished.ending,
                cause_apart: self.in_other_units[site]
                    .clone()
                    .or_else(|| self.thresholding.cause_apart(site)),
            })
        };
        let each = sites.par_iter().enumerate().with_max_len(1);
        each.map(|(site, own)| own.borrows.then(|| of_site(site)).transpose()).collect()
    }

    fn ignores_anchor(&self) -> bool {
        self.choice
            .as_ref()
            .is_some_and(|it| it.best == PooledForm::Polished && it.tuning.anchor == Anchor::Zero)
    }

    fn keep_or_polish(
        &self,
        weights: &[f64],
        thresholded: &SparseSymmetric,
    ) -> Result<Estimate, Halted> {
        let kept = || {
            Ok(Estimate {
                precision: thresholded.clone(),
                form: PooledForm::Thresholded,
                ending: Ending::Converged,
            })
        };
        let Some(choice) = &self.choice else { return kept() };

        let blend = self.covariances.cautious_blend(weights, None);
        let spreads = blend.covariance.diag().mapv(f64::sqrt).to_vec();
        let is_sound = |estimate: &SparseSymmetric| {
            is_positive_definite(estimate)
                && !is_nearly_singular(&estimate.scaled(&spreads), blend.size)
        };
        if choice.best == PooledForm::Thresholded && is_sound(thresholded) {
            return kept();
        }

        let sample = Sample::new(blend.covariance, blend.size, thresholded);
        let with_factors =
            (choice.best == PooledForm::WithFactors).then(|| sample.with_factors()).flatten();
        if let Some(precision) = with_factors.filter(is_sound) {
            return Ok(Estimate {
                precision,
                form: PooledForm::WithFactors,
                ending: Ending::Converged,
            });
        }
        let Solution { estimate, ending } = sample.polish(choice.tuning, self.halt)?;
        Ok(Estimate { precision: estimate, form: PooledForm::Polished, ending })
    }
}
