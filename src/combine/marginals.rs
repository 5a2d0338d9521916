//! The variables one at a time, across sites: whose spread differs, and whose rests on a few rows.

use super::q_values::QValues;
use crate::numeric::SampleSize;
use crate::numeric::marginals::{GAUSSIAN_KURTOSIS, Marginals};
use crate::numeric::weighted::WeightedSums;

/// A balanced binary variable has a kurtosis of 1, at which the variance of its spread would vanish.
const LEAST_KURTOSIS: f64 = 2.0;
/// The excess kurtosis over n is about the sum of the wild rows' squared shares of the variance. Past
/// this they make most of it, unless the kurtosis is one that a small sample reaches by chance.
const WILD: f64 = 0.12;
const CHANCE_KURTOSIS: f64 = 10.0;

/// The variables whose variance rests on a few rows, so that chance alone makes sites differ in them.
#[derive(Debug, Clone, Default)]
pub(crate) struct WildVariables {
    at_some_site: Vec<bool>,
    at_most_sites: Vec<bool>,
    has_heavy_tails: bool,
}

impl WildVariables {
    pub(crate) fn among<'a>(sites: impl Iterator<Item = (SampleSize, &'a Marginals)>) -> Self {
        let sites: Vec<_> = sites.collect();
        let variables = 0..sites.first().map_or(0, |(_, marginals)| marginals.kurtoses.len());
        let total: SampleSize = sites.iter().map(|(size, _)| *size).sum();

        let excesses = |variable: usize| {
            sites.iter().map(move |(size, marginals)| {
                (*size, marginals.kurtoses[variable] - GAUSSIAN_KURTOSIS)
            })
        };
        let is_wild = |(size, excess): (SampleSize, f64)| {
            excess > WILD * size.effective_rows() && excess + GAUSSIAN_KURTOSIS > CHANCE_KURTOSIS
        };
        let at_some_site: Vec<bool> =
            variables.clone().map(|variable| excesses(variable).any(is_wild)).collect();

        let is_wild_on_average = |variable: usize| {
            let mean =
                excesses(variable).map(|(_, excess)| excess).sum::<f64>() / total.effective_rows();
            at_some_site[variable] && mean > WILD
        };
        let mut kurtoses = sites.iter().flat_map(|(_, marginals)| &marginals.kurtoses);
        Self {
            has_heavy_tails: kurtoses.any(|kurtosis| *kurtosis > CHANCE_KURTOSIS),
            at_most_sites: variables.map(is_wild_on_average).collect(),
            at_some_site,
        }
    }

    /// Those among some of the variables, numbered afresh.
    pub(crate) fn of_some(&self, variables: &[usize]) -> Self {
        Self {
            at_some_site: variables.iter().map(|variable| self.at_some_site(*variable)).collect(),
            at_most_sites: variables.iter().map(|variable| self.at_most_sites(*variable)).collect(),
            has_heavy_tails: self.has_heavy_tails,
        }
    }

    /// Whether any variable has tails past chance at any site, even if many rows share its variance.
    pub(crate) fn has_heavy_tails(&self) -> bool {
        self.has_heavy_tails
    }

    /// Then its spread says nothing of a site's units.
    pub(crate) fn at_some_site(&self, variable: usize) -> bool {
        self.at_some_site.get(variable) == Some(&true)
    }

    /// Then its edges cannot be compared.
    pub(crate) fn at_most_sites(&self, variable: usize) -> bool {
        self.at_most_sites.get(variable) == Some(&true)
    }
}

/// For each variable that can be tested, the q-value for "its spread differs between sites".
pub(crate) fn spread_q_values<'a>(
    sites: impl Iterator<Item = (SampleSize, &'a Marginals)>,
    variables: usize,
) -> Vec<Option<f64>> {
    let sites: Vec<_> = sites.filter(|(size, _)| size.is_testable()).collect();
    let wild = WildVariables::among(sites.iter().copied());
    let tested: Vec<usize> =
        (0..variables).filter(|it| sites.len() > 1 && !wild.at_some_site(*it)).collect();

    let p_value = |&variable: &usize| {
        // Most samples miss a heavy tail, so the heaviest that any site saw stands for all.
        let kurtosis =
            sites.iter().map(|(_, site)| site.kurtoses[variable]).fold(LEAST_KURTOSIS, f64::max);
        let mut sums = WeightedSums::default();
        for (size, site) in &sites {
            let rows = size.effective_rows();
            // A spread over n rows, and not n − 1, runs low by 1/2n, and its logarithm by as much again.
            sums.add(4.0 * rows / (kurtosis - 1.0), site.spreads[variable].ln() + rows.recip());
        }
        sums.cochran(sites.len())
    };
    let q_values = QValues::new(tested.iter().map(p_value).collect(), tested.len());

    let mut by_variable = vec![None; variables];
    for (place, variable) in tested.into_iter().enumerate() {
        by_variable[variable] = Some(q_values.get(place));
    }
    by_variable
}
