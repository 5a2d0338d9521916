//! The one rule for "these values are in other units".
//!
//! It compares a spread of each variable between sites: the residual one under the local start, and the
//! variable's own under the pooled start. A gap counts if it would do harm, is beyond chance, and is far
//! beyond the gaps between most sites, so that sites which all differ are left alone.

use rayon::prelude::*;

use super::majority::{CONTRAST, majority_limit};
use super::marginals::WildVariables;
use crate::numeric::SampleSize;
use crate::numeric::ranks::median;

/// A gap must be this many standard errors, which chance gives to none of thousands of variables.
const CERTAIN: f64 = 6.0;
/// These ratios of spreads do harm to the common part: in all of a site's variables, and in one.
const HARMFUL_FOR_ALL: f64 = 1.2;
const HARMFUL_FOR_ONE: f64 = 2.0;
/// A small site's spreads are biased, so the harmful ratios grow by this share over its rows.
const SMALL_SITE_ALLOWANCE: f64 = 20.0;

/// One site's spreads.
pub(crate) struct Spreads {
    pub(crate) size: SampleSize,
    /// The logarithm of each variable's.
    pub(crate) logs: Vec<f64>,
    /// The standard error of each logarithm.
    pub(crate) errors: Vec<f64>,
}

pub(crate) enum OtherUnits {
    /// The site's values are about this many times the others'.
    All(f64),
    Columns(Vec<usize>),
}

/// The ratio of one variable's spreads that does harm, where the smaller site has this size.
pub(crate) fn harmful_ratio(size: SampleSize) -> f64 {
    HARMFUL_FOR_ONE * allowance(size)
}

fn allowance(size: SampleSize) -> f64 {
    1.0 + SMALL_SITE_ALLOWANCE / size.effective_rows()
}

/// The verdict on each of three sites or more.
pub(crate) fn other_units(sites: &[Spreads], wild: &WildVariables) -> Vec<Option<OtherUnits>> {
    let variables = 0..sites[0].logs.len();
    let gaps: Vec<Vec<f64>> = variables
        .clone()
        .into_par_iter()
        .map(|variable| gaps_from_median(sites, variable))
        .collect();
    let usual_gaps: Vec<f64> =
        gaps.iter().map(|gaps| majority_limit(gaps.iter().map(|gap| gap.abs()))).collect();
    let shifts: Vec<f64> =
        (0..sites.len()).map(|site| median(gaps.iter().map(|gaps| gaps[site]))).collect();
    let usual_shift = majority_limit(shifts.iter().map(|shift| shift.abs()));

    let mut verdicts = Vec::new();
    for (place, site) in sites.iter().enumerate() {
        let shift = shifts[place];
        let shifted =
            variables.clone().filter(|at| site.is_far(*at, shift, HARMFUL_FOR_ALL, usual_shift));
        let far = variables.clone().filter(|at| {
            site.is_far(*at, gaps[*at][place], HARMFUL_FOR_ONE, usual_gaps[*at])
                && !wild.at_some_site(*at)
        });
        verdicts.push(match 2 * shifted.count() > variables.len() {
            true => Some(OtherUnits::All(shift.exp())),
            false => {
                Some(Vec::from_iter(far)).filter(|far| !far.is_empty()).map(OtherUnits::Columns)
            }
        });
    }
    verdicts
}

fn gaps_from_median(sites: &[Spreads], variable: usize) -> Vec<f64> {
    let middle = median(sites.iter().map(|site| site.logs[variable]));
    sites.iter().map(|site| site.logs[variable] - middle).collect()
}

impl Spreads {
    fn is_far(&self, variable: usize, gap: f64, harmful: f64, usual: f64) -> bool {
        let harmful = (harmful * allowance(self.size)).ln();
        gap.abs() > harmful.max(CERTAIN * self.errors[variable]).max(CONTRAST * usual)
    }
}
