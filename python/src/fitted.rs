//! A fit, as `fedheat.Result` holds it.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use fedheat::output::{Digest, Folder, Timing, write_result_file_with_notes};
use fedheat::runtime::RunOptions;
use fedheat::{Fit, SparseSymmetric, Warning};
use pyo3::exceptions::PyIndexError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::failure::{Failure, in_keywords};
use crate::options::Notices;
use crate::patience::interruptibly;

#[pyclass(frozen, module = "fedheat._native")]
pub(crate) struct Fitted(Arc<Contents>);

struct Contents {
    fit: Fit,
    notices: Notices,
    findings: Vec<String>,
    has_comparison: bool,
    timing: Timing,
}

/// Its message, concern, sites and columns.
type Said = (String, String, Vec<String>, Vec<String>);

impl Fitted {
    /// This makes the tests too, while the GIL is still free.
    pub(crate) fn new(fit: Fit, notices: Notices, reading: Duration, fitting: Duration) -> Self {
        let findings = Digest::new(&fit, &[]).findings;
        let has_comparison = fit.comparison().is_some();
        let timing = Timing::new(reading, fitting);
        Self(Arc::new(Contents { fit, notices, findings, has_comparison, timing }))
    }

    fn site(&self, place: usize) -> PyResult<&fedheat::SiteFit> {
        self.0.fit.sites().get(place).ok_or_else(|| PyIndexError::new_err("no such site"))
    }
}

/// Doubles, row by row.
fn dense<'a>(python: Python<'a>, matrix: &SparseSymmetric) -> Bound<'a, PyBytes> {
    let bytes: Vec<u8> = matrix.to_array().iter().flat_map(|value| value.to_ne_bytes()).collect();
    PyBytes::new(python, &bytes)
}

#[pymethods]
impl Fitted {
    fn variables(&self) -> Vec<String> {
        self.0.fit.variables().to_vec()
    }

    fn sites(&self) -> Vec<&str> {
        self.0.fit.sites().iter().map(|site| site.name()).collect()
    }

    fn findings(&self, python: Python<'_>) -> PyResult<Vec<String>> {
        self.0.findings.iter().map(|text| in_keywords(python, text)).collect()
    }

    fn has_comparison(&self) -> bool {
        self.0.has_comparison
    }

    fn common<'a>(&self, python: Python<'a>) -> Bound<'a, PyBytes> {
        dense(python, self.0.fit.common())
    }

    fn precision<'a>(&self, python: Python<'a>, site: usize) -> PyResult<Bound<'a, PyBytes>> {
        Ok(dense(python, self.site(site)?.precision()))
    }

    fn deviation<'a>(&self, python: Python<'a>, site: usize) -> PyResult<Bound<'a, PyBytes>> {
        Ok(dense(python, self.site(site)?.deviation()))
    }

    fn warnings(&self, python: Python<'_>) -> PyResult<Vec<Said>> {
        let Contents { fit, notices, .. } = &*self.0;
        let unreached = fit
            .unreached_events()
            .iter()
            .map(|it| format!("this event of `network` never came: {it}"));
        let plain = notices.warnings.iter().cloned().chain(unreached);
        let plain = plain.map(|text| (text, "Input".into(), Vec::new(), Vec::new()));

        let own = Warning::condensed(fit.warnings()).into_iter().filter(Warning::needs_action);
        let own = own.map(|it| {
            (
                it.to_string(),
                format!("{:?}", it.concern()),
                it.sites().to_vec(),
                it.columns().to_vec(),
            )
        });
        plain
            .chain(own)
            .map(|(text, concern, sites, columns)| {
                Ok((in_keywords(python, &text)?, concern, sites, columns))
            })
            .collect()
    }

    fn notes(&self, python: Python<'_>) -> PyResult<Vec<String>> {
        let routine =
            Warning::condensed(self.0.fit.warnings()).into_iter().filter(|it| !it.needs_action());
        let notes =
            self.0.notices.notes.iter().cloned().chain(routine.map(|note| note.to_string()));
        notes.map(|text| in_keywords(python, &text)).collect()
    }

    fn file(&self, python: Python<'_>, name: String) -> PyResult<String> {
        let contents = Arc::clone(&self.0);
        interruptibly(python, None, move || {
            let Contents { fit, notices, timing, .. } = &*contents;
            let mut text = Vec::new();
            write_result_file_with_notes(&name, fit, &notices.recorded, *timing, &mut text)
                .map_err(Failure::run)?;
            String::from_utf8(text).map_err(Failure::run)
        })
    }

    fn save(&self, python: Python<'_>, folder: PathBuf) -> PyResult<()> {
        let contents = Arc::clone(&self.0);
        let canceller = RunOptions::new().canceller();
        let folder = Folder::new(folder).cancelled_by(canceller.clone());
        interruptibly(python, Some(canceller), move || {
            Ok(folder.with_notes(&contents.notices.recorded).write_fit(
                &contents.fit,
                &[],
                contents.timing,
            )?)
        })
    }
}
