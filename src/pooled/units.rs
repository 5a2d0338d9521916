//! Puts the sites on one scale, so that a site in other units neither spoils a blend nor misses
//! out.
//!
//! Each log spread is compared with the sites' median: first for a shift of all the site's
//! variables, then for each alone. Only gaps beyond chance are removed, since rescaling by noise
//! would make like sites differ.

use super::inputs::SiteCovariance;
use crate::combine::apart::Cause;
use crate::combine::majority::FEWEST_SITES;
use crate::combine::marginals::WildVariables;
use crate::combine::units::{Spreads, other_units};
use crate::numeric::columns::picked;
use crate::numeric::ranks::median;

/// A site is rescaled if its gap in spread is this many standard errors past the largest that chance gives.
const MARGIN: f64 = 1.5;

pub(super) struct Units {
    /// Each variable's typical spread, in the results' units.
    pub(super) common: Vec<f64>,
    /// For each site and variable, its unit over the common one: 1 unless its spread surely differs.
    factors: Vec<Vec<f64>>,
}

impl Units {
    pub(super) fn new(sites: &[SiteCovariance], wild: &WildVariables) -> Self {
        let variables = 0..sites[0].marginals.spreads.len();
        let all: Vec<Spreads> = sites.iter().map(spreads).collect();
        let middles: Vec<f64> = variables.clone().map(|variable| middle(&all, variable)).collect();
        let certain = MARGIN + (2.0 * ((sites.len() * middles.len()) as f64).ln()).sqrt();
        let factors: Vec<Vec<f64>> =
            all.iter().map(|site| factors(site, &middles, certain, wild)).collect();

        let total = sites.iter().map(|site| site.size).sum();
        let mut variances = vec![0.0; middles.len()];
        for (site, factors) in sites.iter().zip(&factors) {
            for variable in variables.clone() {
                let spread = site.marginals.spreads[variable] / factors[variable];
                variances[variable] += site.size.share_of(total) * spread.powi(2);
            }
        }
        Self { common: variances.into_iter().map(f64::sqrt).collect(), factors }
    }

    /// Each site on its own spreads.
    pub(super) fn own(sites: &[SiteCovariance]) -> Self {
        let factors: Vec<Vec<f64>> =
            sites.iter().map(|site| site.marginals.spreads.clone()).collect();
        Self { common: vec![1.0; factors[0].len()], factors }
    }

    /// The units of some of the variables.
    pub(super) fn among(&self, variables: &[usize]) -> Self {
        let factors = self.factors.iter().map(|factors| picked(factors, variables)).collect();
        Self { common: picked(&self.common, variables), factors }
    }

    /// What the site's variables are divided by on the common scale.
    pub(super) fn of_site(&self, site: usize) -> Vec<f64> {
        self.common
            .iter()
            .zip(&self.factors[site])
            .map(|(common, factor)| common * factor)
            .collect()
    }
}

/// For each site, the other units that it seems to be in.
pub(super) fn causes_apart(sites: &[SiteCovariance], wild: &WildVariables) -> Vec<Option<Cause>> {
    if sites.len() < FEWEST_SITES {
        return vec![None; sites.len()];
    }
    let spreads: Vec<Spreads> = sites.iter().map(spreads).collect();
    other_units(&spreads, wild).into_iter().map(|verdict| verdict.map(Cause::from)).collect()
}

fn spreads(&SiteCovariance { size, marginals, .. }: &SiteCovariance) -> Spreads {
    let variables = 0..marginals.spreads.len();
    Spreads {
        size,
        logs: marginals.spreads.iter().map(|spread| spread.ln()).collect(),
        errors: variables
            .map(|variable| marginals.log_spread_variance(variable, size).sqrt())
            .collect(),
    }
}

/// A site's unit for each variable, over the common one. Only gaps of `certain` standard errors count.
fn factors(site: &Spreads, middles: &[f64], certain: f64, wild: &WildVariables) -> Vec<f64> {
    let gaps: Vec<f64> = site.logs.iter().zip(middles).map(|(log, middle)| log - middle).collect();
    let shift =
        if_certain(median(gaps.iter().copied()), median(site.errors.iter().copied()), certain);

    let own = gaps.iter().zip(&site.errors).enumerate().map(|(variable, (gap, error))| {
        if wild.at_some_site(variable) { 0.0 } else { if_certain(gap - shift, *error, certain) }
    });
    own.map(|own| (shift + own).exp()).collect()
}

/// The gap if it exceeds `certain` standard errors, and otherwise zero.
fn if_certain(gap: f64, error: f64, certain: f64) -> f64 {
    if gap.abs() > certain * error { gap } else { 0.0 }
}

/// The median over sites. Of two sites it is the larger's value, which leaves one of them as it is.
fn middle(sites: &[Spreads], variable: usize) -> f64 {
    match sites {
        [first, second] => if second.size > first.size { second } else { first }.logs[variable],
        _ => median(sites.iter().map(|site| site.logs[variable])),
    }
}
