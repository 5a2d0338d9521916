//! Refusing, before any work, what cannot be done.
//!
//! Running out of memory can abort the process or hang BLAS. So each large step first estimates its
//! peak memory, mostly as a count of p × p matrices, and fails with an error if that is not
//! available.

use super::{Error, Settings};
use crate::numeric::openblas;
use crate::{SiteData, memory};

/// A fit takes at most this many variables, whose exact summary just fits one frame.
pub(crate) const MOST_VARIABLES: usize = 16_000;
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

/// Checks a fit of these sites in this process.
pub(crate) fn check_sites(
    sites: &[SiteData],
    settings: &Settings,
    threads: usize,
) -> Result<(), Error> {
    let variables = sites.iter().map(|site| site.rows.ncols()).max().unwrap_or(0);
    check_variables(variables)?;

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

    // Each of these counts matrices.
    let kept_for_folds = f64::from(settings.iterates());
    let working = 1.5;

    let per_site = matrix * (matrices_exchanged(settings) + kept_for_folds);
    let per_thread = working * matrix + 2.0 * table(rows.iter().copied().max().unwrap_or(0));
    sites * per_site
        + table(rows.iter().sum())
        + sites.min(threads as f64) * per_thread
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

/// Checks the pooled start, which holds the two half-sample covariances of each site that
/// shares them, and a few trial estimates, in full.
pub(super) fn check_pooling(sites: usize, variables: usize) -> Result<(), Error> {
    const MATRICES_PER_SITE: f64 = 2.0;
    const MATRICES_FOR_TRIALS: f64 = 10.0;
    let matrices = MATRICES_PER_SITE * sites as f64 + MATRICES_FOR_TRIALS;

    let what = || {
        format!(
            "the pooled start (avoided by --start local) for {sites} sites and {variables} variables"
        )
    };
    check_memory(matrices * matrix_bytes(variables), what)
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
