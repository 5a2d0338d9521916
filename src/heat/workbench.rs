//! What a site has computed under one plan. All of it can be computed again from the table.

use super::messages::{Annex, Measuring, Outline, Refined, Reply, Report};
use super::plan::Plan;
use super::warning::about_site;
use crate::algorithms::paper;
use crate::combine::measurement::Contrast;
use crate::combine::summary::{Summary, Support};
use crate::measure::groups::contrast;
use crate::measure::parts::{Method, Moments, Part, measure};
use crate::measure::start::{Slopes, own_lassos};
use crate::numeric::marginals::Marginals;
use crate::numeric::packed::{LARGEST, Numbers};
use crate::numeric::products::gram;
use crate::numeric::triangle::Entry;
use crate::numeric::{Halt, Halted};
use crate::precision::crossfit::Divisor;
use crate::precision::debias::{Debiased, scales};
use crate::precision::local::{FittedFolds, LocalFit};
use crate::precision::misfit::is_contradicted;
use crate::precision::moments::Covariance;
use crate::precision::nodewise::strong_pairs;
use crate::site::Unprepared;
use crate::site::diagnosis::diagnose;
use crate::site::policy::Policy;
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
    folds: Option<FittedFolds>,
}

impl Workbench {
    /// The table must have passed its checks.
    pub(crate) fn new(site: &SiteData, plan: Plan, halt: Halt) -> Result<Self, Unprepared> {
        let table = PreparedTable::new(site, plan.preparation(), halt)?;
        let mut recipe = plan.local_recipe();
        if !table.information.are_rows_independent() || table.information.is_weighted() {
            recipe.fold_divisor = Divisor::SizeAboutSiteMean;
        }

        let fit = paper::estimate_locally(&table.data, table.size, recipe, halt)?;
        Ok(Self { plan, table, fit, folds: None })
    }

    pub(crate) fn summary(&self, halt: Halt) -> Result<(Summary, Support), Halted> {
        let PreparedTable { data, information, .. } = &self.table;
        let mut debiased = paper::debias_locally(&self.fit, data, halt)?;
        let mut shares = None;
        if let Some(variances) = debiased.variances.as_mut().filter(|_| !information.is_uniform()) {
            let residuals = self.fit.residuals(data);
            information.allow_for_rows(&residuals, variances);
            shares = information.allow_for_gaps(
                || Slopes::of(&self.fit.regressions).columns(),
                &residuals,
                variances,
                halt,
            )?;
        }
        Ok((self.packed(debiased), Support::new(self.table.freedom(), shares)))
    }

    pub(super) fn measure(
        &self,
        site: &SiteData,
        order: &Measuring,
        halt: Halt,
    ) -> Result<(Reply, Annex), Unprepared> {
        let for_tests = PreparedTable::for_tests(site, self.plan.preparation(), halt)?;
        let start = match (&order.start, &for_tests) {
            (Some(offered), _) => offered.slopes(),
            (None, None) => Slopes::of(&self.fit.regressions),
            (None, Some(table)) => {
                Slopes::of(&own_lassos(&gram(table.data.view(), halt)?, table.size, halt)?)
            }
        };
        let table = for_tests.as_ref().unwrap_or(&self.table);

        let method = order
            .start_for_entries()
            .map_or(Method::Correlation { wanted: order.wanted.as_deref() }, Method::Step);
        let whole = Part::whole(Moments::Rows(table), order.start_share, order.study_share);
        let measured = measure(&[whole], &start, method, halt)?;
        let summary = measured.packed(self.table.size, &table.units, self.plan.encoding);
        Ok(order.reply(summary, measured))
    }

    /// It is `None` unless the site has two groups that are large enough.
    pub(super) fn contrast(
        &self,
        site: &SiteData,
        halt: Halt,
    ) -> Result<Option<Contrast>, Unprepared> {
        let Some(groups) = &site.structure.groups else { return Ok(None) };
        let for_tests = PreparedTable::for_tests(site, self.plan.preparation(), halt)?;
        let table = for_tests.as_ref().unwrap_or(&self.table);
        let contrast = contrast(table, groups, self.plan.encoding, halt)?;
        Ok(contrast.filter(|contrast| site.policy.permits_summaries_of(contrast.fewest_rows)))
    }

    fn packed(&self, Debiased { scales, values, variances }: Debiased) -> Summary {
        let encoding = self.plan.encoding;
        let (values, variances) = rayon::join(
            || Numbers::signed(&values, encoding),
            || variances.map(|variances| Numbers::variances(&variances, encoding)),
        );
        Summary { scales: in_units(&scales, &self.table), values, variances }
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

    pub(crate) fn report(&self, halt: Halt) -> Result<(Report, Support), Halted> {
        let (summary, support) = self.summary(halt)?;
        let marginals = Some(self.marginals());
        Ok((Report { summary, marginals, warnings: self.warnings() }, support))
    }

    pub(super) fn outline(&self) -> (Outline, Support) {
        let outline = Outline {
            scales: self.scales(),
            strong_pairs: strong_pairs(&self.fit.regressions),
            marginals: self.marginals(),
            warnings: self.warnings(),
        };
        (outline, Support::new(self.table.freedom(), None))
    }

    fn marginals(&self) -> Marginals {
        let mut marginals = Marginals::of(&self.table.data, &self.table.units);
        // Unequal weights raise the fourth moments, and the effective rows have paid for that already.
        let weight_effect = self.table.information.weight_effect();
        marginals.kurtoses.iter_mut().for_each(|kurtosis| *kurtosis /= weight_effect);
        marginals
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
        let folds = match self.folds.take() {
            Some(folds) => folds,
            None => {
                let folds = self.table.folds(self.plan.folds.unwrap_or(FEWEST_FOLDS));
                paper::fit_without_each_fold(&mut self.fit, &self.table.data, &folds, halt)?
            }
        };
        let values =
            paper::debias_by_folds(&self.fit, self.folds.insert(folds), estimate, wanted, halt)?;
        Ok(match values.iter().all(|value| value.abs() <= LARGEST_SENT) {
            true => Refined::Values(Numbers::signed(&values, self.plan.encoding)),
            false => Refined::Overflowed,
        })
    }

    /// In halves if the owner lets out a covariance of so few rows, and otherwise whole.
    pub(super) fn covariance(&self, policy: Policy, halt: Halt) -> Result<Covariance, Halted> {
        let halves = self.table.halves();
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
            self.table.information.is_weighted(),
            self.plan.encoding,
            halt,
        )?;
        Ok(Covariance { unseen_noise: self.table.information.unseen_noise(), ..covariance })
    }

    /// Those of its summary.
    pub(super) fn scales(&self) -> Vec<f64> {
        in_units(&scales(&self.fit.regressions), &self.table)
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

fn in_units(scales: &[f64], table: &PreparedTable) -> Vec<f64> {
    scales.iter().zip(&table.units).map(|(scale, unit)| scale / unit).collect()
}
