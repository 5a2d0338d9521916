//! Whether a variable's spread differs between sites, which is a finding apart from its edges.

use super::evidence::is_testable;
use super::inference::Sums;
use crate::numeric::SampleSize;
use crate::numeric::tails::benjamini_hochberg;

/// A balanced binary variable has a kurtosis of 1, at which the variance of its spread would vanish.
const LEAST_KURTOSIS: f64 = 2.0;

/// One site's standard deviations and kurtoses.
pub(crate) struct Spreads<'a> {
    pub(crate) size: SampleSize,
    pub(crate) values: &'a [f64],
    pub(crate) kurtoses: &'a [f64],
}

/// For each variable; `None` unless two sites can be tested.
pub(crate) fn q_values<'a>(sites: impl Iterator<Item = Spreads<'a>>) -> Option<Vec<f64>> {
    let sites: Vec<Spreads> = sites.filter(|site| is_testable(site.size)).collect();
    let variables = sites.get(1)?.values.len();

    let p_value = |variable: usize| {
        // Most samples miss a heavy tail, so the heaviest that any site saw stands for all.
        let kurtosis =
            sites.iter().map(|site| site.kurtoses[variable]).fold(LEAST_KURTOSIS, f64::max);
        let mut sums = Sums::default();
        for site in &sites {
            let rows = site.size.effective_rows();
            // A spread over n rows, and not n − 1, runs low by 1/2n, and its logarithm by as much again.
            sums.add(4.0 * rows / (kurtosis - 1.0), site.values[variable].ln() + rows.recip());
        }
        sums.cochran(sites.len())
    };
    Some(benjamini_hochberg((0..variables).map(p_value).collect(), variables))
}
