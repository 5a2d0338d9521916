//! HEAT's site role under differential privacy. It holds no rows, so whatever it is asked, its
//! answer is a function of its one release.

use ndarray::Axis;

use super::finishing::Finished;
use super::messages::{Description, Refined, Reply, Report, Request, Task};
use super::outlet::{self, WireForm};
use super::plan::Plan;
use super::private_plan::obstacle;
use super::site::Conclusion;
use super::wire::{self, Sender, Version};
use crate::combine::summary::Summary;
use crate::numeric::dense::{packed, unpacked};
use crate::numeric::marginals::{GAUSSIAN_KURTOSIS, Marginals};
use crate::numeric::packed::{LARGEST, Numbers};
use crate::numeric::triangle::Triangle;
use crate::numeric::{Halt, Halted, SampleSize};
use crate::precision::moments::{Covariance, Moments, Part};
use crate::precision::noised::NoisedFit;
use crate::privacy::{Release, Released};
use crate::runtime::codec::size_of;
use crate::runtime::{BoxError, Context, Site};
use crate::site::policy::Policy;
use crate::{Guarantee, SiteData};

pub(crate) struct PrivateSite {
    name: String,
    variables: Vec<String>,
    policy: Policy,
    guarantee: Guarantee,
    size: SampleSize,
    release: Release,
    finished: Option<Finished>,
    /// The site's names for the variables, in the fit's order.
    ordered_variables: Vec<String>,
}

impl PrivateSite {
    /// The rows end here.
    pub(super) fn new(data: SiteData, Released { release, size, report }: Released) -> Self {
        let SiteData { name, variables, policy, .. } = data;
        Self {
            name,
            variables,
            policy,
            guarantee: report.guarantee,
            size,
            release,
            finished: None,
            ordered_variables: Vec::new(),
        }
    }

    pub(super) fn into_conclusion(self) -> Option<Conclusion> {
        Some(Conclusion {
            name: self.name,
            finished: self.finished?,
            #[cfg(feature = "remote")]
            rows: self.release.rows,
            #[cfg(feature = "remote")]
            warnings: Vec::new(),
            #[cfg(feature = "remote")]
            variables: self.ordered_variables,
        })
    }

    fn read(&self, request: wire::Request) -> Result<Request<'static>, BoxError> {
        let request = request.read(self.variables.len())?;
        request.plan.check(self.variables.len())?;
        obstacle(&request.plan).map_or(Ok(request), |reason| Err(reason.into()))
    }

    /// The site's column for each variable of the fit.
    fn order(&self, plan: &Plan) -> Vec<usize> {
        if plan.order.is_empty() { (0..self.variables.len()).collect() } else { plan.order.clone() }
    }

    fn fit(&self, plan: &Plan, halt: Halt) -> Result<NoisedFit, Halted> {
        let order = self.order(plan);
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

    fn answer(&self, plan: &Plan, task: &Task, halt: Halt) -> Result<Reply, BoxError> {
        let rows = self.release.rows;
        Ok(match task {
            Task::Describe => Reply::Description(Description {
                rows,
                size: self.size,
                checksum: self.seed().to_le_bytes(),
                variables: self.variables.clone(),
                shares_covariance: self.policy.permits_covariance_of(rows),
                guarantee: Some(self.guarantee),
            }),
            Task::Summarise => Reply::Summary(self.report(&self.fit(plan, halt)?, plan)),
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

    /// It has variances under any plan, since no formula at the aggregator knows the noise.
    fn report(&self, fit: &NoisedFit, plan: &Plan) -> Report {
        let spread = |(column, spread): (usize, &f64)| match plan.standardize {
            true => 1.0,
            false => self.release.units[column] * spread,
        };
        let spreads: Vec<f64> =
            self.order(plan).into_iter().zip(&fit.spreads).map(spread).collect();

        let debiased = fit.debiased(self.size);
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
        Report { summary, marginals: Some(marginals), warnings: Vec::new() }
    }

    fn seed(&self) -> u32 {
        crc32fast::hash(self.name.as_bytes())
    }
}

impl Site for PrivateSite {
    type Request = wire::Request;
    type Reply = wire::Reply;

    fn respond(
        &mut self,
        request: wire::Request,
        context: &Context,
    ) -> Result<wire::Reply, BoxError> {
        let Request { plan, task, coding } = self.read(request)?;
        let halt = Halt(context);
        let write = |form| {
            let reply = self.answer(&plan, &task, halt)?;
            Ok::<_, BoxError>(outlet::release(reply, self.policy, self.release.rows, form))
        };

        // Plain numbers have a length that is known beforehand, so they are coded only for a budget.
        let plain = write(WireForm::Plain(Version::agreed(context), plan.encoding))?;
        match coding.and_then(|coding| coding.allowance) {
            Some(most) if size_of(&plain) + wire::FRAME_OVERHEAD > most => {
                write(WireForm::Coded(Sender {
                    size: self.size,
                    seed: self.seed(),
                    thinnest: 1.0,
                    has_units: false,
                    allowance: Some(most),
                }))
            }
            _ => Ok(plain),
        }
    }

    fn conclude(&mut self, request: wire::Request, context: &Context) -> Result<(), BoxError> {
        let Request { plan, task, .. } = self.read(request)?;
        let Task::Conclude { estimate, step, closing } = task else {
            return Err("the run ended without an estimate".into());
        };

        let mut estimate = estimate.into_owned();
        if step.is_some() {
            let fit = self.fit(&plan, Halt(context))?;
            estimate = wire::in_units(&estimate, &self.report(&fit, &plan).summary.scales);
        }

        let names = self.order(&plan).into_iter().map(|column| self.variables[column].clone());
        self.ordered_variables = names.collect();
        self.finished = Some(Finished::new(estimate, closing, plan.polish, None, Halt::NEVER)?);
        Ok(())
    }
}
