//! The answers of a site under differential privacy. It holds no rows, so whatever it is asked, its answer is
//! a function of its one release.

use ndarray::Axis;

use super::messages::{Annex, Description, Measuring, Refined, Reply, Report, Task};
use super::plan::Plan;
use super::private_plan::obstacle;
use super::source::{Closed, Source};
use super::wire::{self, Sender, Version};
use crate::combine::measurement::Scale;
use crate::combine::summary::Summary;
use crate::measure::bias::{Bias, with_faded_penalties};
use crate::measure::parts;
use crate::measure::start::Slopes;
use crate::numeric::dense::{packed, unpacked};
use crate::numeric::marginals::{GAUSSIAN_KURTOSIS, Marginals};
use crate::numeric::packed::{LARGEST, Numbers};
use crate::numeric::triangle::Triangle;
use crate::numeric::{Halt, Halted, SampleSize};
use crate::precision::local::TOLERANCE;
use crate::precision::moments::{Covariance, Moments, Part};
use crate::precision::noised::NoisedFit;
use crate::privacy::{Release, Released};
use crate::runtime::BoxError;
use crate::site::structure::Structure;
use crate::{Guarantee, SiteData};

pub(super) struct FromRelease {
    /// A checksum of the site's name, which stands in for one of its rows.
    seed: u32,
    variables: Vec<String>,
    shares_covariance: bool,
    guarantee: Guarantee,
    size: SampleSize,
    release: Release,
}

impl FromRelease {
    /// The rows end here.
    pub(super) fn new(data: SiteData, Released { release, size, report }: Released) -> Self {
        Self {
            seed: crc32fast::hash(data.name.as_bytes()),
            variables: data.variables,
            shares_covariance: data.policy.permits_covariance_of(release.rows),
            guarantee: report.guarantee,
            size,
            release,
        }
    }

    fn fit(&self, plan: &Plan, halt: Halt) -> Result<NoisedFit, Halted> {
        let order = plan.columns(self.variables.len());
        let in_order = |packed: &[f64]| {
            let matrix = unpacked(Triangle { size: order.len() }, packed);
            matrix.select(Axis(0), &order).select(Axis(1), &order).as_standard_layout().into_owned()
        };
        let Release { covariance, noise, rows, tail_factor, .. } = &self.release;
        NoisedFit::new(
            in_order(covariance),
            in_order(noise),
            *rows as f64 / tail_factor,
            self.size,
            halt,
        )
    }

    fn reply(&self, plan: &Plan, task: &Task, halt: Halt) -> Result<Reply, Halted> {
        let rows = self.release.rows;
        Ok(match task {
            Task::Describe => Reply::Description(Description {
                rows,
                size: self.size,
                checksum: self.seed.to_le_bytes(),
                variables: self.variables.clone(),
                shares_covariance: self.shares_covariance,
                guarantee: Some(self.guarantee),
            }),
            Task::Summarise => Reply::Summary(self.report(plan, halt)?),
            Task::Refine { estimate, wanted, .. } => {
                let values = self.fit(plan, halt)?.refine(estimate, wanted);
                let values = match values.iter().all(|value| value.abs() <= 0.5 * LARGEST) {
                    true => Refined::Values(Numbers::signed(&values, plan.encoding)),
                    false => Refined::Overflowed,
                };
                Reply::Refined { values, is_contradicted: false }
            }
            Task::SendCovariance => {
                let fit = self.fit(plan, halt)?;
                let size = SampleSize::effective(
                    fit.worth().effective_rows().min(self.size.effective_rows()),
                );
                let values = Numbers::signed(&packed(&fit.correlations), plan.encoding);
                Reply::Covariance(Covariance {
                    parts: vec![Part { rows, size, values: Moments::Packed(values) }],
                    unseen_noise: 1.0,
                })
            }
            Task::Outline | Task::Measure(_) | Task::Conclude { .. } => Reply::Withheld,
        })
    }

    /// The variables' standard deviations, in the results' units.
    fn spreads(&self, plan: &Plan, fit: &NoisedFit) -> Vec<f64> {
        let columns = plan.columns(self.variables.len()).into_iter().zip(&fit.spreads);
        columns
            .map(
                |(column, spread)| {
                    if plan.standardize { 1.0 } else { self.release.units[column] * spread }
                },
            )
            .collect()
    }

    /// It starts from its own lassos, since the noise's variance is known only for a start that fits it.
    fn measure(
        &self,
        plan: &Plan,
        order: &Measuring,
        halt: Halt,
    ) -> Result<(Reply, Annex), Halted> {
        let fit = self.fit(plan, halt)?;
        let faded = with_faded_penalties(
            fit.regressions.clone(),
            &fit.correlations,
            fit.worth(),
            order.study_share,
            TOLERANCE,
            halt,
        )?;
        // Where the noise reaches the release's smallest eigenvalues, a faded start would fit it.
        let is_clear_of_noise = Bias::is_cheap_to_remove(fit.worth_from(&faded), faded.len());
        let lassos = if is_clear_of_noise { &faded } else { &fit.regressions };

        let noise = &fit.noise * fit.rows.sqrt();
        let moments = parts::Moments::Release {
            correlations: &fit.correlations,
            noise: &noise,
            size: SampleSize::effective(fit.rows),
        };
        let whole = parts::Part::whole(moments, 1.0, order.study_share);
        let measured = parts::measure(
            &[whole],
            &Slopes::of(lassos),
            parts::Method::Correlation { wanted: order.wanted.as_deref() },
            halt,
        )?;
        Ok(order
            .reply(measured.packed(self.size, &self.spreads(plan, &fit), plan.encoding), measured))
    }

    /// It has variances under any plan, since no formula at the aggregator knows the noise.
    fn report(&self, plan: &Plan, halt: Halt) -> Result<Report, Halted> {
        let fit = self.fit(plan, halt)?;
        let spreads = self.spreads(plan, &fit);

        let debiased = fit.debiased(self.size, halt)?;
        let summary = Summary {
            scales: debiased
                .scales
                .iter()
                .zip(&spreads)
                .map(|(scale, unit)| scale / unit)
                .collect(),
            values: Numbers::signed(&debiased.values, plan.encoding),
            variances: debiased.variances.map(|it| Numbers::variances(&it, plan.encoding)),
        };
        let kurtoses = vec![GAUSSIAN_KURTOSIS * self.release.tail_factor; spreads.len()];
        let marginals = Marginals { kurtoses, spreads };
        Ok(Report { summary, marginals: Some(marginals), warnings: Vec::new() })
    }
}

impl Source for FromRelease {
    fn answer(
        &mut self,
        plan: Plan,
        task: Task,
        _: Version,
        halt: Halt,
    ) -> Result<(Reply, Annex), BoxError> {
        obstacle(&plan).map_or(Ok(()), Err)?;
        if let Task::Measure(order @ Measuring { scale: Scale::Fisher, .. }) = &task {
            return Ok(self.measure(&plan, order, halt)?);
        }
        let price = matches!(task, Task::Describe).then(|| {
            wire::price(
                &Structure::default(),
                Triangle { size: self.variables.len() },
                plan.encoding,
            )
        });
        Ok((self.reply(&plan, &task, halt)?, Annex { price, ..Annex::default() }))
    }

    /// Plain numbers have a length that is known beforehand, so they are coded only for a budget.
    fn rounding(&self, _: &Reply, allowance: Option<u64>) -> Option<Sender> {
        let sender =
            Sender { size: self.size, seed: self.seed, thinnest: 1.0, has_units: false, allowance };
        allowance.map(|_| sender)
    }

    fn close(&mut self, plan: Plan, halt: Halt) -> Result<Closed, BoxError> {
        obstacle(&plan).map_or(Ok(()), Err)?;
        let scales = self.report(&plan, halt)?.summary.scales;
        Ok(Closed { scales, table: None, warnings: Vec::new() })
    }
}
