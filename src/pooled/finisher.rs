//! The final estimates, once all is chosen.

use rayon::prelude::*;

use super::choice::{Choice, Form};
use super::lenders::{Lenders, Purpose};
use super::thresholding::Thresholding;
use super::{Borrowing, Lender, PooledFit};
use crate::numeric::definite::is_positive_definite;
use crate::numeric::sparse::SparseSymmetric;
use crate::numeric::{Halt, Halted};
use crate::precision::held_out::{Anchor, Sample};
use crate::precision::misfit::is_nearly_singular;

pub(super) struct Finisher<'a> {
    pub(super) lenders: &'a Lenders,
    pub(super) thresholding: &'a Thresholding<'a>,
    /// `None` keeps the thresholded estimates, valid or not.
    pub(super) choice: Option<Choice>,
    pub(super) halt: Halt<'a>,
}

/// An estimate in the lenders' common units.
#[derive(Clone)]
struct Finished {
    precision: SparseSymmetric,
    is_refitted: bool,
}

impl Finisher<'_> {
    pub(super) fn finish(&self, sites: &[Lender]) -> Result<PooledFit, Halted> {
        let thresholded_common = self.thresholding.common();
        let finish_common =
            || self.keep_or_refit(&self.thresholding.common_weights(), &thresholded_common);

        // Sites that cannot be told apart have the common part's blend, and mostly its estimate too.
        let (common, sites) = if self.lenders.are_alike() {
            let common = finish_common()?;
            let sites = self.each_site(sites, &thresholded_common, Some(&common))?;
            (common, sites)
        } else {
            let (common, sites) =
                rayon::join(finish_common, || self.each_site(sites, &thresholded_common, None));
            (common?, sites?)
        };

        let common = common.precision.divided(&self.lenders.units.common);
        Ok(PooledFit { sites, common, multipliers: self.thresholding.multipliers() })
    }

    fn each_site(
        &self,
        sites: &[Lender],
        thresholded_common: &SparseSymmetric,
        common: Option<&Finished>,
    ) -> Result<Vec<Option<Borrowing>>, Halted> {
        let units = &self.lenders.units;
        let of_site = |site: usize| {
            let weights = self.lenders.weights(site, None, Purpose::Likelihood);
            let thresholded = self.thresholding.of_site(site, self.halt)?;
            let finished = match common
                .filter(|_| thresholded == *thresholded_common || self.ignores_anchor())
            {
                Some(common) => common.clone(),
                None => self.keep_or_refit(&weights, &thresholded)?,
            };

            let own_units = units.of_site(site);
            Ok(Borrowing {
                precision: finished.precision.divided(&own_units),
                deviation: thresholded
                    .divided(&own_units)
                    .plus(-1.0, &thresholded_common.divided(&units.common)),
                borrowed: 1.0 - weights[site],
                is_refitted: finished.is_refitted,
                cause_apart: units
                    .cause_apart(site)
                    .or_else(|| self.thresholding.cause_apart(site)),
            })
        };
        let each = sites.par_iter().enumerate().with_max_len(1);
        each.map(|(site, lender)| lender.borrows.then(|| of_site(site)).transpose()).collect()
    }

    fn ignores_anchor(&self) -> bool {
        self.choice
            .as_ref()
            .is_some_and(|it| it.best == Form::Refitted && it.refit.anchor == Anchor::Zero)
    }

    fn keep_or_refit(
        &self,
        weights: &[f64],
        thresholded: &SparseSymmetric,
    ) -> Result<Finished, Halted> {
        let kept = || Ok(Finished { precision: thresholded.clone(), is_refitted: false });
        let Some(choice) = &self.choice else { return kept() };

        let blend = self.lenders.cautious_blend(weights, None);
        let spreads = blend.covariance.diag().mapv(f64::sqrt).to_vec();
        let is_sound = |estimate: &SparseSymmetric| {
            is_positive_definite(estimate)
                && !is_nearly_singular(&estimate.scaled(&spreads), blend.size)
        };
        if choice.best == Form::Thresholded && is_sound(thresholded) {
            return kept();
        }

        let sample = Sample::new(blend.covariance, blend.size, thresholded);
        let with_factors =
            (choice.best == Form::WithFactors).then(|| sample.with_factors()).flatten();
        let precision = match with_factors.filter(is_sound) {
            Some(precision) => precision,
            None => sample.refit(choice.refit, self.halt)?,
        };
        Ok(Finished { precision, is_refitted: true })
    }
}
