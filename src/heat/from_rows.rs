//! The answers of a site that holds its rows.

use super::Warning;
use super::messages::{Annex, Description, Refined, Reply, Review, Task};
use super::plan::Plan;
use super::source::{Closed, Source};
use super::warning::about_design;
use super::wire::{self, Sender, Version};
use super::workbench::Workbench;
use crate::SiteData;
use crate::combine::measurement::Contrast;
use crate::numeric::triangle::Triangle;
use crate::numeric::{Halt, SampleSize};
use crate::runtime::BoxError;
use crate::site::Unprepared;
use crate::site::prepared::PreparedTable;

pub(super) struct FromRows {
    data: SiteData,
    bench: Option<Workbench>,
    /// Those that it has sent.
    warnings: Option<Vec<Warning>>,
}

impl Source for FromRows {
    fn answer(
        &mut self,
        plan: Plan,
        task: Task,
        version: Version,
        halt: Halt,
    ) -> Result<(Reply, Annex), BoxError> {
        if matches!(task, Task::Describe) {
            let has_units = self.data.structure.has_clusters();
            let triangle = Triangle { size: self.data.variables.len() };
            let price = Some(wire::price(&self.data.structure, triangle, plan.encoding));
            return Ok((
                self.describe(&plan, halt)?,
                Annex { has_units, price, ..Annex::default() },
            ));
        }

        let bench = self.take_bench(plan, halt)?;
        let bench = self.bench.insert(bench);
        let reply = match task {
            Task::Summarise => {
                let (mut report, support) = bench.report(halt)?;
                let contrast = contrast(&self.data, bench, version, &mut report.warnings, halt)?;
                self.warnings = Some(report.warnings.clone());
                return Ok((
                    Reply::Summary(report),
                    Annex { support, contrast, ..Annex::default() },
                ));
            }
            Task::Outline => {
                let (mut outline, support) = bench.outline();
                let contrast = contrast(&self.data, bench, version, &mut outline.warnings, halt)?;
                self.warnings = Some(outline.warnings.clone());
                return Ok((
                    Reply::Outline(outline),
                    Annex { support, contrast, ..Annex::default() },
                ));
            }
            Task::Measure(order) => return bench.measure(&self.data, &order, halt).map_err(cause),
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

    fn rounding(&self, reply: &Reply, allowance: Option<u64>) -> Option<Sender> {
        let bench = self.bench.as_ref()?;
        Some(Sender {
            size: bench.table.size,
            seed: crc32fast::hash(self.data.name.as_bytes()),
            has_units: self.data.structure.has_clusters(),
            thinnest: if matches!(reply, Reply::Covariance(_)) {
                bench.thinnest_share()
            } else {
                1.0
            },
            allowance,
        })
    }

    fn close(&mut self, plan: Plan, halt: Halt) -> Result<Closed, BoxError> {
        let bench = self.take_bench(plan, halt)?;
        let warnings = self.warnings.take().unwrap_or_else(|| bench.warnings());
        Ok(Closed { scales: bench.scales(), warnings, table: Some(bench.into_table()) })
    }

    fn restart(&mut self) {
        self.bench = None;
    }
}

impl FromRows {
    pub(super) fn new(data: SiteData) -> Self {
        Self { data, bench: None, warnings: None }
    }

    fn describe(&self, plan: &Plan, halt: Halt) -> Result<Reply, BoxError> {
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
