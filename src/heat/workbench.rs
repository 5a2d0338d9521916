//! What a site has computed under one plan. All of it can be computed again from the table.

use super::messages::{Refined, Report};
use super::plan::Plan;
use super::warning::about_site;
use crate::combine::summary::Summary;
use crate::numeric::marginals::Marginals;
use crate::numeric::packed::{LARGEST, Numbers};
use crate::numeric::triangle::Entry;
use crate::numeric::{Halt, Halted};
use crate::precision::crossfit::Divisor;
use crate::precision::debias::{Debiased, scales};
use crate::precision::local::LocalFit;
use crate::precision::misfit::is_contradicted;
use crate::precision::moments::Covariance;
use crate::precision::partials::SharedStart;
use crate::site::diagnosis::diagnose;
use crate::site::policy::Policy;
use crate::site::prepared::{PreparedTable, Unprepared};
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
    pub(crate) fn new(site: &SiteData, plan: Plan, halt: Halt) -> Result<Self, Unprepared> {
        let table = PreparedTable::new(site, plan.preparation(), halt)?;
        let mut recipe = plan.local_recipe();
        if !table.information.are_rows_independent() {
            recipe.fold_divisor = Divisor::SizeAboutSiteMean;
        }

        let fit = LocalFit::new(&table.data, table.size, recipe, halt)?;
        Ok(Self { plan, table, fit })
    }

    pub(crate) fn summary(&self, halt: Halt) -> Result<Summary, Halted> {
        let PreparedTable { data, information, .. } = &self.table;
        let mut debiased = self.fit.debiased(data, halt)?;
        if let Some(variances) = debiased.variances.as_mut().filter(|_| !information.is_uniform()) {
            information.adjust_variances(&self.fit.residuals(data), variances, halt)?;
        }
        Ok(self.packed(debiased))
    }

    pub(super) fn measure(&self, start: &SharedStart, halt: Halt) -> Result<Summary, Halted> {
        let residuals = start.residuals(&self.table.data);
        let mut measured = start.measure(&residuals, halt)?;

        measured.variances.take_if(|_| !self.plan.with_variances);
        if let Some(variances) = &mut measured.variances {
            self.table.information.adjust_variances(&residuals, variances, halt)?;
        }
        Ok(self.packed(measured))
    }

    fn packed(&self, Debiased { scales, values, variances }: Debiased) -> Summary {
        let encoding = self.plan.encoding;
        let (values, variances) = rayon::join(
            || Numbers::signed(&values, encoding),
            || variances.map(|variances| Numbers::variances(&variances, encoding)),
        );
        Summary { scales: self.in_units(&scales), values, variances }
    }

    pub(super) fn warnings(&self) -> Vec<Warning> {
        about_site(
            &self.table,
            diagnose(
                &self.table,
                &self.fit.regressions,
                self.plan.folds,
                self.plan.lasso_lambda.is_some(),
            ),
        )
    }

    pub(crate) fn report(&self, halt: Halt) -> Result<Report, Halted> {
        Ok(Report {
            summary: self.summary(halt)?,
            marginals: Some(Marginals::of(&self.table.data, &self.table.units)),
            warnings: self.warnings(),
        })
    }

    /// Whether the rows contradict an estimate that is relative to the summary's scales.
    pub(super) fn contradicts(
        &self,
        estimate: &SparseSymmetric,
        halt: Halt,
    ) -> Result<bool, Halted> {
        let estimate = estimate.scaled(&scales(&self.fit.regressions));
        is_contradicted(&estimate, &self.table.data, self.table.size, halt)
    }

    /// One later round, relative to the summary's scales.
    pub(crate) fn refine(
        &mut self,
        estimate: &SparseSymmetric,
        wanted: &[Entry],
        halt: Halt,
    ) -> Result<Refined, Halted> {
        let folds = || self.table.folds(self.plan.folds.unwrap_or(FEWEST_FOLDS));
        let values = self.fit.refine(&self.table.data, folds, estimate, wanted, halt)?;

        Ok(match values.iter().all(|value| value.abs() <= LARGEST_SENT) {
            true => Refined::Values(Numbers::signed(&values, self.plan.encoding)),
            false => Refined::Overflowed,
        })
    }

    /// In halves if the owner lets out a covariance of so few rows, and otherwise whole.
    pub(super) fn covariance(&self, policy: Policy, halt: Halt) -> Result<Covariance, Halted> {
        let halves = self.table.folds(2);
        let second_half = match &halves[..] {
            [first, second] if policy.permits_covariance_of(first.len().min(second.len())) => {
                &second[..]
            }
            _ => &[],
        };
        let covariance = Covariance::of(
            &self.table.data,
            self.table.size,
            second_half,
            self.plan.encoding,
            halt,
        )?;
        Ok(Covariance { unseen_noise: self.table.information.unseen_noise(), ..covariance })
    }

    /// Those of its summary.
    pub(super) fn scales(&self) -> Vec<f64> {
        self.in_units(&scales(&self.fit.regressions))
    }

    fn in_units(&self, scales: &[f64]) -> Vec<f64> {
        scales.iter().zip(&self.table.units).map(|(scale, unit)| scale / unit).collect()
    }

    /// The least share of a variable's variance that the others leave unexplained.
    pub(super) fn thinnest_share(&self) -> f64 {
        self.fit.regressions.iter().map(|fit| fit.residual_variance).fold(1.0, f64::min)
    }

    /// The table, with all else freed.
    pub(super) fn into_table(self) -> PreparedTable {
        self.table
    }
}
