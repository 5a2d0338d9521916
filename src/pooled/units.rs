//! Putting the sites on one scale, so that a site in other units neither spoils a blend nor misses out.

use super::inputs::SiteCovariance;
use crate::combine::apart::{Cause, minority};
use crate::combine::marginals::WildVariables;
use crate::numeric::ranks::median;

/// In standard errors, how far a gap in spread must be past the largest that chance gives.
const MARGIN: f64 = 1.5;
/// The ratios of spreads that suggest other units, for all of a site's variables and for one.
const SUSPECT_FOR_ALL: f64 = 1.5;
const SUSPECT_FOR_ONE: f64 = 2.0;

pub(super) struct Units {
    /// Each variable's typical spread, in the results' units.
    pub(super) common: Vec<f64>,
    /// For each site and variable, its unit over the common one: 1 unless its spread surely differs.
    factors: Vec<Vec<f64>>,
}

impl Units {
    pub(super) fn new(sites: &[SiteCovariance], wild: &WildVariables) -> Self {
        let variables = sites[0].marginals.spreads.len();
        let log_spread =
            |site: &SiteCovariance, variable: usize| site.marginals.spreads[variable].ln();
        let middles: Vec<f64> =
            (0..variables).map(|it| middle(sites, |site| log_spread(site, it))).collect();

        let certain = MARGIN + (2.0 * ((sites.len() * variables) as f64).ln()).sqrt();
        let if_certain = |gap: f64, error: f64| if gap.abs() > certain * error { gap } else { 0.0 };
        let factors_of = |site: &SiteCovariance| {
            let gaps: Vec<f64> =
                (0..variables).map(|it| log_spread(site, it) - middles[it]).collect();
            let errors: Vec<f64> = (0..variables)
                .map(|it| site.marginals.log_spread_variance(it, site.size).sqrt())
                .collect();
            let shift = if_certain(median(gaps.iter().copied()), median(errors.iter().copied()));

            let own = |it: usize| {
                if wild.at_some_site(it) { 0.0 } else { if_certain(gaps[it] - shift, errors[it]) }
            };
            (0..variables).map(|variable| (shift + own(variable)).exp()).collect()
        };
        let factors: Vec<Vec<f64>> = sites.iter().map(factors_of).collect();

        let total = sites.iter().map(|site| site.size).sum();
        let pooled_spread = |variable: usize| {
            let variance = |(site, factors): (&SiteCovariance, &Vec<f64>)| {
                site.size.share_of(total)
                    * (site.marginals.spreads[variable] / factors[variable]).powi(2)
            };
            sites.iter().zip(&factors).map(variance).sum::<f64>().sqrt()
        };
        Self { common: (0..variables).map(pooled_spread).collect(), factors }
    }

    /// Each site on its own spreads.
    pub(super) fn own(sites: &[SiteCovariance]) -> Self {
        let factors: Vec<Vec<f64>> =
            sites.iter().map(|site| site.marginals.spreads.clone()).collect();
        Self { common: vec![1.0; factors[0].len()], factors }
    }

    /// What the site's variables are divided by on the common scale.
    pub(super) fn of_site(&self, site: usize) -> Vec<f64> {
        self.common
            .iter()
            .zip(&self.factors[site])
            .map(|(common, factor)| common * factor)
            .collect()
    }

    /// Other units are the likely cause where a spread is far off and most sites' agree.
    pub(super) fn cause_apart(&self, site: usize) -> Option<Cause> {
        let is_alone = |variable: usize, suspect: f64| {
            let rescaled = self.factors.iter().filter(|factors| factors[variable] != 1.0).count();
            self.factors[site][variable].ln().abs() > suspect.ln()
                && rescaled <= minority(self.factors.len())
        };
        let columns = |suspect: f64| -> Vec<usize> {
            (0..self.common.len()).filter(|variable| is_alone(*variable, suspect)).collect()
        };

        if 2 * columns(SUSPECT_FOR_ALL).len() > self.common.len() {
            return Some(Cause::Units(median(self.factors[site].iter().copied())));
        }
        Some(columns(SUSPECT_FOR_ONE)).filter(|columns| !columns.is_empty()).map(Cause::ColumnUnits)
    }
}

/// The median over sites. Of two sites it is the larger's value, which leaves one of them as it is.
fn middle(sites: &[SiteCovariance], value: impl Fn(&SiteCovariance) -> f64) -> f64 {
    match sites {
        [first, second] => value(if second.size > first.size { second } else { first }),
        _ => median(sites.iter().map(value)),
    }
}
