//! The files that a fit is written as.

use std::io::{self, Write};
use std::time::Instant;

use super::digest::as_notes;
use super::folder::{Planned, planned};
use super::text::csv_paths;
use super::{Digest, Timing, comparison, findings, graphml, report, summary, tables};
use crate::Fit;
use crate::input::Note;
use crate::runtime::workers::on_threads;
use crate::runtime::{Trace, Traffic, write_page};

/// Beside these, each site has its matrix, a comparison its table, and a traced run its trace.
pub(super) const FIT_FILES: [&str; 12] = [
    "common.csv",
    "edges.csv",
    "intervals.csv",
    "discoveries.csv",
    "across_sites.csv",
    "variables.csv",
    "sites.csv",
    "network.graphml",
    "report.html",
    "traffic.csv",
    "messages.csv",
    "summary.json",
];

pub(super) struct Contents<'a> {
    fit: &'a Fit,
    notes: &'a [Note],
    digest: Digest,
    timing: Timing,
    started: Instant,
}

/// Writes one file of the result folder, such as `discoveries.csv` or `report.html`, anywhere else. The
/// other arguments are those of [`Folder::write_fit`](super::Folder::write_fit).
pub fn write_result_file(
    name: &str,
    fit: &Fit,
    notes: &[String],
    timing: Timing,
    out: impl Write + Send,
) -> io::Result<()> {
    write_result_file_with_notes(name, fit, &as_notes(notes), timing, out)
}

/// The same with the reader's own notes, which know their severity.
pub fn write_result_file_with_notes(
    name: &str,
    fit: &Fit,
    notes: &[Note],
    timing: Timing,
    mut out: impl Write + Send,
) -> io::Result<()> {
    on_threads(fit.threads, || {
        let contents = Contents::new(fit, notes, timing);
        let mut files = contents.files().into_iter().chain([contents.summary()]);
        let unknown =
            || io::Error::new(io::ErrorKind::NotFound, format!("a result has no file `{name}`"));

        let (_, write) = files.find(|(known, _)| known == name).ok_or_else(unknown)?;
        write(&mut out)
    })
}

impl<'a> Contents<'a> {
    pub(super) fn new(fit: &'a Fit, notes: &'a [Note], timing: Timing) -> Self {
        let started = Instant::now();
        // Listed once here, and not by each file's thread.
        fit.edges();
        fit.comparison();
        Self { fit, notes, digest: Digest::new(fit, &[]).with_notes(notes), timing, started }
    }

    /// All but the summary, the slowest first.
    pub(super) fn files(&self) -> Vec<Planned<'_>> {
        let fit = self.fit;
        let subject = report::Subject {
            variables: fit.variables(),
            sites: fit.sites(),
            traffic: fit.traffic(),
            digest: &self.digest,
            fit: Some(fit),
        };
        let [
            common,
            edges,
            intervals,
            discoveries,
            across_sites,
            variables,
            sites,
            network,
            page,
            traffic,
            messages,
            _,
        ] = FIT_FILES;
        let mut files = vec![
            planned(across_sites, |out| findings::write_across_sites(out, fit)),
            planned(edges, |out| tables::write_edges(out, fit)),
            planned(intervals, |out| tables::write_intervals(out, fit)),
            planned(discoveries, |out| findings::write_discoveries(out, fit)),
            planned(variables, |out| findings::write_variables(out, fit)),
            planned(sites, |out| findings::write_sites(out, fit)),
            planned(network, |out| graphml::write(out, fit)),
            planned(page, move |out| report::write(out, subject)),
            planned(common, |out| tables::write_matrix(out, fit.variables(), fit.common())),
            planned(traffic, |out| tables::write_traffic(out, fit.traffic())),
            planned(messages, |out| tables::write_messages(out, fit.traffic())),
        ];

        let paths = csv_paths("precision/", fit.sites().iter().map(|site| site.name()));
        files.extend(paths.into_iter().zip(fit.sites()).map(|(path, site)| {
            planned(path, |out| tables::write_matrix(out, fit.variables(), site.precision()))
        }));
        if let Some(groups) = fit.comparison() {
            files.push(planned(comparison::FILE, |out| {
                comparison::write_table(out, fit.variables(), groups)
            }));
        }
        if !fit.trace().events().is_empty() {
            files.extend(trace_files("", fit.traffic(), fit.trace()));
        }
        files
    }

    pub(super) fn summary(&self) -> Planned<'_> {
        let [.., name] = FIT_FILES;
        let own = self.fit.warnings().iter().map(ToString::to_string);
        let warnings: Vec<String> = self.notes.iter().map(Note::to_string).chain(own).collect();
        planned(name, move |out| {
            summary::write(out, self.fit, &warnings, self.timing, self.started.elapsed())
        })
    }
}

pub(super) fn trace_files<'a>(
    prefix: &str,
    traffic: &'a Traffic,
    trace: &'a Trace,
) -> [Planned<'a>; 2] {
    [
        planned(format!("{prefix}trace.jsonl"), |out| trace.write_json_lines(out)),
        planned(format!("{prefix}trace.html"), |out| write_page(traffic, trace, out)),
    ]
}
