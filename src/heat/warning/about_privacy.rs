//! What the noise of differential privacy means for a fit.

use super::{Concern, Warning};
use crate::Guarantee;
use crate::combine::summary::Summary;
use crate::numeric::SampleSize;
use crate::numeric::ranks::median;
use crate::numeric::triangle::Triangle;

/// The tests are of first order in the noise. They held in simulation while p times the variance
/// of a partial correlation stayed below this.
const GREATEST_NOISE: f64 = 0.25;

pub(crate) struct NoisedSite<'a> {
    pub(crate) name: &'a str,
    pub(crate) guarantee: Option<Guarantee>,
    pub(crate) summary: &'a Summary,
    pub(crate) size: SampleSize,
}

pub(crate) fn noise<'a>(sites: impl Iterator<Item = NoisedSite<'a>>) -> Vec<Warning> {
    let about = |site: NoisedSite| {
        let noised = site.guarantee.map(|guarantee| {
            let text = format!(
                "all that was sent is differentially private with {guarantee}; the effective rows, the tests and the intervals allow for the noise"
            );
            Warning::new(Concern::Noised, text)
        });
        let doubt = (noised.is_some() && is_swamped(&site)).then(|| {
            let text = "the privacy noise is large for variables that are so strongly correlated, so weak edges may be false; use fewer variables, more rows or a larger --epsilon";
            Warning::new(Concern::TestsInDoubt, text)
        });
        noised.into_iter().chain(doubt).map(|it| it.at_sites([site.name])).collect::<Vec<_>>()
    };
    sites.flat_map(about).collect()
}

fn is_swamped(site: &NoisedSite) -> bool {
    let triangle = Triangle { size: site.summary.scales.len() };
    let Some(variances) = &site.summary.variances else { return false };
    let typical = median(variances.iter(triangle.len())) / site.size.effective_rows();
    triangle.size as f64 * typical > GREATEST_NOISE
}
