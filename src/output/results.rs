//! Which files make up each kind of result.

use super::clinics::{CLINICS, Clinic};
use super::contents::{Contents, file_names, trace_files};
use super::folder::planned;
use super::text::csv_paths;
use super::{Folder, OutputError, Timing, comparison, tables};
use crate::counts::Expression;
use crate::runtime::workers::on_threads;
use crate::runtime::{Trace, Traffic};
use crate::study::Simulated;
use crate::{Fit, SiteData};

/// A fit whose tests are made, so that only its files remain to be written.
#[doc(hidden)]
pub struct PreparedFit<'a> {
    folder: &'a Folder,
    fit: &'a Fit,
    contents: Contents<'a>,
}

impl std::fmt::Debug for PreparedFit<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("PreparedFit").field("folder", self.folder).finish_non_exhaustive()
    }
}

impl PreparedFit<'_> {
    /// The second half of [`Folder::write_fit`].
    pub fn write(&self) -> Result<(), OutputError> {
        let Self { folder, fit, contents } = self;
        let matrices = folder.matrices_for(fit.variables().len());
        on_threads(fit.threads, || {
            folder.publish("fit", contents.files(matrices), Some(contents.summary(matrices)))
        })
    }
}

impl Folder {
    /// Fails early if [`Folder::write_fit`] could find something in its way for sites of these names.
    /// They are taken to be of a usual size, and may compare groups.
    pub fn check_for_fit<'a>(
        &self,
        sites: impl IntoIterator<Item = &'a str>,
    ) -> Result<(), OutputError> {
        let mut names = file_names(sites, self.matrices_for(0));
        names.push(comparison::FILE.into());
        self.check("fit", &names)
    }

    /// The same for sites whose tables are at hand, which tell exactly what will be written.
    #[doc(hidden)]
    pub fn check_for_sites(&self, sites: &[SiteData]) -> Result<(), OutputError> {
        let variables = sites.first().map_or(0, |site| site.variables().len());
        let mut names = file_names(sites.iter().map(SiteData::name), self.matrices_for(variables));
        names.extend(
            sites
                .iter()
                .any(|site| site.structure.groups.is_some())
                .then(|| comparison::FILE.into()),
        );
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
        self.prepare_fit(fit, notes, timing).write()
    }

    /// The first half of [`Folder::write_fit`]. It touches no file, so a process may end at any point of it.
    #[doc(hidden)]
    pub fn prepare_fit<'a>(
        &'a self,
        fit: &'a Fit,
        notes: &[String],
        timing: Timing,
    ) -> PreparedFit<'a> {
        let contents = on_threads(fit.threads, || {
            Contents::new(fit, self.notes_and(notes), timing, self.halt())
                .with_across_sites(self.halt())
        });
        PreparedFit { folder: self, fit, contents }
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

    /// Writes `leeds.csv`, `york.csv` and `hull.csv`, the simulated study of the tutorial.
    pub fn write_clinics(&self, seed: u64) -> Result<(), OutputError> {
        let file = |clinic: &'static Clinic| {
            planned(format!("{}.csv", clinic.name), move |out| clinic.write(seed, out))
        };
        self.publish("generate", CLINICS.iter().map(file).collect(), None)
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
