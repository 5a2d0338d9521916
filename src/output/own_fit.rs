//! The files of a site that joined from its own host.

use super::folder::planned;
use super::{Digest, Folder, OutputError, report, tables};
use crate::OwnFit;
use crate::paths::{leading_stem, stem};
use crate::runtime::workers::on_threads;

/// Each site owns its files apart, so that several can share a folder.
fn owner_and_matrix(site: &str) -> (String, String) {
    (format!("join-{}", stem(site)), format!("precision/{}.csv", leading_stem(site)))
}

impl Folder {
    /// Fails early if [`Folder::write_own_fit`] would find something in its way.
    #[doc(hidden)]
    pub fn check_for_own_fit(&self, site: &str) -> Result<(), OutputError> {
        let (owner, matrix) = owner_and_matrix(site);
        self.check(&owner, &[matrix])
    }

    /// Writes `precision/<site>.csv` and `report.html`, or `report-<site>.html` if that is another's.
    pub fn write_own_fit(&self, fit: &OwnFit, notes: &[String]) -> Result<(), OutputError> {
        let (owner, matrix) = owner_and_matrix(fit.site.name());
        let digest = Digest::of_warnings(fit.warnings(), &[]).with_notes(&self.notes_and(notes));
        let subject = report::Subject {
            variables: fit.variables(),
            sites: std::slice::from_ref(&fit.site),
            traffic: fit.traffic(),
            digest: &digest,
            fit: None,
        };
        let publish = |page: String| {
            let matrix =
                planned(&matrix, |out| tables::write_matrix(out, fit.variables(), fit.precision()));
            let files = vec![matrix, planned(page, |out| report::write(out, subject))];
            on_threads(fit.threads, || self.publish(&owner, files, None))
        };
        match publish("report.html".into()) {
            Err(OutputError::Occupied(_)) => {
                publish(format!("report-{}.html", stem(fit.site.name())))
            }
            result => result,
        }
    }
}
