//! The pooled start: estimates from the sites' covariances, each blended with those of sites like it.
//!
//! Dense and ill-conditioned networks, and small sites, defeat a lasso on one site's rows. Here each
//! site starts from its blend instead. The result is thresholded as in HEAT, and then kept, corrected for
//! factors or polished by likelihood, whichever best predicts the halves that were held out.

mod choice;
mod covariances;
mod distances;
mod estimates;
mod inputs;
mod scaled;
mod span;
mod start;
mod test_starts;
mod thresholding;
mod units;
mod weights;

#[cfg(test)]
mod tests;

pub(crate) use self::choice::PooledForm;
use self::choice::choose;
use self::covariances::{BlendUse, Covariances};
pub(crate) use self::estimates::PooledEstimate;
use self::estimates::{Estimator, PooledFit};
pub(crate) use self::inputs::SiteCovariance;
pub(crate) use self::test_starts::{Needs, Offer, test_starts};
use self::thresholding::Thresholding;
use self::units::{Units, causes_apart};
use crate::combine::levels::Recipe;
use crate::combine::marginals::WildVariables;
use crate::numeric::{Halt, Halted};

/// When the thresholded estimates give way to a likelihood fit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Polishing {
    IfBetter,
    Always,
    Never,
}

/// Estimates the common part, and the network of each site that borrows. At least one must.
/// If the local start `is_on_trial`, the result says how much better it predicts than that.
pub(crate) fn fit(
    sites: &[SiteCovariance],
    recipe: Recipe,
    polishing: Polishing,
    is_on_trial: bool,
    halt: Halt,
) -> Result<PooledFit, Halted> {
    let wild = WildVariables::among(sites.iter().map(|site| (site.size, site.marginals)));
    let covariances = Covariances::new(sites, Units::new(sites, &wild), halt)?;
    let in_other_units = causes_apart(sites, &wild);
    let thresholding = Thresholding::new(&covariances, wild, recipe, BlendUse::Estimates, halt)?;
    let borrowers: Vec<usize> = (0..sites.len()).filter(|site| sites[*site].borrows).collect();

    let choice = match polishing {
        Polishing::Never => None,
        Polishing::IfBetter | Polishing::Always => {
            let mut choice = choose(&covariances, &thresholding, &borrowers, is_on_trial, halt)?;
            if polishing == Polishing::Always && choice.best == PooledForm::Thresholded {
                choice.best = PooledForm::Polished;
            }
            Some(choice)
        }
    };

    let estimator = Estimator {
        covariances: &covariances,
        thresholding: &thresholding,
        choice,
        in_other_units,
        halt,
    };
    estimator.finish(sites)
}
