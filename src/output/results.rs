//! Which files make up each kind of result.

use std::time::{Duration, Instant};

use super::folder::{Planned, planned};
use super::text::stems;
use super::{Digest, Folder, OutputError, findings, graphml, report, summary, tables};
use crate::Fit;
use crate::counts::Expression;
use crate::runtime::workers::on_threads;
use crate::runtime::{Trace, Traffic, write_page};
use crate::study::Simulated;

const FIT_FILES: [&str; 11] = [
    "common.csv",
    "edges.csv",
    "intervals.csv",
    "discoveries.csv",
    "variables.csv",
    "sites.csv",
    "network.graphml",
    "report.html",
    "traffic.csv",
    "messages.csv",
    "summary.json",
];

/// How long the steps before writing took, for `summary.json`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Timing {
    pub(super) read: Duration,
    pub(super) fit: Duration,
}

impl Timing {
    /// The time spent reading, and fitting.
    pub fn new(read: Duration, fit: Duration) -> Self {
        Self { read, fit }
    }
}

/// A CSV file in `folder` for each name.
pub(super) fn csv_paths<'a>(folder: &str, names: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    stems(names).into_iter().map(|stem| format!("{folder}{stem}.csv")).collect()
}

fn trace_files<'a>(prefix: &str, traffic: &'a Traffic, trace: &'a Trace) -> [Planned<'a>; 2] {
    [
        planned(format!("{prefix}trace.jsonl"), |out| trace.write_json_lines(out)),
        planned(format!("{prefix}trace.html"), |out| write_page(traffic, trace, out)),
    ]
}

impl Folder {
    /// Fails early if [`Folder::write_fit`] would find something in its way for these sites.
    pub fn check_for_fit<'a>(
        &self,
        sites: impl IntoIterator<Item = &'a str>,
    ) -> Result<(), OutputError> {
        let mut names = csv_paths("precision/", sites);
        names.extend(FIT_FILES.map(String::from));
        self.check("fit", &names)
    }

    /// Writes a fit in place of any earlier one. `notes` come before the fit's own warnings.
    /// It uses no more threads than the fit's run did.
    pub fn write_fit(
        &self,
        fit: &Fit,
        notes: &[String],
        timing: Timing,
    ) -> Result<(), OutputError> {
        on_threads(fit.threads, || self.publish_fit(fit, notes, timing))
    }

    fn publish_fit(&self, fit: &Fit, notes: &[String], timing: Timing) -> Result<(), OutputError> {
        let started = Instant::now();
        let warnings: Vec<String> =
            notes.iter().cloned().chain(fit.warnings().iter().map(ToString::to_string)).collect();
        // Listed once here, and not by each file's thread.
        fit.edges();
        let digest = Digest::new(fit, notes);
        let [
            common,
            edges,
            intervals,
            discoveries,
            variables,
            sites,
            network,
            page,
            traffic,
            messages,
            summary,
        ] = FIT_FILES;
        let mut files: Vec<Planned> = vec![
            planned(edges, |out| tables::write_edges(out, fit)),
            planned(intervals, |out| tables::write_intervals(out, fit)),
            planned(discoveries, |out| findings::write_discoveries(out, fit)),
            planned(variables, |out| findings::write_variables(out, fit)),
            planned(sites, |out| findings::write_sites(out, fit)),
            planned(network, |out| graphml::write(out, fit)),
            planned(page, |out| {
                report::write(
                    out,
                    report::Subject {
                        variables: fit.variables(),
                        sites: fit.sites(),
                        traffic: fit.traffic(),
                        digest: &digest,
                        fit: Some(fit),
                    },
                )
            }),
            planned(common, |out| tables::write_matrix(out, fit.variables(), fit.common())),
            planned(traffic, |out| tables::write_traffic(out, fit.traffic())),
            planned(messages, |out| tables::write_messages(out, fit.traffic())),
        ];
        for (path, site) in csv_paths("precision/", fit.sites().iter().map(|site| site.name()))
            .into_iter()
            .zip(fit.sites())
        {
            files.push(planned(path, |out| {
                tables::write_matrix(out, fit.variables(), site.precision())
            }));
        }
        if !fit.trace().events().is_empty() {
            files.extend(trace_files("", fit.traffic(), fit.trace()));
        }
        let summary =
            planned(summary, |out| summary::write(out, fit, &warnings, timing, started.elapsed()));
        self.publish("fit", files, Some(summary))
    }

    /// Writes `failed-trace.jsonl` and `failed-trace.html`, beside any earlier results.
    pub fn write_failed_run(&self, traffic: &Traffic, trace: &Trace) -> Result<(), OutputError> {
        self.publish("failed", trace_files("failed-", traffic, trace).into(), None)
    }

    /// Writes `<group>.csv` for each group, ready for a fit.
    pub fn write_expression(&self, expression: &Expression) -> Result<(), OutputError> {
        let paths = csv_paths("", expression.groups.iter().map(|group| group.site.name()));
        let files = paths.into_iter().zip(&expression.groups).map(|(path, group)| {
            planned(path, |out| tables::write_rows(out, &group.site, &group.samples))
        });
        self.publish("counts", files.collect(), None)
    }

    /// Writes `sites/<site>.csv` and `truth/<site>.csv`.
    pub fn write_simulated(&self, simulated: &Simulated) -> Result<(), OutputError> {
        let mut files = Vec::new();
        let paths = csv_paths("", simulated.sites.iter().map(|site| site.name()));
        for ((path, site), truth) in paths.iter().zip(&simulated.sites).zip(&simulated.truth) {
            files.push(planned(format!("sites/{path}"), |out| tables::write_rows(out, site, &[])));
            files.push(planned(format!("truth/{path}"), |out| {
                tables::write_matrix(out, site.variables(), truth)
            }));
        }
        self.publish("generate", files, None)
    }
}
