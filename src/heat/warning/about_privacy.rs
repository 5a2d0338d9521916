//! What the noise of differential privacy means for a fit.
//!
//! Each private site gets a note of its guarantee, and a warning too if its noise is past what the
//! tests are known to allow for.

use super::{Concern, Warning};
use crate::Guarantee;
use crate::combine::summary::Summary;
use crate::numeric::SampleSize;
use crate::numeric::ranks::median;
use crate::numeric::triangle::Triangle;

/// The tests are in doubt once p times the median variance of a partial correlation passes this.
/// They are of first order in the noise, and held in simulation below it.
const GREATEST_NOISE: f64 = 0.25;

pub(crate) struct NoisedSite<'a> {
    pub(crate) name: &'a str,
    pub(crate) guarantee: Option<Guarantee>,
    pub(crate) summary: &'a Summary,
    pub(crate) size: SampleSize,
}

pub(crate) fn noise<'a>(sites: impl Iterator<Item = NoisedSite<'a>>) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for site in sites {
        let Some(guarantee) = site.guarantee else { continue };
        let text = format!(
            "all that was sent is differentially private with {guarantee}; the effective rows, the tests and the intervals allow for the noise"
        );
        warnings.push(Warning::new(Concern::Noised, text).at_sites([site.name]));

        if is_too_noisy_to_test(&site) {
            let text = "the privacy noise is large for variables that are so strongly correlated, so weak edges may be false; use fewer variables, more rows or a larger --epsilon";
            warnings.push(Warning::new(Concern::TestsInDoubt, text).at_sites([site.name]));
        }
    }
    warnings
}

fn is_too_noisy_to_test(site: &NoisedSite) -> bool {
    let triangle = Triangle { size: site.summary.scales.len() };
    let Some(variances) = &site.summary.variances else { return false };
    let typical = median(variances.iter(triangle.len())) / site.size.effective_rows();
    triangle.size as f64 * typical > GREATEST_NOISE
}
