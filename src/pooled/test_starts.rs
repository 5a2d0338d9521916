//! The starts that sites measure their partial correlations from, where their covariances are in.
//!
//! A start's error biases a measurement in the second order, and that bias cancels between sites only
//! as far as they have the same start. Every site is put on its own spreads first, so that the tests
//! do not depend on any site's units.

use std::sync::Arc;

use rayon::prelude::*;

use super::covariances::{BlendUse, Covariances};
use super::inputs::SiteCovariance;
use super::start::NodewiseStart;
use super::units::Units;
use crate::combine::marginals::WildVariables;
use crate::measure::bias::Bias;
use crate::measure::start::SharedStart;
use crate::numeric::{Halt, Halted, SampleSize};

/// A start that is offered to one site.
#[derive(Clone)]
pub(crate) struct Offer {
    pub(crate) start: Arc<SharedStart>,
    /// The site's own weight in it.
    pub(crate) share: f64,
}

/// What the sites need of their starts.
#[derive(Clone, Copy)]
pub(crate) struct Needs {
    /// Under clusters all need the same, since a few people's own networks would make blends differ.
    pub(crate) one_for_all: bool,
    /// A measurement on the scale of entries needs the blend's own values.
    pub(crate) blend_values: bool,
}

/// A start for each site: that of all rows if the sites are alike, and otherwise that of its blend.
pub(crate) fn test_starts(
    sent: &[SiteCovariance],
    needs: Needs,
    halt: Halt,
) -> Result<Vec<Offer>, Halted> {
    let covariances = Covariances::new(sent, Units::own(sent), halt)?;
    let total: SampleSize = sent.iter().map(|site| site.size).sum();
    let fades =
        !sent.iter().all(|site| Bias::is_cheap_to_remove(site.size, covariances.triangle.size));

    let start_of = |weights: &[f64]| {
        let mut lassos = NodewiseStart::new(&covariances, weights, None, halt)?;
        if fades || needs.blend_values {
            lassos = lassos.faded(total, halt)?;
        }
        lassos.regressions.iter_mut().for_each(|fit| fit.remove_diagonal_bias(lassos.size));
        let mut start = SharedStart::from_regressions(&lassos.regressions);
        if needs.blend_values {
            start.add_blend_values(&lassos.regressions, &lassos.correlations, halt)?;
        }
        Ok(Arc::new(start))
    };

    if needs.one_for_all
        || covariances.are_alike()
        || differ_only_by_wild_rows(sent, &covariances, halt)?
    {
        let weights: Vec<f64> = sent.iter().map(|site| site.size.share_of(total)).collect();
        let start = start_of(&weights)?;
        return Ok(weights
            .into_iter()
            .map(|share| Offer { start: Arc::clone(&start), share })
            .collect());
    }
    let sites = (0..sent.len()).into_par_iter().with_min_len(covariances.sites_in_turn());
    let offers = sites.map(|site| {
        let weights = covariances.weights(site, None, BlendUse::Tests);
        Ok(Offer { start: start_of(&weights)?, share: weights[site] })
    });
    offers.collect()
}

/// A site measures with its wild values pulled in, but its covariance has them. They would give it a
/// start of its own, which fits it worse than a common one unless the other variables differ too.
/// They differ too if a common start would bias a typical pair by more than one standard error.
fn differ_only_by_wild_rows(
    sent: &[SiteCovariance],
    covariances: &Covariances,
    halt: Halt,
) -> Result<bool, Halted> {
    let wild = WildVariables::among(sent.iter().map(|site| (site.size, site.marginals)));
    if !wild.has_heavy_tails() {
        return Ok(false);
    }
    let variables = 0..covariances.triangle.size;
    let tame: Vec<usize> = variables.filter(|own| !wild.at_some_site(*own)).collect();
    Ok(tame.is_empty() || covariances.among(&tame).bias_of_one_start(halt)? <= 1.0)
}
