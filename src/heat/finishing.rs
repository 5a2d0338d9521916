//! A site's last step, with no communication: check the estimate against its rows, and polish it if needed.

use super::{Concern, Polish, SiteFit, Warning};
use crate::SparseSymmetric;
use crate::numeric::definite::is_positive_definite;
use crate::numeric::products::gram;
use crate::numeric::{Halt, Halted};
use crate::precision::misfit::is_contradicted;
use crate::precision::polish::polish;
use crate::site::prepared::PreparedTable;

/// Lighter than the lasso's penalty, because the estimate that it holds on to is known to be off.
const POLISH_RATE: f64 = 0.7;
/// As a share of the penalty.
const POLISH_TOLERANCE: f64 = 0.01;

/// What a site makes of the estimate that it was sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Verdict {
    Kept,
    KeptThoughInvalid,
    PolishedAsAsked,
    PolishedAsInvalid,
    PolishedAsContradicted,
}

pub(super) struct Finished {
    precision: SparseSymmetric,
    verdict: Verdict,
    /// The site's names for the variables, in the fit's order.
    #[cfg(feature = "remote")]
    pub(super) variables: Vec<String>,
}

impl Finished {
    pub(super) fn new(
        table: PreparedTable,
        estimate: SparseSymmetric,
        mode: Polish,
        halt: Halt,
    ) -> Result<Self, Halted> {
        let table = table.standardized();
        let standard = estimate.scaled(&table.units);

        let verdict = Verdict::on(&standard, &table, mode, halt)?;
        let precision = match verdict.is_polished() {
            true => polished(&standard, &table, halt)?.divided(&table.units),
            false => estimate,
        };

        Ok(Self {
            precision,
            verdict,
            #[cfg(feature = "remote")]
            variables: table.names,
        })
    }

    /// Puts the result in the aggregator's estimate's place.
    pub(super) fn apply_to(self, site: &mut SiteFit) -> Option<Warning> {
        site.precision = self.precision;
        site.is_polished = self.verdict.is_polished();
        self.verdict.warning().map(|warning| warning.at_sites([site.name()]))
    }
}

fn polished(
    estimate: &SparseSymmetric,
    table: &PreparedTable,
    halt: Halt,
) -> Result<SparseSymmetric, Halted> {
    let correlations = gram(table.data.view(), halt)?;
    let penalty = POLISH_RATE * table.size.penalty_rate(table.variables());
    polish(&correlations, estimate, penalty, POLISH_TOLERANCE * penalty, halt)
}

impl Verdict {
    /// The estimate and the table have unit variances.
    fn on(
        estimate: &SparseSymmetric,
        table: &PreparedTable,
        mode: Polish,
        halt: Halt,
    ) -> Result<Self, Halted> {
        match mode {
            Polish::Always => Ok(Self::PolishedAsAsked),
            Polish::Never if is_positive_definite(estimate) => Ok(Self::Kept),
            Polish::Never => Ok(Self::KeptThoughInvalid),
            Polish::Auto => {
                let (is_valid, is_contradicted) = rayon::join(
                    || is_positive_definite(estimate),
                    || is_contradicted(estimate, &table.data, table.size, halt),
                );
                Ok(match (is_valid, is_contradicted?) {
                    (false, _) => Self::PolishedAsInvalid,
                    (true, true) => Self::PolishedAsContradicted,
                    (true, false) => Self::Kept,
                })
            }
        }
    }

    fn is_polished(self) -> bool {
        !matches!(self, Self::Kept | Self::KeptThoughInvalid)
    }

    fn warning(self) -> Option<Warning> {
        let text = match self {
            Self::Kept => return None,
            Self::KeptThoughInvalid => {
                "the estimate is not positive definite, so it is no valid precision matrix; use --polish always, or the defaults"
            }
            Self::PolishedAsAsked => {
                "the estimate was polished against the site's own rows, as asked"
            }
            Self::PolishedAsInvalid => {
                "the estimate was not positive definite, so it was polished against the site's own rows"
            }
            Self::PolishedAsContradicted => {
                "the site's own rows contradicted the estimate, so it was polished against them"
            }
        };
        let concern =
            if self.is_polished() { Concern::Polished } else { Concern::NotPositiveDefinite };
        Some(Warning::new(concern, text))
    }
}
