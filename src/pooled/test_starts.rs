//! The starts that sites measure their partial correlations from.
//!
//! A start's error biases a measurement in the second order, and that bias cancels between sites only
//! as far as they have the same start. Every site is put on its own spreads first, so that the tests
//! do not depend on any site's units.

use super::covariances::{BlendUse, Covariances};
use super::inputs::SiteCovariance;
use super::start::{NodewiseStart, with_each_start};
use super::units::Units;
use crate::combine::marginals::WildVariables;
use crate::numeric::{Halt, Halted};
use crate::precision::partials::SharedStart;

/// A start for each of these sites from its blend, or one for all.
pub(crate) fn shared_starts(
    sent: &[SiteCovariance],
    sites: &[usize],
    halt: Halt,
) -> Result<Vec<SharedStart>, Halted> {
    let covariances = Covariances::new(sent, Units::own(sent), halt)?;
    if covariances.are_alike() || !differ_only_by_wild_rows(sent, &covariances, halt)? {
        let start = |_, start: &NodewiseStart| {
            Ok(SharedStart::new(&start.regressions, &start.correlations))
        };
        return with_each_start(&covariances, sites, None, BlendUse::Tests, halt, start);
    }
    Ok(vec![of_all_rows(sent, &covariances, halt)?])
}

/// One start for all sites.
pub(crate) fn common_start(sent: &[SiteCovariance], halt: Halt) -> Result<SharedStart, Halted> {
    of_all_rows(sent, &Covariances::new(sent, Units::own(sent), halt)?, halt)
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

fn of_all_rows(
    sent: &[SiteCovariance],
    covariances: &Covariances,
    halt: Halt,
) -> Result<SharedStart, Halted> {
    let total = sent.iter().map(|site| site.size).sum();
    let weights: Vec<f64> = sent.iter().map(|site| site.size.share_of(total)).collect();
    let mut start = NodewiseStart::new(covariances, &weights, None, halt)?;
    start.regressions.iter_mut().for_each(|fit| fit.remove_diagonal_bias(total));
    Ok(SharedStart::new(&start.regressions, &start.correlations))
}
