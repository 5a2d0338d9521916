//! HEAT's site role.

use super::cautions::cautions;
use super::finishing::Finished;
use super::local::LocalFit;
use super::messages::{Plan, Reply, Request};
use super::{Concern, SiteData};
use crate::runtime::{BoxError, Context, Site};
use crate::stats::Halt;
use crate::stats::packed::{LARGEST, Numbers};
use crate::stats::triangle::Triangle;

pub(crate) struct HeatSite {
    data: SiteData,
    fit: Option<LocalFit>,
    /// Kept for a site on its own host, whose owner does not see the aggregator's warnings.
    cautions: Option<Vec<(Concern, String)>>,
    /// The variables in the fit's order, and the estimate, once the closing message has come.
    finished: Option<(Vec<String>, Finished)>,
}

impl HeatSite {
    pub(crate) fn new(data: SiteData) -> Self {
        Self { data, fit: None, cautions: None, finished: None }
    }

    /// The site's name and final estimate, if the closing message came.
    pub(crate) fn into_finished(self) -> Option<(String, Finished)> {
        Some((self.data.name, self.finished?.1))
    }

    /// The same as a result of its own, with its variables and warnings.
    #[cfg(feature = "remote")]
    pub(crate) fn into_own(self) -> Option<(super::SiteFit, Vec<String>, Vec<super::Warning>)> {
        let ((variables, finished), name) = (self.finished?, self.data.name);
        let mut site = super::SiteFit::empty(name.clone(), self.data.rows.nrows(), variables.len());
        let cautions = self
            .cautions?
            .into_iter()
            .map(|(concern, text)| super::Warning::at(concern, [&name], text));
        let warnings = cautions.chain(finished.apply_to(&mut site)).collect();
        Some((site, variables, warnings))
    }

    /// Every summary comes from here, so no order of requests gets around the table's checks.
    fn take_fit(&mut self, plan: Plan, halt: Halt) -> Result<LocalFit, BoxError> {
        if let Some(fit) = self.fit.take().filter(|fit| fit.plan == plan) {
            return Ok(fit);
        }
        plan.check(self.data.variables.len())?;
        self.data.check(plan.transform)?;
        if plan.checksum != Some(self.data.checksum()) {
            return Err("its table has changed since the run began; start the run again".into());
        }
        Ok(LocalFit::new(&self.data, plan, halt)?)
    }

    fn fit(&mut self, plan: Plan, halt: Halt) -> Result<(&mut LocalFit, &SiteData), BoxError> {
        let fit = self.take_fit(plan, halt)?;
        Ok((self.fit.insert(fit), &self.data))
    }
}

/// The site's names for the variables, in the fit's order.
fn ordered_names<'a>(data: &'a SiteData, order: &[usize]) -> Vec<&'a str> {
    (0..data.variables.len())
        .map(|place| data.variables[order.get(place).copied().unwrap_or(place)].as_str())
        .collect()
}

impl Site for HeatSite {
    type Request = Request;
    type Reply = Reply;

    fn respond(&mut self, request: Request, context: &Context) -> Result<Reply, BoxError> {
        let halt = Halt(&|| context.is_cancelled());
        match request {
            Request::Describe(plan) => Ok(match self.data.check(plan.transform) {
                Ok(()) => Reply::Description {
                    rows: self.data.rows.nrows(),
                    checksum: self.data.checksum(),
                    variables: self.data.variables.clone(),
                },
                Err(problem) => Reply::Refusal(problem),
            }),
            Request::Summarise(plan) => {
                let (fit, data) = self.fit(plan, halt)?;
                let (summary, cautions) =
                    (fit.summary(halt)?, cautions(fit, &ordered_names(data, &fit.plan.order)));
                self.cautions = Some(cautions.clone());
                Ok(Reply::Summary { summary, cautions })
            }
            Request::Refine { plan, estimate, wanted } => {
                let (fit, data) = self.fit(plan, halt)?;
                let size = data.variables.len();
                let values = fit.refine(
                    &data.name,
                    &estimate.read(size)?,
                    &wanted.list(Triangle { size })?,
                    halt,
                )?;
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
        let fit = self.take_fit(plan, halt)?;
        let names = ordered_names(&self.data, &fit.plan.order);
        self.cautions.get_or_insert_with(|| cautions(&fit, &names));
        let variables = names.into_iter().map(String::from).collect();
        self.finished = Some((variables, Finished::new(fit, estimate, halt)?));
        Ok(())
    }

    fn restart(&mut self) {
        self.fit = None;
    }
}
