//! Which files make up each kind of result.

use super::clinics::{CLINICS, Clinic};
use super::contents::{Contents, FIT_FILES, trace_files};
use super::folder::planned;
use super::text::csv_paths;
use super::{Folder, OutputError, Timing, tables};
use crate::Fit;
use crate::counts::Expression;
use crate::input::Note;
use crate::runtime::workers::on_threads;
use crate::runtime::{Trace, Traffic};
use crate::study::Simulated;

impl Folder {
    /// Fails early if [`Folder::write_fit`] would find something in its way for these sites.
    #[doc(hidden)]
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
        on_threads(fit.threads, || self.publish_fit(fit, &self.notes_and(notes), timing))
    }

    fn publish_fit(&self, fit: &Fit, notes: &[Note], timing: Timing) -> Result<(), OutputError> {
        let contents = Contents::new(fit, notes, timing);
        self.publish("fit", contents.files(), Some(contents.summary()))
    }

    /// Writes `failed-trace.jsonl` and `failed-trace.html`, beside any earlier results.
    #[doc(hidden)]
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
    #[doc(hidden)]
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
