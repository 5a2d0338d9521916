//! A site's last step, with no communication: check the estimate against its rows, and polish it if needed.

use super::messages::Finish;
use super::polish::polished;
#[cfg(feature = "remote")]
use super::warning::about_pooling;
use super::{Concern, Polish, SiteFit, Warning};
use crate::SparseSymmetric;
use crate::combine::evidence::is_testable;
use crate::numeric::definite::{is_positive_definite, made_positive_definite};
use crate::numeric::{Halt, Halted};
use crate::precision::misfit::is_contradicted;
use crate::site::prepared::PreparedTable;

/// What a site makes of the estimate that it was sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Verdict {
    Kept,
    KeptThoughInvalid,
    /// A site with too few rows to refit to only weakens its pairs.
    Weakened,
    PolishedAsAsked,
    PolishedAsInvalid,
    PolishedAsContradicted,
}

pub(super) struct Finished {
    precision: SparseSymmetric,
    verdict: Verdict,
    finish: Finish,
    /// The site's names for the variables, in the fit's order.
    #[cfg(feature = "remote")]
    pub(super) variables: Vec<String>,
}

impl Finished {
    pub(super) fn new(
        mut table: PreparedTable,
        mut precision: SparseSymmetric,
        finish: Finish,
        mode: Polish,
        halt: Halt,
    ) -> Result<Self, Halted> {
        let mut verdict = Verdict::Kept;
        if !finish.is_final {
            table = table.standardized();
            let standard = precision.scaled(&table.units);
            verdict = Verdict::on(&standard, &table, finish, mode, halt)?;

            if verdict == Verdict::Weakened {
                precision = made_positive_definite(&precision);
            } else if verdict.is_polished() {
                precision = polished(&standard, &table, halt)?.divided(&table.units);
            }
        }

        Ok(Self {
            precision,
            verdict,
            finish,
            #[cfg(feature = "remote")]
            variables: table.names,
        })
    }

    /// For a private site, whose estimate must stay a function of what was released.
    pub(super) fn without_rows(
        mut precision: SparseSymmetric,
        finish: Finish,
        mode: Polish,
        #[cfg_attr(not(feature = "remote"), expect(unused_variables))] variables: Vec<String>,
    ) -> Self {
        let verdict = match mode {
            _ if finish.is_valid || is_positive_definite(&precision) => Verdict::Kept,
            Polish::Never => Verdict::KeptThoughInvalid,
            Polish::Auto | Polish::Always => Verdict::Weakened,
        };
        if verdict == Verdict::Weakened {
            precision = made_positive_definite(&precision);
        }

        Self {
            precision,
            verdict,
            finish,
            #[cfg(feature = "remote")]
            variables,
        }
    }

    /// Puts the result in the aggregator's estimate's place.
    pub(super) fn apply_to(self, site: &mut SiteFit) -> Option<Warning> {
        site.precision = self.precision;
        site.is_polished = self.finish.is_polished || self.verdict.is_polished();
        self.verdict.warning().map(|warning| warning.at_sites([site.name()]))
    }

    /// What the aggregator's warnings say of this site, for an owner who does not see them.
    #[cfg(feature = "remote")]
    pub(super) fn passed_on(&self) -> impl Iterator<Item = Warning> + use<> {
        let refitted = self.finish.is_polished.then(about_pooling::refitted);
        refitted.into_iter().chain(self.finish.missed_pooling.then(about_pooling::withheld))
    }
}

impl Verdict {
    /// The estimate and the table have unit variances.
    fn on(
        estimate: &SparseSymmetric,
        table: &PreparedTable,
        finish: Finish,
        mode: Polish,
        halt: Halt,
    ) -> Result<Self, Halted> {
        let is_valid = || finish.is_valid || is_positive_definite(estimate);
        match mode {
            Polish::Never => Ok(if is_valid() { Self::Kept } else { Self::KeptThoughInvalid }),
            _ if !is_testable(table.size) => {
                Ok(if is_valid() { Self::Kept } else { Self::Weakened })
            }
            Polish::Always => Ok(Self::PolishedAsAsked),
            Polish::Auto => {
                let (is_valid, is_contradicted) = rayon::join(is_valid, || {
                    is_contradicted(estimate, &table.data, table.size, halt)
                });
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
            Self::Weakened => {
                "the estimate was not positive definite, and the site has too few rows to refit it to or keeps them private, so it was polished by weakening all its edges alike"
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
