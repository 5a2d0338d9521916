//! What a site has computed under one plan. All of it can be computed again from the table.

use super::plan::Plan;
use super::warning::about_site;
use crate::combine::summary::Summary;
use crate::numeric::packed::{LARGEST, Numbers};
use crate::numeric::triangle::Entry;
use crate::numeric::{Halt, Halted};
use crate::precision::debias::Debiased;
use crate::precision::local::LocalFit;
use crate::site::diagnosis::diagnose;
use crate::site::prepared::PreparedTable;
use crate::{SiteData, SparseSymmetric, Warning};

/// Leaves room below what the aggregator accepts for the rounding of packed values.
const LARGEST_SENT: f64 = 0.5 * LARGEST;
/// What an aggregator gets that asks for a later round without having planned for folds.
const FEWEST_FOLDS: usize = 2;

pub(crate) struct Workbench {
    pub(super) plan: Plan,
    pub(crate) table: PreparedTable,
    pub(crate) fit: LocalFit,
}

impl Workbench {
    /// The table must have passed its checks.
    pub(crate) fn new(site: &SiteData, plan: Plan, halt: Halt) -> Result<Self, Halted> {
        let table = PreparedTable::new(site, plan.preparation());
        let fit = LocalFit::new(&table.data, table.size, plan.local_recipe(), halt)?;
        Ok(Self { plan, table, fit })
    }

    pub(crate) fn summary(&self, halt: Halt) -> Result<Summary, Halted> {
        let Debiased { scales, values, variances } = self.fit.debiased(&self.table.data, halt)?;

        let encoding = self.plan.encoding;
        let (values, variances) = rayon::join(
            || Numbers::signed(&values, encoding),
            || variances.map(|variances| Numbers::variances(&variances, encoding)),
        );
        let scales = scales.iter().zip(&self.table.units).map(|(scale, unit)| scale / unit);

        Ok(Summary { scales: scales.collect(), values, variances })
    }

    pub(super) fn warnings(&self) -> Vec<Warning> {
        about_site(&self.table, diagnose(&self.table, &self.fit.regressions, self.plan.folds))
    }

    /// One later round, relative to the summary's scales. `None` if the values overflowed.
    pub(crate) fn refine(
        &mut self,
        estimate: &SparseSymmetric,
        wanted: &[Entry],
        halt: Halt,
    ) -> Result<Option<Numbers>, Halted> {
        let folds = || self.table.folds(self.plan.folds.unwrap_or(FEWEST_FOLDS));
        let values = self.fit.refine(&self.table.data, folds, estimate, wanted, halt)?;

        let is_in_range = values.iter().all(|value| value.abs() <= LARGEST_SENT);
        Ok(is_in_range.then(|| Numbers::signed(&values, self.plan.encoding)))
    }

    /// The table, with all else freed.
    pub(super) fn into_table(self) -> PreparedTable {
        self.table
    }
}
