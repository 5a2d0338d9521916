//! HEAT's site role.

use super::finishing::Finished;
use super::messages::{Description, Reply, Request, Task};
use super::plan::Plan;
use super::wire::{self, Version};
use super::workbench::Workbench;
use super::{Warning, outlet};
use crate::SiteData;
use crate::numeric::Halt;
use crate::runtime::{BoxError, Context, Site};

pub(crate) struct HeatSite {
    data: SiteData,
    bench: Option<Workbench>,
    /// Kept for a site on its own host, whose owner does not see the aggregator's warnings.
    warnings: Option<Vec<Warning>>,
    finished: Option<Finished>,
}

/// What a site holds once the closing message has come.
pub(super) struct Conclusion {
    pub(super) data: SiteData,
    pub(super) finished: Finished,
    #[cfg(feature = "remote")]
    pub(super) warnings: Vec<Warning>,
}

impl HeatSite {
    pub(crate) fn new(data: SiteData) -> Self {
        Self { data, bench: None, warnings: None, finished: None }
    }

    pub(super) fn into_conclusion(self) -> Option<Conclusion> {
        Some(Conclusion {
            data: self.data,
            finished: self.finished?,
            #[cfg(feature = "remote")]
            warnings: self.warnings?,
        })
    }

    fn answer(&mut self, Request { plan, task }: Request, halt: Halt) -> Result<Reply, BoxError> {
        match task {
            Task::Describe => Ok(self.describe(&plan)),
            Task::Summarise => {
                let bench = self.bench(plan, halt)?;
                let summary = bench.summary(halt)?;
                let warnings = bench.warnings();

                self.warnings = Some(warnings.clone());
                Ok(Reply::Summary { summary, warnings })
            }
            Task::Refine { estimate, wanted } => {
                Ok(Reply::Refined(self.bench(plan, halt)?.refine(&estimate, &wanted, halt)?))
            }
            Task::Conclude { .. } => Err("the final estimate came before the run's end".into()),
        }
    }

    fn describe(&self, plan: &Plan) -> Reply {
        match self.data.check(plan.transform) {
            Ok(()) => Reply::Description(Description {
                rows: self.data.rows.nrows(),
                checksum: self.data.checksum(),
                variables: self.data.variables.clone(),
            }),
            Err(problem) => Reply::Refusal(problem),
        }
    }

    fn bench(&mut self, plan: Plan, halt: Halt) -> Result<&mut Workbench, BoxError> {
        let bench = self.take_bench(plan, halt)?;
        Ok(self.bench.insert(bench))
    }

    /// Every statistic comes from here, so no order of requests gets around the table's checks.
    fn take_bench(&mut self, plan: Plan, halt: Halt) -> Result<Workbench, BoxError> {
        if let Some(bench) = self.bench.take().filter(|bench| bench.plan == plan) {
            return Ok(bench);
        }

        plan.check(self.data.variables.len())?;
        self.data.check(plan.transform)?;
        if plan.checksum != Some(self.data.checksum()) {
            return Err("its table has changed since the run began; start the run again".into());
        }
        Ok(Workbench::new(&self.data, plan, halt)?)
    }
}

impl Site for HeatSite {
    type Request = wire::Request;
    type Reply = wire::Reply;

    fn respond(
        &mut self,
        request: wire::Request,
        context: &Context,
    ) -> Result<wire::Reply, BoxError> {
        let request = request.read(self.data.variables.len())?;
        let reply = self.answer(request, Halt(&|| context.is_cancelled()))?;
        Ok(outlet::release(reply, &self.data, Version::agreed(context)))
    }

    fn conclude(&mut self, closing: wire::Request, context: &Context) -> Result<(), BoxError> {
        let Request { plan, task } = closing.read(self.data.variables.len())?;
        let Task::Conclude { estimate } = task else {
            return Err("the run ended without an estimate".into());
        };

        let halt = Halt(&|| context.is_cancelled());
        let polish = plan.polish;
        let bench = self.take_bench(plan, halt)?;
        self.warnings.get_or_insert_with(|| bench.warnings());

        self.finished =
            Some(Finished::new(bench.into_table(), estimate.into_owned(), polish, halt)?);
        Ok(())
    }

    fn restart(&mut self) {
        self.bench = None;
    }
}
