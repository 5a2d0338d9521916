//! The files of a site that joined from its own host.

use super::folder::planned;
use super::matrices::write_names;
use super::{Digest, Folder, Matrices, OutputError, report};
use crate::paths::{leading_stem, stem};
use crate::runtime::workers::on_threads;
use crate::{OwnFit, SiteData};

/// Each site owns its files apart, so that several can share a folder.
struct OwnFiles {
    owner: String,
    matrix: String,
    names: Option<String>,
}

impl OwnFiles {
    fn new(site: &str, matrices: Matrices) -> Self {
        Self {
            owner: format!("join-{}", stem(site)),
            matrix: matrices.file(&format!("precision/{}", leading_stem(site))),
            names: matrices.lacks_names().then(|| format!("names-{}.csv", stem(site))),
        }
    }

    fn check(self, folder: &Folder) -> Result<(), OutputError> {
        let files: Vec<String> = [self.matrix].into_iter().chain(self.names).collect();
        folder.check(&self.owner, &files)
    }
}

impl Folder {
    /// Fails early if [`Folder::write_own_fit`] would find something in its way.
    pub fn check_for_own_fit(&self, site: &str) -> Result<(), OutputError> {
        OwnFiles::new(site, self.matrices_for(0)).check(self)
    }

    /// The same for a table at hand, whose size decides the form of the matrix.
    #[doc(hidden)]
    pub fn check_for_own_site(&self, site: &SiteData) -> Result<(), OutputError> {
        OwnFiles::new(site.name(), self.matrices_for(site.variables().len())).check(self)
    }

    /// Writes `precision/<site>.csv` and `report.html`, or `report-<site>.html` if that is another's.
    /// A [sparse](Folder::matrices) matrix is `precision/<site>.mtx`, with `names-<site>.csv`.
    pub fn write_own_fit(&self, fit: &OwnFit, notes: &[String]) -> Result<(), OutputError> {
        let matrices = self.matrices_for(fit.variables().len());
        let OwnFiles { owner, matrix, names } = OwnFiles::new(fit.site.name(), matrices);
        let digest = Digest::of_warnings(fit.warnings(), &[]).with_notes(&self.notes_and(notes));
        let subject = report::Subject {
            variables: fit.variables(),
            sites: std::slice::from_ref(&fit.site),
            traffic: fit.traffic(),
            digest: &digest,
            fit: None,
        };
        let report = report::Report::new(subject);
        let publish = |page: String| {
            let matrix =
                planned(&matrix, |out| matrices.write(out, fit.variables(), fit.precision()));
            let mut files = vec![matrix, planned(page, |out| report.write_page(out))];
            files.extend(
                names.iter().map(|path| planned(path, |out| write_names(out, fit.variables()))),
            );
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
