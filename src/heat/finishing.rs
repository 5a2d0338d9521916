//! A site's last step, with no communication: check the estimate against its rows, and polish it if needed.

use super::local::LocalFit;
use super::{Concern, Polish, SiteFit, Warning};
use crate::stats::columns::standardize;
use crate::stats::definite::{is_positive_definite, largest_implied_variance, misfit};
use crate::stats::polish::polish;
use crate::stats::products::gram;
use crate::stats::sparse::SparseSymmetric;
use crate::stats::{Halt, Halted};

/// Sampling error gives a misfit of 1, give or take about 2/p.
const CONTRADICTION: f64 = 1.3;
/// A nearly singular estimate implies variances this many times the data's, and yet has little misfit.
/// Small samples get an allowance on top.
const INFLATION: f64 = 2.0;
/// Lighter than the lasso's penalty, because the estimate that it holds on to is known to be off.
const POLISH_RATE: f64 = 0.7;
/// As a share of the penalty.
const POLISH_TOLERANCE: f64 = 0.01;

pub(crate) struct Finished {
    pub(crate) precision: SparseSymmetric,
    is_polished: bool,
    caution: Option<(Concern, &'static str)>,
}

impl Finished {
    pub(crate) fn new(
        fit: LocalFit,
        estimate: SparseSymmetric,
        halt: Halt,
    ) -> Result<Self, Halted> {
        let (mode, (size, rows)) = (fit.plan.polish, fit.data.dim());
        let (mut data, mut units) = fit.into_table();
        units.iter_mut().zip(standardize(&mut data)).for_each(|(unit, spread)| *unit *= spread);
        let standard = estimate.scaled(&units);
        let is_contradicted = || {
            let inflation = INFLATION + 60.0 / rows as f64;
            Ok(largest_implied_variance(&standard).is_some_and(|variance| variance > inflation)
                || misfit(&data, &standard, halt)? > CONTRADICTION + 6.0 / size as f64)
        };
        let (is_valid, is_contradicted) = rayon::join(
            || mode != Polish::Always && is_positive_definite(&standard),
            || if mode == Polish::Auto { is_contradicted() } else { Ok(false) },
        );
        let reason = match (mode, is_valid) {
            (Polish::Always, _) => {
                "the estimate was polished against the site's own rows, as asked"
            }
            (Polish::Auto, false) => {
                "the estimate was not positive definite, so it was polished against the site's own rows"
            }
            (Polish::Auto, true) if is_contradicted? => {
                "the site's own rows contradicted the estimate, so it was polished against them"
            }
            _ => {
                let text = "the estimate is not positive definite, so it is no valid precision matrix; use --polish always, or the defaults";
                let caution = (!is_valid).then_some((Concern::NotPositiveDefinite, text));
                return Ok(Self { precision: estimate, is_polished: false, caution });
            }
        };
        let penalty = POLISH_RATE * ((size as f64).ln() / rows as f64).sqrt();
        let polished = polish(
            &gram(data.view(), halt)?,
            &standard,
            penalty,
            POLISH_TOLERANCE * penalty,
            halt,
        )?;
        let precision = polished.scaled(&units.iter().map(|unit| unit.recip()).collect::<Vec<_>>());
        Ok(Self { precision, is_polished: true, caution: Some((Concern::Polished, reason)) })
    }

    /// Puts the result in the aggregator's estimate's place.
    pub(crate) fn apply_to(self, site: &mut SiteFit) -> Option<Warning> {
        (site.precision, site.is_polished) = (self.precision, self.is_polished);
        self.caution.map(|(concern, text)| Warning::at(concern, [site.name()], text))
    }
}
