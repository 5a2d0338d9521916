//! Reading sites' tables from files.

use std::path::{Path, PathBuf};

use ndarray::Array2;

use crate::SiteData;

/// Why a file could not be used.
#[derive(Debug, thiserror::Error)]
#[error("{}: {problem}", file.display())]
pub struct InputError {
    file: PathBuf,
    problem: String,
}

/// Reads a CSV file with a header as a site named after the file's stem.
pub fn read_site(file: &Path) -> Result<SiteData, InputError> {
    let fail = |problem: String| InputError { file: file.into(), problem };
    let mut reader = csv::Reader::from_path(file).map_err(|error| fail(error.to_string()))?;
    let names: Vec<String> = reader
        .headers()
        .map_err(|error| fail(error.to_string()))?
        .iter()
        .map(String::from)
        .collect();
    let mut values = Vec::new();
    for (row, record) in reader.records().enumerate() {
        for (cell, name) in record.map_err(|error| fail(error.to_string()))?.iter().zip(&names) {
            let not_a_number = |_| {
                fail(format!(
                    "row {}, column `{name}` holds `{cell}`; correct it to a number",
                    row + 1
                ))
            };
            values.push(cell.trim().parse::<f64>().map_err(not_a_number)?);
        }
    }
    let shape = (values.len() / names.len().max(1), names.len());
    let rows = Array2::from_shape_vec(shape, values).map_err(|error| fail(error.to_string()))?;
    Ok(SiteData::new(file.file_stem().unwrap_or_default().to_string_lossy(), rows)
        .with_variables(names))
}
