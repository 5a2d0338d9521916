//! Makes the final estimates in the chosen form, and returns them to each site's units.
//!
//! The form was chosen for all sites together, and may give one of them an invalid or nearly
//! singular matrix. That site gets the polish instead, which is always positive definite.

use rayon::prelude::*;

use super::choice::{Choice, PooledForm};
use super::covariances::{BlendUse, Covariances};
use super::inputs::SiteCovariance;
use super::thresholding::Thresholding;
use crate::combine::Both;
use crate::combine::apart::Cause;
use crate::numeric::definite::is_positive_definite;
use crate::numeric::sparse::SparseSymmetric;
use crate::numeric::{Halt, Halted, SampleSize};
use crate::precision::held_out::{Anchor, Sample};
use crate::precision::likelihood::{Ending, Solution};
use crate::precision::misfit::is_nearly_singular;

/// One site's result, in its own units.
#[derive(Clone)]
pub(crate) struct PooledEstimate {
    pub(crate) precision: SparseSymmetric,
    /// The thresholded estimate's difference from the thresholded common part.
    pub(crate) deviation: SparseSymmetric,
    /// The weight of the other sites in its blend.
    pub(crate) borrowed: f64,
    pub(crate) form: PooledForm,
    pub(crate) ending: Ending,
    pub(crate) cause_apart: Option<Cause>,
}

pub(crate) struct PooledFit {
    /// A site has an estimate here if it was to borrow.
    pub(crate) sites: Vec<Option<PooledEstimate>>,
    pub(crate) common: SparseSymmetric,
    pub(crate) multipliers: Both,
    /// How much lower the held-out loss per variable is than that of the local start, if that is on trial.
    pub(crate) gain: f64,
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

impl Estimate {
    fn polished(Solution { estimate, ending }: Solution) -> Self {
        Self { precision: estimate, form: PooledForm::Polished, ending }
    }

    fn thresholded(precision: &SparseSymmetric) -> Self {
        Self {
            precision: precision.clone(),
            form: PooledForm::Thresholded,
            ending: Ending::Converged,
        }
    }
}

impl Estimator<'_> {
    pub(super) fn finish(&self, sites: &[SiteCovariance]) -> Result<PooledFit, Halted> {
        let thresholded_common = self.thresholding.common();
        let borrowers: Vec<usize> = (0..sites.len()).filter(|site| sites[*site].borrows).collect();
        let thresholded =
            borrowers.par_iter().map(|site| self.thresholding.of_site(*site, self.halt));
        let thresholded: Vec<SparseSymmetric> = thresholded.collect::<Result<_, _>>()?;

        let weights = self.thresholding.common_weights();
        let (common, finished) = if self.covariances.are_alike() {
            self.on_one_blend(&weights, &thresholded_common, &thresholded)?
        } else {
            let common = self.keep_or_polish(&weights, &thresholded_common)?;
            (common, self.on_own_blends(&borrowers, &thresholded)?)
        };

        let mut sites = vec![None; sites.len()];
        for ((site, thresholded), finished) in borrowers.into_iter().zip(thresholded).zip(finished)
        {
            sites[site] = Some(self.of_site(site, finished, &thresholded, &thresholded_common));
        }
        let common = common.precision.divided(&self.covariances.units.common);
        let gain = self.choice.as_ref().map_or(0.0, |choice| choice.gain);
        Ok(PooledFit { sites, common, multipliers: self.thresholding.multipliers(), gain })
    }

    /// The common part, and the estimates of sites that cannot be told apart. They have its blend, and
    /// so its estimate too, unless their own thresholded ones matter.
    fn on_one_blend(
        &self,
        weights: &[f64],
        thresholded_common: &SparseSymmetric,
        thresholded: &[SparseSymmetric],
    ) -> Result<(Estimate, Vec<Estimate>), Halted> {
        let differs = |own: &&SparseSymmetric| *own != thresholded_common && !self.ignores_anchor();
        let others: Vec<&SparseSymmetric> = thresholded.iter().filter(differs).collect();
        let (common, others) = match &self.choice {
            Some(Choice { best: PooledForm::Polished, tuning, .. }) => {
                let blend = self.covariances.cautious_blend(weights, None, self.halt)?;
                let sample = Sample::new(blend.covariance, blend.size, thresholded_common);
                let (common, others) = sample.polish_with_variants(*tuning, &others, self.halt)?;
                (Estimate::polished(common), others.into_iter().map(Estimate::polished).collect())
            }
            _ => {
                let others = others.par_iter().with_min_len(self.covariances.sites_in_turn());
                let others = others.map(|own| self.keep_or_polish(weights, own));
                let others: Vec<Estimate> = others.collect::<Result<_, _>>()?;
                (self.keep_or_polish(weights, thresholded_common)?, others)
            }
        };

        let mut others = others.into_iter();
        let sites = thresholded.iter().map(|own| differs(&own).then(|| others.next()).flatten());
        let sites = sites.map(|own| own.unwrap_or_else(|| common.clone())).collect();
        Ok((common, sites))
    }

    fn on_own_blends(
        &self,
        sites: &[usize],
        thresholded: &[SparseSymmetric],
    ) -> Result<Vec<Estimate>, Halted> {
        let each = sites.par_iter().zip(thresholded).with_max_len(1);
        let each = each.with_min_len(self.covariances.sites_in_turn());
        each.map(|(site, thresholded)| {
            let weights = self.covariances.weights(*site, None, BlendUse::Estimates);
            self.keep_or_polish(&weights, thresholded)
        })
        .collect()
    }

    /// One site's result in its own units.
    fn of_site(
        &self,
        site: usize,
        finished: Estimate,
        thresholded: &SparseSymmetric,
        thresholded_common: &SparseSymmetric,
    ) -> PooledEstimate {
        let weights = self.covariances.weights(site, None, BlendUse::Estimates);
        let units = &self.covariances.units;
        let own_units = units.of_site(site);
        PooledEstimate {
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
        }
    }

    /// Whether the final estimate depends on the blend alone, and not on the thresholded one.
    fn ignores_anchor(&self) -> bool {
        self.choice.as_ref().is_some_and(|choice| {
            choice.best == PooledForm::Polished && choice.tuning.anchor == Anchor::Zero
        })
    }

    /// The estimate in the chosen form if that is sound, and otherwise the polish.
    fn keep_or_polish(
        &self,
        weights: &[f64],
        thresholded: &SparseSymmetric,
    ) -> Result<Estimate, Halted> {
        let Some(choice) = &self.choice else { return Ok(Estimate::thresholded(thresholded)) };

        let blend = self.covariances.cautious_blend(weights, None, self.halt)?;
        let spreads = blend.covariance.diag().mapv(f64::sqrt).to_vec();
        if choice.best == PooledForm::Thresholded && is_sound(thresholded, &spreads, blend.size) {
            return Ok(Estimate::thresholded(thresholded));
        }

        let sample = Sample::new(blend.covariance, blend.size, thresholded);
        let with_factors =
            (choice.best == PooledForm::WithFactors).then(|| sample.with_factors()).flatten();
        if let Some(precision) =
            with_factors.filter(|estimate| is_sound(estimate, &spreads, blend.size))
        {
            return Ok(Estimate {
                precision,
                form: PooledForm::WithFactors,
                ending: Ending::Converged,
            });
        }
        sample.polish(choice.tuning, self.halt).map(Estimate::polished)
    }
}

/// Whether an estimate is positive definite, and not nearly singular for a blend of this size.
fn is_sound(estimate: &SparseSymmetric, spreads: &[f64], size: SampleSize) -> bool {
    is_positive_definite(estimate) && !is_nearly_singular(&estimate.scaled(spreads), size)
}
