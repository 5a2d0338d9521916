//! HEAT's site role.

use super::SiteData;
use super::cautions::cautions;
use super::finishing::Finished;
use super::local::LocalFit;
use super::messages::{PROTOCOL_VERSION, Plan, Reply, Request};
use crate::runtime::{BoxError, Context, Site};
use crate::stats::Halt;
use crate::stats::packed::{LARGEST, Numbers};
use crate::stats::triangle::Triangle;

pub(crate) struct HeatSite {
    data: SiteData,
    fit: Option<LocalFit>,
    finished: Option<Finished>,
}

impl HeatSite {
    pub(crate) fn new(data: SiteData) -> Self {
        Self { data, fit: None, finished: None }
    }

    /// The site's name and final estimate, if the closing message came.
    pub(crate) fn into_finished(self) -> Option<(String, Finished)> {
        Some((self.data.name, self.finished?))
    }

    /// Every summary comes from here, so no order of requests gets around the table's checks.
    fn take_fit(&mut self, plan: Plan, halt: Halt) -> Result<LocalFit, BoxError> {
        if let Some(fit) = self.fit.take().filter(|fit| fit.plan == plan) {
            return Ok(fit);
        }
        plan.check(self.data.variables.len())?;
        self.data.check(plan.transform)?;
        Ok(LocalFit::new(&self.data, plan, halt)?)
    }

    fn fit(&mut self, plan: Plan, halt: Halt) -> Result<(&mut LocalFit, &SiteData), BoxError> {
        let fit = self.take_fit(plan, halt)?;
        Ok((self.fit.insert(fit), &self.data))
    }
}

/// The site's names for the variables, in the fit's order.
fn ordered_names<'a>(data: &'a SiteData, plan: &Plan) -> Vec<&'a str> {
    (0..data.variables.len())
        .map(|place| data.variables[plan.order.get(place).copied().unwrap_or(place)].as_str())
        .collect()
}

impl Site for HeatSite {
    type Request = Request;
    type Reply = Reply;

    fn respond(&mut self, request: Request, context: &Context) -> Result<Reply, BoxError> {
        let halt = Halt(&|| context.is_cancelled());
        match request {
            Request::Describe { version: PROTOCOL_VERSION, plan } => Ok(match self.data.check(plan.transform) {
                Ok(()) => Reply::Description { rows: self.data.rows.nrows(), variables: self.data.variables.clone() },
                Err(problem) => Reply::Refusal(problem),
            }),
            Request::Describe { version, .. } => {
                Err(format!("the aggregator speaks HEAT version {version} and the site {PROTOCOL_VERSION}; run the same release at both").into())
            }
            Request::Summarise(plan) => {
                let (fit, data) = self.fit(plan, halt)?;
                Ok(Reply::Summary { summary: fit.summary(halt)?, cautions: cautions(fit, &ordered_names(data, &fit.plan)) })
            }
            Request::Refine { plan, estimate, wanted } => {
                let (fit, data) = self.fit(plan, halt)?;
                let size = data.variables.len();
                let values = fit.refine(&data.name, &estimate.read(size)?, &wanted.list(Triangle { size })?, halt)?;
                let is_in_range = values.iter().all(|value| value.abs() <= 0.5 * LARGEST);
                Ok(Reply::Refined(is_in_range.then(|| Numbers::signed(&values, fit.plan.encoding))))
            }
            Request::Estimate { .. } => Err("the final estimate came before the run's end".into()),
        }
    }

    fn conclude(&mut self, closing: Request, context: &Context) -> Result<(), BoxError> {
        let Request::Estimate { plan, estimate } = closing else {
            return Err("the run ended without an estimate".into());
        };
        let (estimate, halt) =
            (estimate.read(self.data.variables.len())?, Halt(&|| context.is_cancelled()));
        self.finished = Some(Finished::new(self.take_fit(plan, halt)?, estimate, halt)?);
        Ok(())
    }

    fn restart(&mut self) {
        self.fit = None;
    }
}
