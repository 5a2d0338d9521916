//! Refusing, before any work, what cannot be done.
//!
//! Running out of memory can abort the process or hang BLAS. So each large step first estimates its
//! peak memory, mostly as a count of p × p matrices, and fails with an error if that is not
//! available.

use super::{Error, Settings};
use crate::numeric::openblas;
use crate::numeric::triangle::Triangle;
use crate::precision::local::is_wide;
use crate::runtime::Frame;
use crate::{Encoding, SiteData, memory};

/// An entry numbers its variables in 16 bits. On most machines, memory sets a lower limit.
pub(crate) const MOST_VARIABLES: usize = u16::MAX as usize;
/// A summary's frame has this much room for each variable's scale, moments and warnings.
const FRAME_BYTES_PER_VARIABLE: usize = 256;
/// A site may have at most this many rows.
const MOST_ROWS: usize = 1 << 30;
const BYTES_PER_NUMBER: f64 = 8.0;
/// A row needs this many numbers beside its values, for its place in folds, orders and searches for
/// copies.
const NUMBERS_PER_ROW: f64 = 4.0;
const GIB: f64 = (1 << 30) as f64;

pub(crate) fn check_variables(variables: usize) -> Result<(), Error> {
    if variables <= MOST_VARIABLES {
        return Ok(());
    }
    let needed = BYTES_PER_NUMBER * (variables as f64).powi(2) / GIB;
    Err(Error::TooLarge(format!(
        "{variables} variables are past the limit of {MOST_VARIABLES}: each of a site's working matrices would need \
         {needed:.1} GiB of memory; choose fewer (--columns), or --transpose a table that has its variables in rows"
    )))
}

/// Checks that a summary's two triangles fit one frame, where their length is known beforehand.
fn check_frame(variables: usize, encoding: Encoding) -> Result<(), Error> {
    let numbers = 2 * Triangle { size: variables }.len();
    let bytes = numbers * encoding.bytes_per_number() + variables * FRAME_BYTES_PER_VARIABLE;
    if encoding == Encoding::Coded || bytes <= Frame::MAX_BYTES {
        return Ok(());
    }
    Err(Error::TooLarge(format!(
        "a summary of {variables} variables would take {:.1} GiB in this encoding, past the limit of one frame; \
         use --encoding coded, or choose fewer variables (--columns)",
        bytes as f64 / GIB
    )))
}

/// Checks a fit of these sites in this process.
pub(crate) fn check_sites(
    sites: &[SiteData],
    settings: &Settings,
    threads: usize,
) -> Result<(), Error> {
    let variables = sites.iter().map(|site| site.rows.ncols()).max().unwrap_or(0);
    check_variables(variables)?;
    check_frame(variables, settings.encoding())?;

    let rows: Vec<usize> = sites.iter().map(|site| site.rows.nrows()).collect();
    if let Some(rows) = rows.iter().find(|rows| **rows > MOST_ROWS) {
        return Err(Error::TooLarge(format!(
            "{rows} rows at one site are past the limit of {MOST_ROWS}"
        )));
    }

    let what = || format!("a fit of {} sites and {variables} variables", sites.len());
    check_memory(bytes_needed(&rows, variables, settings, threads), what)
}

/// Peak memory beyond the tables themselves.
fn bytes_needed(rows: &[usize], variables: usize, settings: &Settings, threads: usize) -> f64 {
    let sites = rows.len() as f64;
    let matrix = matrix_bytes(variables);
    let table = |rows: usize| BYTES_PER_NUMBER * rows as f64 * (variables as f64 + NUMBERS_PER_ROW);

    // Each of these counts matrices. A wide table keeps only its folds' correction, in single
    // precision, and that is among the working matrices while the site works.
    let working = 1.5;
    let at_work = sites.min(threads as f64);
    let kept_for_folds = if !settings.iterates() {
        0.0
    } else if settings.encoding() != Encoding::Exact
        && rows.iter().all(|rows| is_wide(*rows, variables))
    {
        0.5 * (sites - at_work)
    } else {
        sites
    };

    let per_site = matrix * matrices_exchanged(settings);
    let per_thread = working * matrix + 2.0 * table(rows.iter().copied().max().unwrap_or(0));
    sites * per_site
        + table(rows.iter().sum())
        + kept_for_folds * matrix
        + at_work * per_thread
        + matrix * matrices_exchanged(settings)
}

fn matrix_bytes(variables: usize) -> f64 {
    BYTES_PER_NUMBER * (variables as f64).powi(2)
}

/// How many p × p matrices of memory one site's messages take. A summary's two triangles are held
/// both as a frame and decoded.
fn matrices_exchanged(settings: &Settings) -> f64 {
    let summary = 2.0 * settings.encoding().bytes_per_number() as f64 / BYTES_PER_NUMBER;
    let later_rounds = if settings.all_entries() { 2.0 } else { 0.3 };
    summary + later_rounds
}

/// Checks the pooled start's working matrices. The sites' covariances have already arrived.
pub(super) fn check_pooling(sites: usize, variables: usize) -> Result<(), Error> {
    const MATRICES: f64 = 3.0;
    let what = || {
        format!(
            "the pooled start (avoided by --start local) for {sites} sites and {variables} variables"
        )
    };
    check_memory(MATRICES * matrix_bytes(variables), what)
}

/// Checks a private release, which holds two copies of the table and a few matrices for each thread.
pub(crate) fn check_release(site: &SiteData) -> Result<(), Error> {
    const MATRICES: f64 = 12.0;
    let variables = site.rows.ncols();
    check_variables(variables)?;

    let needed =
        2.0 * BYTES_PER_NUMBER * site.rows.len() as f64 + MATRICES * matrix_bytes(variables);
    check_memory(needed, || format!("the private release of site `{}`", site.name))
}

/// Checks that an aggregator can hold these sites' summaries.
pub(super) fn check_aggregation(
    sites: usize,
    variables: usize,
    settings: &Settings,
) -> Result<(), Error> {
    check_frame(variables, settings.encoding())?;
    let needed = (sites + 1) as f64 * matrix_bytes(variables) * matrices_exchanged(settings);
    check_memory(needed, || format!("aggregating {sites} sites and {variables} variables"))
}

/// Checks a computation that needs this many bytes and BLAS, before either can abort or hang.
pub(crate) fn check_memory(needed: f64, what: impl FnOnce() -> String) -> Result<(), Error> {
    let spare = memory::check(needed, openblas::address_space_needed())
        .map_err(|shortage| Error::TooLarge(format!("{} {shortage}", what())))?;
    spare.into_iter().for_each(openblas::settle_within);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_transcriptome_at_two_small_sites_fits_a_machine_of_16_gib() {
        assert!(check_variables(17_287).is_ok());
        let needed = bytes_needed(&[35, 34], 17_287, &Settings::default(), 2);
        assert!(needed < 13.0 * GIB, "{}", needed / GIB);
    }

    #[test]
    fn a_summary_that_no_frame_holds_is_refused_with_the_remedy() {
        assert!(check_frame(16_000, Encoding::Exact).is_ok());
        assert!(check_frame(32_000, Encoding::Compact).is_ok());
        assert!(check_frame(33_000, Encoding::Compact).is_err());
        let refusal = check_frame(17_287, Encoding::Exact).unwrap_err().to_string();
        assert!(refusal.contains("--encoding coded"), "{refusal}");
    }
}
