//! A site's last step, with no communication: it makes the checks that the aggregator could not, and
//! mends its estimate if that fails them.

use super::polish::polished;
use super::route::{Checked, Closing, Repair};
use super::warning::about_pooling;
use super::{Polish, SiteFit, Warning};
use crate::SparseSymmetric;
use crate::numeric::definite::{is_positive_definite, made_positive_definite};
use crate::numeric::{Halt, Halted};
use crate::precision::likelihood::Ending;
use crate::precision::misfit::is_contradicted;
use crate::site::prepared::PreparedTable;

/// A site's final estimate.
pub(super) struct Finished {
    precision: SparseSymmetric,
    pub(super) closing: Closing,
    repair: Repair,
    ending: Ending,
}

impl Finished {
    /// A private site has no `table`, since its estimate must stay a function of what was released.
    pub(super) fn new(
        precision: SparseSymmetric,
        closing: Closing,
        mode: Polish,
        table: Option<PreparedTable>,
        halt: Halt,
    ) -> Result<Self, Halted> {
        let mut finished =
            Self { precision, closing, repair: Repair::None, ending: Ending::Converged };
        if closing.checked != Checked::Fully {
            match table.filter(|table| mode != Polish::Never && table.size.is_testable()) {
                Some(table) => finished.polish_if_needed(&table.standardized(), mode, halt)?,
                None => finished.weaken_if_needed(mode),
            }
        }
        Ok(finished)
    }

    fn is_definite(&self, estimate: &SparseSymmetric) -> bool {
        self.closing.checked >= Checked::Definite || is_positive_definite(estimate)
    }

    fn weaken_if_needed(&mut self, mode: Polish) {
        if self.is_definite(&self.precision) {
            return;
        }
        self.repair = if mode == Polish::Never { Repair::Forbidden } else { Repair::Weakened };
        if self.repair == Repair::Weakened {
            self.precision = made_positive_definite(&self.precision);
        }
    }

    /// The table has unit variances.
    fn polish_if_needed(
        &mut self,
        table: &PreparedTable,
        mode: Polish,
        halt: Halt,
    ) -> Result<(), Halted> {
        let standard = self.precision.scaled(&table.units);
        self.repair = if mode == Polish::Always {
            Repair::PolishedAsAsked
        } else {
            let (is_definite, is_contradicted) = rayon::join(
                || self.is_definite(&standard),
                || is_contradicted(&standard, &table.data, table.size, halt),
            );
            match (is_definite, is_contradicted?) {
                (false, _) => Repair::PolishedAsInvalid,
                (true, true) => Repair::PolishedAsContradicted,
                (true, false) => return Ok(()),
            }
        };

        let solution = polished(&standard, table, halt)?;
        self.precision = solution.estimate.divided(&table.units);
        self.ending = solution.ending;
        Ok(())
    }

    /// Puts the result in the aggregator's estimate's place, and returns the warnings about it.
    pub(super) fn apply_to(self, site: &mut SiteFit) -> Vec<Warning> {
        site.precision = self.precision;
        site.repair = self.repair;
        let warnings =
            self.repair.warning().into_iter().chain(about_pooling::unsolved(self.ending));
        warnings.map(|warning| warning.at_sites([site.name()])).collect()
    }
}
