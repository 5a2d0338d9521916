//! Puts the sites' covariances on one scale, and computes their blends.
//!
//! A blend is a weighted mean of covariances, with the sample size that its noise amounts to. Any
//! blend can be made without one part of a site's rows, so that an estimate can be scored on rows
//! that it has not seen.

use std::sync::OnceLock;

use ndarray::Array2;
use rayon::prelude::*;

use super::distances::Distances;
use super::inputs::{ScaledPart, ScaledSite, SiteCovariance};
use super::scaled::{Scaled, Weighted, dense_sum, factor_of_sum, packed_sum};
use super::units::Units;
use super::weights::BlendWeights;
use crate::numeric::columns::picked;
use crate::numeric::kernels::row;
use crate::numeric::marginals::{GAUSSIAN_KURTOSIS, Marginals};
use crate::numeric::triangle::Triangle;
use crate::numeric::{Halt, Halted, SampleSize};

/// A variance is raised by up to this many times its squared relative error from heavy tails,
/// because new rows punish one that is too small more than one that is too large.
const CAUTION: f64 = 2.0;

/// Sites are worked on side by side up to this many variables, where a matrix takes 32 MB.
const MOST_VARIABLES_ABREAST: usize = 2000;

/// A part that a trial is scored on, and must not learn from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct HeldOut {
    pub(super) site: usize,
    part: usize,
}

/// What a blend is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum BlendUse {
    /// The site's own covariance, as on the local start.
    Alone,
    Tests,
    Estimates,
}

impl BlendUse {
    /// A penalised estimate shrugs off part of a covariance's noise, and so borrows less.
    fn noise_share(self) -> f64 {
        match self {
            Self::Alone | Self::Tests => 1.0,
            Self::Estimates => 0.5,
        }
    }
}

pub(super) struct Blend {
    pub(super) covariance: Array2<f64>,
    pub(super) size: SampleSize,
}

pub(super) struct Covariances {
    pub(super) triangle: Triangle,
    pub(super) units: Units,
    sites: Vec<ScaledSite>,
    /// For each site, the variance of each variable's variance beyond that of Gaussian rows.
    tail_noises: Vec<Vec<f64>>,
    effective_rows: Vec<f64>,
    blend_weights: BlendWeights,
    /// Each site's weights for its final estimate, which every trial reads too.
    final_weights: Vec<OnceLock<Vec<f64>>>,
}

impl Covariances {
    pub(super) fn new(sent: &[SiteCovariance], units: Units, halt: Halt) -> Result<Self, Halted> {
        let triangle = Triangle { size: units.common.len() };
        let sites: Vec<ScaledSite> = sent
            .par_iter()
            .enumerate()
            .map(|(site, own)| rescaled(own, &units.of_site(site)))
            .collect();
        let tail_noises = sent
            .iter()
            .enumerate()
            .map(|(site, own)| tail_noise(own, &units.of_site(site)))
            .collect();

        let distances = Distances::new(&sites, triangle, halt)?;
        let sizes: Vec<SampleSize> = sites.iter().map(ScaledSite::size).collect();
        let blend_weights = BlendWeights::new(&distances, &sizes);
        let effective_rows = sent.iter().map(|own| own.size.effective_rows()).collect();
        let final_weights = vec![OnceLock::new(); sent.len()];
        Ok(Self {
            effective_rows,
            triangle,
            tail_noises,
            units,
            sites,
            blend_weights,
            final_weights,
        })
    }

    /// The same sites and blends, with only these variables, which are in rising order.
    pub(super) fn among(&self, variables: &[usize]) -> Self {
        let sites = self.sites.iter();
        Self {
            triangle: Triangle { size: variables.len() },
            units: self.units.among(variables),
            sites: sites
                .map(|site| site.mapped(|all| all.among(variables, self.triangle)))
                .collect(),
            tail_noises: self.tail_noises.iter().map(|noises| picked(noises, variables)).collect(),
            effective_rows: self.effective_rows.clone(),
            blend_weights: self.blend_weights.clone(),
            final_weights: self.final_weights.clone(),
        }
    }

    /// The fewest sites that one thread takes in turn. A large matrix keeps all threads busy by itself,
    /// and several at once would only multiply the memory.
    pub(super) fn sites_in_turn(&self) -> usize {
        if self.triangle.size > MOST_VARIABLES_ABREAST { usize::MAX } else { 1 }
    }

    pub(super) fn count(&self) -> usize {
        self.sites.len()
    }

    /// Whether every site's blend is the same.
    pub(super) fn are_alike(&self) -> bool {
        self.blend_weights.are_alike()
    }

    /// The bias, in standard errors, of a typical pair at the site that a common start fits worst.
    /// Where a site's squared difference is d times its noise, each of the p terms of the second order
    /// is about d/n, and their signs vary.
    pub(super) fn bias_of_one_start(&self, halt: Halt) -> Result<f64, Halted> {
        let Distances { products, noises, .. } = Distances::new(&self.sites, self.triangle, halt)?;
        let biases = (0..self.count()).map(|site| {
            let difference = products[[site, site]] / noises[site] - 1.0;
            difference * (self.triangle.size as f64 / self.effective_rows[site]).sqrt()
        });
        Ok(biases.fold(0.0, f64::max))
    }

    /// The parts of a site that may be learnt from.
    fn training(
        &self,
        site: usize,
        held_out: Option<HeldOut>,
    ) -> impl Iterator<Item = &ScaledPart> {
        let parts = self.sites[site].parts.iter().enumerate();
        parts
            .filter(move |(part, _)| held_out != Some(HeldOut { site, part: *part }))
            .map(|(_, part)| part)
    }

    pub(super) fn size(&self, site: usize, held_out: Option<HeldOut>) -> SampleSize {
        self.training(site, held_out).map(|part| part.size).sum()
    }

    /// The site's effective rows, less those held out. Unlike its size, this counts the mean's row.
    pub(super) fn rows_left(&self, site: usize, held_out: Option<HeldOut>) -> f64 {
        self.effective_rows[site] * self.share_left(site, held_out)
    }

    fn share_left(&self, site: usize, held_out: Option<HeldOut>) -> f64 {
        self.size(site, held_out).share_of(self.sites[site].size())
    }

    /// Each site's weight in this site's blend.
    pub(super) fn weights(
        &self,
        site: usize,
        held_out: Option<HeldOut>,
        blend_use: BlendUse,
    ) -> Vec<f64> {
        let solve = || self.solve_for_weights(site, held_out, blend_use);
        match (held_out, blend_use) {
            (_, BlendUse::Alone) => {
                (0..self.count()).map(|source| f64::from(source == site)).collect()
            }
            (None, BlendUse::Estimates) => self.final_weights[site].get_or_init(solve).clone(),
            _ => solve(),
        }
    }

    fn solve_for_weights(
        &self,
        site: usize,
        held_out: Option<HeldOut>,
        blend_use: BlendUse,
    ) -> Vec<f64> {
        let noise_factors: Vec<f64> = (0..self.count())
            .map(|source| blend_use.noise_share() / self.share_left(source, held_out))
            .collect();
        self.blend_weights.weights(site, &noise_factors)
    }

    /// The parts in a blend, each with its weight, and the sample size that they amount to.
    fn terms(&self, weights: &[f64], held_out: Option<HeldOut>) -> (Vec<Weighted<'_>>, SampleSize) {
        let mut terms = Vec::new();
        let mut noise = 0.0;
        for (site, weight) in weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0) {
            let size = self.size(site, held_out);
            for part in self.training(site, held_out) {
                let factor = weight * part.size.share_of(size);
                terms.push((factor, &part.values));
                noise += factor * factor / part.size.effective_rows();
            }
        }
        (terms, SampleSize::effective(noise.recip()))
    }

    pub(super) fn blend(
        &self,
        weights: &[f64],
        held_out: Option<HeldOut>,
        halt: Halt,
    ) -> Result<Blend, Halted> {
        let (terms, size) = self.terms(weights, held_out);
        Ok(Blend { covariance: dense_sum(self.triangle, &terms, halt)?, size })
    }

    /// A blend for the likelihood fit. A variance that rests on a few wild rows is probably too small,
    /// and new rows punish that far more than one too large, so it is raised. Only the variable's
    /// own share is: raising what it has in common with another would wipe out their edge.
    pub(super) fn cautious_blend(
        &self,
        weights: &[f64],
        held_out: Option<HeldOut>,
        halt: Halt,
    ) -> Result<Blend, Halted> {
        let mut blend = self.blend(weights, held_out, halt)?;
        let own_shares = unexplained_shares(&blend.covariance);
        for (variable, variance) in blend.covariance.diag_mut().iter_mut().enumerate() {
            let noise = self.tail_noise_of_blend(weights, variable);
            let doubt = (noise / (*variance * *variance)).min(1.0);
            *variance *= 1.0 + CAUTION * doubt * own_shares[variable];
        }
        Ok(blend)
    }

    /// The variance that heavy tails add to a blend's estimate of one variable's variance.
    fn tail_noise_of_blend(&self, weights: &[f64], variable: usize) -> f64 {
        let sites = weights.iter().zip(&self.tail_noises);
        sites.map(|(weight, noises)| weight * weight * noises[variable]).sum()
    }

    /// The covariance of one site's own rows.
    pub(super) fn own(
        &self,
        site: usize,
        held_out: Option<HeldOut>,
        halt: Halt,
    ) -> Result<Scaled, Halted> {
        let (terms, _) = self.terms(&self.weights(site, held_out, BlendUse::Alone), held_out);
        if let Some(factor) = factor_of_sum(&terms) {
            return Ok(Scaled::Factor(factor));
        }
        packed_sum(self.triangle, terms, halt).map(Scaled::Packed)
    }

    pub(super) fn held_out_part(
        &self,
        HeldOut { site, part }: HeldOut,
        halt: Halt,
    ) -> Result<Blend, Halted> {
        let ScaledPart { values, size } = &self.sites[site].parts[part];
        Ok(Blend { covariance: dense_sum(self.triangle, &[(1.0, values)], halt)?, size: *size })
    }

    /// Up to `most` parts, of as many sites as possible, spread evenly over the borrowers' rows.
    pub(super) fn parts_to_hold_out(&self, borrowers: &[usize], most: usize) -> Vec<HeldOut> {
        let mut all = Vec::new();
        for &site in borrowers {
            // A site that sent no halves can be held out whole, if others remain.
            let parts = self.sites[site].parts.len();
            if self.count() > 1 || parts > 1 {
                all.extend((0..parts).map(|part| HeldOut { site, part }));
            }
        }
        if all.len() <= most {
            return all;
        }

        // With all rows in a line and a mark at every stride, a part is taken if it covers a mark.
        let stride = all.iter().map(|part| self.rows_in(*part)).sum::<f64>() / most as f64;
        let mut passed = 0.5 * stride;
        let mut chosen = Vec::new();
        for part in all {
            let marks_before = (passed / stride).floor();
            passed += self.rows_in(part);
            if (passed / stride).floor() > marks_before {
                chosen.push(part);
            }
        }
        chosen
    }

    fn rows_in(&self, HeldOut { site, part }: HeldOut) -> f64 {
        self.sites[site].parts[part].size.effective_rows()
    }
}

/// The share of each variable's variance that the variable closest to it leaves unexplained.
fn unexplained_shares(covariance: &Array2<f64>) -> Vec<f64> {
    let inverses: Vec<f64> = covariance.diag().iter().map(|variance| variance.recip()).collect();
    let shares = (0..inverses.len()).into_par_iter().map(|variable| {
        let others = row(covariance, variable).iter().zip(&inverses).enumerate();
        let others = others.filter(|(other, _)| *other != variable);
        let explained = others.map(|(_, (value, inverse))| value * value * inverse);
        (1.0 - explained.fold(0.0, f64::max) * inverses[variable]).max(0.0)
    });
    shares.collect()
}

/// For each variable, the variance of the site's estimate of its variance, beyond a Gaussian's.
fn tail_noise(own: &SiteCovariance, units: &[f64]) -> Vec<f64> {
    let Marginals { spreads, kurtoses } = own.marginals;
    let mut noises = Vec::with_capacity(spreads.len());
    for ((spread, kurtosis), unit) in spreads.iter().zip(kurtoses).zip(units) {
        let excess = (kurtosis - GAUSSIAN_KURTOSIS).max(0.0);
        noises.push((spread / unit).powi(4) * excess / own.size.effective_rows());
    }
    noises
}

/// The site's covariance on the common scale.
fn rescaled(own: &SiteCovariance, units: &[f64]) -> ScaledSite {
    let spreads: Vec<f64> =
        own.marginals.spreads.iter().zip(units).map(|(own, unit)| own / unit).collect();
    let parts = own.covariance.parts.iter();
    let parts = parts
        .map(|part| ScaledPart { values: Scaled::new(&part.values, &spreads), size: part.size });
    ScaledSite { parts: parts.collect(), unseen_noise: own.covariance.unseen_noise }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_variable_keeps_the_share_that_its_closest_one_leaves() {
        // Correlations of 0.9 and -0.5 with the first variable, whose variance is 4.
        let covariance = ndarray::array![[4.0, 1.8, -1.0], [1.8, 1.0, -0.4], [-1.0, -0.4, 1.0]];
        for (share, expected) in unexplained_shares(&covariance).iter().zip([0.19, 0.19, 0.75]) {
            assert!((share - expected).abs() < 1e-12, "{share} is not {expected}");
        }
    }
}
