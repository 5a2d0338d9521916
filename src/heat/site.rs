//! HEAT's site role. It reads each request, lets its source answer, and passes the answer to the outlet.

use super::Error;
use super::finishing::Finished;
use super::from_release::FromRelease;
use super::from_rows::FromRows;
use super::messages::{Annex, Reply, Request, Task};
use super::outlet::{self, WireForm};
use super::source::{Closed, Source};
use super::wire::{self, Version};
use crate::numeric::Halt;
use crate::runtime::workers::{on_threads, thread_count};
use crate::runtime::{BoxError, Context, RunError, Site};
use crate::site::policy::Policy;
use crate::{Problem, SiteData};

pub(crate) struct HeatSite {
    pub(super) name: String,
    pub(super) rows: usize,
    variables: Vec<String>,
    policy: Policy,
    source: Box<dyn Source>,
    pub(super) conclusion: Option<Conclusion>,
}

/// What a site holds once the closing message has come.
pub(super) struct Conclusion {
    pub(super) finished: Finished,
    /// For a site on its own host, whose owner does not see the aggregator's warnings.
    #[cfg(feature = "remote")]
    pub(super) warnings: Vec<crate::Warning>,
    /// The site's names for the variables, in the fit's order.
    #[cfg(feature = "remote")]
    pub(super) variables: Vec<String>,
}

impl HeatSite {
    /// A site that answers from its rows.
    pub(crate) fn new(data: SiteData) -> Self {
        Self::with_source(data, FromRows::new)
    }

    /// The site that its owner has asked for. A private one makes its release here, before any request.
    pub(super) async fn for_owner(data: SiteData, threads: Option<usize>) -> Result<Self, Error> {
        let Some(privacy) = data.privacy.clone() else { return Ok(Self::new(data)) };

        // The release gets its own pool, because the caller's threads may all be waiting for it.
        let threads = Some(thread_count(threads));
        let release = move || {
            let released = on_threads(threads, || privacy.release(&data))?;
            Ok(Self::with_source(data, |data| FromRelease::new(data, released)))
        };
        let runtime = tokio::runtime::Handle::try_current()
            .map_err(|error| RunError::Setup(error.to_string()))?;
        runtime
            .spawn_blocking(release)
            .await
            .map_err(|error| RunError::System(error.to_string()))?
    }

    fn with_source<S: Source + 'static>(
        data: SiteData,
        source: impl FnOnce(SiteData) -> S,
    ) -> Self {
        Self {
            name: data.name.clone(),
            rows: data.rows.nrows(),
            variables: data.variables.clone(),
            policy: data.policy,
            source: Box::new(source(data)),
            conclusion: None,
        }
    }

    fn read(&self, request: wire::Sectioned<wire::Request>) -> Result<Request<'static>, BoxError> {
        let request = request.read(self.variables.len())?;
        request.plan.check(self.variables.len())?;
        Ok(request)
    }
}

impl Site for HeatSite {
    type Request = wire::Sectioned<wire::Request>;
    type Reply = wire::Sectioned<wire::Reply>;

    fn respond(
        &mut self,
        request: wire::Sectioned<wire::Request>,
        context: &Context,
    ) -> Result<wire::Sectioned<wire::Reply>, BoxError> {
        let Request { plan, task, coding } = self.read(request)?;
        let encoding = plan.encoding;
        let version = Version::agreed(context);

        let (reply, annex) = match self.source.answer(plan, task, version, Halt(context)) {
            Ok(answer) => answer,
            // Unlike other failures, this one tells of the table, so it too goes through the outlet.
            Err(error) => (Reply::Refusal(*error.downcast::<Problem>()?), Annex::default()),
        };
        let sender = coding.and_then(|coding| self.source.rounding(&reply, coding.allowance));
        let form = WireForm { version, encoding, sender };
        Ok(outlet::release(reply, annex, self.policy, self.rows, form))
    }

    fn conclude(
        &mut self,
        request: wire::Sectioned<wire::Request>,
        context: &Context,
    ) -> Result<(), BoxError> {
        let Request { plan, task, .. } = self.read(request)?;
        let Task::Conclude { estimate, step, closing } = task else {
            return Err("the run ended without an estimate".into());
        };
        let halt = Halt(context);

        let closed: Closed = self.source.close(plan.clone(), halt)?;
        let estimate = match step {
            Some(_) => wire::in_units(&estimate, &closed.scales),
            None => estimate.into_owned(),
        };
        self.conclusion = Some(Conclusion {
            finished: Finished::new(estimate, closing, plan.polish, closed.table, halt)?,
            #[cfg(feature = "remote")]
            warnings: closed.warnings,
            #[cfg(feature = "remote")]
            variables: (plan.columns(self.variables.len()).into_iter())
                .map(|column| self.variables[column].clone())
                .collect(),
        });
        Ok(())
    }

    fn restart(&mut self) {
        self.source.restart();
    }
}
