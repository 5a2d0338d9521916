//! The files that a fit is written as.

use std::io::{self, Write};
use std::sync::Arc;
use std::time::Instant;

use super::digest::as_notes;
use super::folder::{Planned, planned};
use super::matrices::write_names;
use super::{Digest, Matrices, Timing, comparison, findings, graphml, report, summary, tables};
use crate::input::Note;
use crate::numeric::Halt;
use crate::runtime::workers::on_threads;
use crate::runtime::{Trace, Traffic, write_page};
use crate::{AcrossSites, Fit};

const COMMON: &str = "common";
const NAMES: &str = "names.csv";
/// Beside these are the matrices, a comparison's table, and a traced run's trace.
const FIT_FILES: [&str; 12] = [
    "edges.csv",
    "intervals.csv",
    "discoveries.csv",
    "across_sites.csv",
    "variables.csv",
    "sites.csv",
    "network.graphml",
    "network.svg",
    "report.html",
    "traffic.csv",
    "messages.csv",
    "summary.json",
];

/// The files that every fit of these sites has.
pub(super) fn file_names<'a>(
    sites: impl IntoIterator<Item = &'a str>,
    matrices: Matrices,
) -> Vec<String> {
    let mut names = matrices.site_files(sites);
    names.push(matrices.file(COMMON));
    names.extend(matrices.lacks_names().then(|| NAMES.into()));
    names.extend(FIT_FILES.map(String::from));
    names
}

pub(super) struct Contents<'a> {
    fit: &'a Fit,
    notes: Vec<Note>,
    digest: Digest,
    /// They take a pass over all pairs, which most single files do not need.
    across_sites: Option<Vec<AcrossSites>>,
    timing: Timing,
    started: Instant,
}

/// Writes one file of the result folder, such as `discoveries.csv` or `report.html`, anywhere else. A
/// matrix comes in the form that its name ends in, at any size. The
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
        let contents = Contents::new(fit, notes.to_vec(), timing, Halt::NEVER);
        let usual = Matrices::usual_for(fit.variables().len());
        let forms = [usual, Matrices::Dense, Matrices::Sparse].into_iter();
        let mut files =
            forms.flat_map(|form| contents.files(form)).chain([contents.summary(usual)]);
        let unknown =
            || io::Error::new(io::ErrorKind::NotFound, format!("a result has no file `{name}`"));

        let (_, write) = files.find(|(known, _)| known == name).ok_or_else(unknown)?;
        write(&mut out)
    })
}

impl<'a> Contents<'a> {
    pub(super) fn new(fit: &'a Fit, notes: Vec<Note>, timing: Timing, halt: Halt) -> Self {
        let started = Instant::now();
        // Listed once here, and not by each file's thread.
        fit.test_pairs(halt);
        fit.comparison();
        let digest = Digest::new(fit, &[]).with_notes_and_columns(&notes);
        Self { fit, notes, digest, across_sites: None, timing, started }
    }

    /// Makes the last pass over all pairs now, so that writing has no long pause.
    pub(super) fn with_across_sites(self, halt: Halt) -> Self {
        halt.stage("testing across sites", 1);
        Self { across_sites: Some(self.fit.across_sites()), ..self }
    }

    fn write_across_sites(&self, out: &mut dyn Write) -> io::Result<()> {
        match &self.across_sites {
            Some(tested) => findings::write_across_sites(out, self.fit, tested),
            None => findings::write_across_sites(out, self.fit, &self.fit.across_sites()),
        }
    }

    /// All but the summary, the slowest first.
    pub(super) fn files(&self, matrices: Matrices) -> Vec<Planned<'_>> {
        let fit = self.fit;
        let subject = report::Subject {
            variables: fit.variables(),
            sites: fit.sites(),
            traffic: fit.traffic(),
            digest: &self.digest,
            fit: Some(fit),
        };
        let for_page = Arc::new(report::Report::new(subject));
        let for_drawing = Arc::clone(&for_page);
        let [
            edges,
            intervals,
            discoveries,
            across_sites,
            variables,
            sites,
            network,
            drawing,
            page,
            traffic,
            messages,
            _,
        ] = FIT_FILES;
        let mut files = vec![
            planned(across_sites, |out| self.write_across_sites(out)),
            planned(drawing, move |out| for_drawing.write_network(out)),
            planned(edges, |out| tables::write_edges(out, fit)),
            planned(intervals, |out| tables::write_intervals(out, fit)),
            planned(discoveries, |out| findings::write_discoveries(out, fit)),
            planned(variables, |out| findings::write_variables(out, fit)),
            planned(sites, |out| findings::write_sites(out, fit)),
            planned(network, move |out| graphml::write(out, fit, matrices)),
            planned(matrices.file(COMMON), move |out| {
                matrices.write(out, fit.variables(), fit.common())
            }),
            planned(traffic, |out| tables::write_traffic(out, fit.traffic())),
            planned(messages, |out| tables::write_messages(out, fit.traffic())),
            planned(page, move |out| for_page.write_page(out)),
        ];

        let paths = matrices.site_files(fit.sites().iter().map(|site| site.name()));
        files.extend(paths.into_iter().zip(fit.sites()).map(|(path, site)| {
            planned(path, move |out| matrices.write(out, fit.variables(), site.precision()))
        }));
        if matrices.lacks_names() {
            files.push(planned(NAMES, |out| write_names(out, fit.variables())));
        }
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

    pub(super) fn summary(&self, matrices: Matrices) -> Planned<'_> {
        let [.., name] = FIT_FILES;
        let own = self.fit.warnings().iter().map(ToString::to_string);
        let warnings: Vec<String> = self.notes.iter().map(Note::to_string).chain(own).collect();
        planned(name, move |out| {
            summary::write(out, self.fit, matrices, &warnings, self.timing, self.started.elapsed())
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
