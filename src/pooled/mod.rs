//! The pooled start: estimates from the sites' covariances, each blended with those of sites like it.
//!
//! Dense and ill-conditioned networks, and small sites, defeat a lasso on one site's rows. Here each
//! site starts from its blend instead. The result is thresholded as in HEAT, and then kept, corrected for
//! factors or refitted by likelihood, whichever best predicts the halves that were held out.

mod choice;
mod finisher;
mod kinship;
mod lenders;
mod metric;
mod start;
mod thresholding;
mod units;

#[cfg(test)]
mod tests;

use self::choice::{Form, choose};
use self::finisher::Finisher;
pub(crate) use self::lenders::Lender;
use self::lenders::{Lenders, Purpose};
use self::start::{Start, with_each_start};
use self::thresholding::Thresholding;
use self::units::Units;
use crate::combine::Both;
use crate::combine::apart::Cause;
use crate::combine::levels::Recipe;
use crate::combine::marginals::WildVariables;
use crate::numeric::sparse::SparseSymmetric;
use crate::numeric::{Halt, Halted};
use crate::precision::partials::Yardstick;

/// When the thresholded estimates give way to a likelihood fit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Refitting {
    IfBetter,
    Always,
    Never,
}

/// One site's result, in its own units.
#[derive(Clone)]
pub(crate) struct Borrowing {
    pub(crate) precision: SparseSymmetric,
    /// That of the thresholded estimate.
    pub(crate) deviation: SparseSymmetric,
    /// The weight of the other sites in its blend.
    pub(crate) borrowed: f64,
    pub(crate) is_refitted: bool,
    pub(crate) cause_apart: Option<Cause>,
}

pub(crate) struct PooledFit {
    /// For each lender that was to borrow.
    pub(crate) sites: Vec<Option<Borrowing>>,
    pub(crate) common: SparseSymmetric,
    pub(crate) multipliers: Both,
}

/// At least one of the sites must borrow.
pub(crate) fn fit(
    sites: &[Lender],
    recipe: Recipe,
    refitting: Refitting,
    halt: Halt,
) -> Result<PooledFit, Halted> {
    let wild = WildVariables::among(sites.iter().map(|site| (site.size, site.marginals)));
    let lenders = Lenders::new(sites, Units::new(sites, &wild), halt)?;
    let thresholding = Thresholding::new(&lenders, wild, recipe, halt)?;
    let borrowers: Vec<usize> = (0..sites.len()).filter(|site| sites[*site].borrows).collect();

    let choice = match refitting {
        Refitting::Never => None,
        Refitting::IfBetter | Refitting::Always => {
            let mut choice = choose(&lenders, &thresholding, &borrowers, halt)?;
            if refitting == Refitting::Always && choice.best == Form::Thresholded {
                choice.best = Form::Refitted;
            }
            Some(choice)
        }
    };

    let finisher = Finisher { lenders: &lenders, thresholding: &thresholding, choice, halt };
    finisher.finish(sites)
}

/// The start that each of these sites measures its partial correlations from. Every site is put on
/// its own spreads first, so that the tests do not depend on any site's units.
pub(crate) fn yardsticks(
    lenders: &[Lender],
    sites: &[usize],
    halt: Halt,
) -> Result<Vec<Yardstick>, Halted> {
    let lenders = Lenders::new(lenders, Units::own(lenders), halt)?;
    let yardstick = |_, start: &Start| Yardstick::new(&start.regressions, &start.correlations);
    with_each_start(&lenders, sites, None, Purpose::Tests, halt, yardstick)
}
