//! HEAT's site role.

use super::finishing::Finished;
use super::messages::{Annex, Contrast, Description, Refined, Reply, Request, Review, Task};
use super::outlet::WireForm;
use super::plan::Plan;
use super::warning::about_design;
use super::wire::{self, Sender, Version};
use super::workbench::Workbench;
use super::{Warning, outlet};
use crate::numeric::{Halt, SampleSize};
use crate::runtime::{BoxError, Context, Site};
use crate::site::Unprepared;
use crate::site::prepared::PreparedTable;
use crate::{Problem, SiteData};

pub(crate) struct HeatSite {
    data: SiteData,
    bench: Option<Workbench>,
    /// Kept for a site on its own host, whose owner does not see the aggregator's warnings.
    warnings: Option<Vec<Warning>>,
    finished: Option<Finished>,
    /// The site's names for the variables, in the fit's order.
    #[cfg(feature = "remote")]
    variables: Vec<String>,
}

/// What a site holds once the closing message has come.
pub(super) struct Conclusion {
    pub(super) name: String,
    #[cfg(feature = "remote")]
    pub(super) rows: usize,
    pub(super) finished: Finished,
    #[cfg(feature = "remote")]
    pub(super) warnings: Vec<Warning>,
    #[cfg(feature = "remote")]
    pub(super) variables: Vec<String>,
}

impl HeatSite {
    pub(crate) fn new(data: SiteData) -> Self {
        Self {
            data,
            bench: None,
            warnings: None,
            finished: None,
            #[cfg(feature = "remote")]
            variables: Vec::new(),
        }
    }

    pub(super) fn into_conclusion(self) -> Option<Conclusion> {
        Some(Conclusion {
            #[cfg(feature = "remote")]
            rows: self.data.rows.nrows(),
            name: self.data.name,
            finished: self.finished?,
            #[cfg(feature = "remote")]
            warnings: self.warnings?,
            #[cfg(feature = "remote")]
            variables: self.variables,
        })
    }

    fn answer(
        &mut self,
        Request { plan, task, .. }: Request,
        version: Version,
        halt: Halt,
    ) -> Result<(Reply, Annex), BoxError> {
        if matches!(task, Task::Describe) {
            let has_units = self.data.structure.has_clusters();
            return Ok((self.describe(&plan, halt)?, Annex { has_units, ..Annex::default() }));
        }

        let bench = self.take_bench(plan, halt)?;
        let bench = self.bench.insert(bench);
        let reply = match task {
            Task::Summarise => {
                let (mut report, support) = bench.report(halt)?;
                let contrast = contrast(&self.data, bench, version, &mut report.warnings, halt)?;
                self.warnings = Some(report.warnings.clone());
                return Ok((Reply::Summary(report), Annex { support, contrast, has_units: false }));
            }
            Task::Outline => {
                let (mut outline, support) = bench.outline();
                let contrast = contrast(&self.data, bench, version, &mut outline.warnings, halt)?;
                self.warnings = Some(outline.warnings.clone());
                return Ok((
                    Reply::Outline(outline),
                    Annex { support, contrast, has_units: false },
                ));
            }
            Task::Measure(start) => {
                let (summary, support) = bench.measure(&self.data, &start, halt).map_err(cause)?;
                return Ok((Reply::Measured(summary), Annex { support, ..Annex::default() }));
            }
            Task::Refine { estimate, wanted, review } => {
                let is_contradicted =
                    review != Review::Skip && bench.contradicts(&estimate, halt)?;
                let values = match is_contradicted && review == Review::First {
                    true => Refined::Skipped,
                    false => bench.refine(&estimate, &wanted, halt)?,
                };
                Reply::Refined { values, is_contradicted }
            }
            Task::SendCovariance => Reply::Covariance(bench.covariance(self.data.policy, halt)?),
            Task::Describe | Task::Conclude { .. } => {
                return Err("the final estimate came before the run's end".into());
            }
        };
        Ok((reply, Annex::default()))
    }

    fn describe(&self, plan: &Plan, halt: Halt) -> Result<Reply, BoxError> {
        plan.check(self.data.variables.len())?;
        self.data.check(plan.transform)?;

        let rows = self.data.rows.nrows();
        let size = match &self.bench {
            _ if self.data.structure.is_plain() => SampleSize::independent(rows),
            Some(bench) if bench.plan.transform == plan.transform => bench.table.size,
            _ => PreparedTable::new(&self.data, plan.preparation(), halt).map_err(cause)?.size,
        };

        Ok(Reply::Description(Description {
            rows,
            size,
            checksum: self.data.checksum(),
            variables: self.data.variables.clone(),
            shares_covariance: self.data.policy.permits_covariance_of(rows),
            guarantee: None,
        }))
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
        Workbench::new(&self.data, plan, halt).map_err(cause)
    }
}

/// The contrast of the site's two groups. If it has groups but cannot send one, a warning says why.
fn contrast(
    site: &SiteData,
    bench: &Workbench,
    version: Version,
    warnings: &mut Vec<Warning>,
    halt: Halt,
) -> Result<Option<Contrast>, BoxError> {
    let groups = site.structure.groups.as_ref();
    if version < Version::Three {
        let needs_newer = groups.is_some() || site.structure.has_clusters();
        warnings.extend(needs_newer.then(about_design::old_aggregator));
        return Ok(None);
    }
    let contrast = bench.contrast(site, halt).map_err(cause)?;
    warnings.extend(groups.filter(|_| contrast.is_none()).map(about_design::no_contrast));
    Ok(contrast)
}

fn cause(error: Unprepared) -> BoxError {
    match error {
        Unprepared::Table(problem) => problem.into(),
        Unprepared::Halted(halted) => halted.into(),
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
        let (coding, encoding) = (request.coding, request.plan.encoding);
        let version = Version::agreed(context);
        let (reply, annex) = match self.answer(request, version, Halt(context)) {
            Ok(answer) => answer,
            // Unlike other failures, this one tells of the table, so it too goes through the outlet.
            Err(error) => (Reply::Refusal(*error.downcast::<Problem>()?), Annex::default()),
        };

        let form = match coding.zip(self.bench.as_ref()) {
            Some((coding, bench)) => WireForm::Coded(Sender {
                size: bench.table.size,
                seed: crc32fast::hash(self.data.name.as_bytes()),
                has_units: self.data.structure.has_clusters(),
                thinnest: if matches!(reply, Reply::Covariance(_)) {
                    bench.thinnest_share()
                } else {
                    1.0
                },
                allowance: coding.allowance,
            }),
            None => WireForm::Plain(version, encoding),
        };
        let (policy, rows) = (self.data.policy, self.data.rows.nrows());
        Ok(match version {
            Version::One | Version::Two => outlet::release(reply, policy, rows, form),
            Version::Three => outlet::release_annexed(reply, annex, policy, rows, form),
        })
    }

    fn conclude(&mut self, request: wire::Request, context: &Context) -> Result<(), BoxError> {
        let Request { plan, task, .. } = request.read(self.data.variables.len())?;
        let Task::Conclude { estimate, step, closing } = task else {
            return Err("the run ended without an estimate".into());
        };

        let halt = Halt(context);
        let polish = plan.polish;
        let bench = self.take_bench(plan, halt)?;
        self.warnings.get_or_insert_with(|| bench.warnings());
        let estimate = match step {
            Some(_) => wire::in_units(&estimate, &bench.scales()),
            None => estimate.into_owned(),
        };

        #[cfg(feature = "remote")]
        self.variables.clone_from(&bench.table.names);
        let table = Some(bench.into_table());
        self.finished = Some(Finished::new(estimate, closing, polish, table, halt)?);
        Ok(())
    }

    fn restart(&mut self) {
        self.bench = None;
    }
}
