//! Refusing, before any work, what cannot be done.

use super::{Error, Settings};
use crate::SiteData;

/// Exact summaries of this many variables just fit one frame.
pub(crate) const MOST_VARIABLES: usize = 16_000;
const MOST_ROWS: usize = 1 << 30;
const BYTES_PER_NUMBER: f64 = 8.0;
/// Smaller needs are not worth asking the system about.
const NOTABLE_NEED: f64 = GIB / 4.0;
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
    let matrix = BYTES_PER_NUMBER * (variables as f64).powi(2);
    let table = |rows: usize| BYTES_PER_NUMBER * rows as f64 * variables as f64;

    // Each of these counts matrices. A summary's two triangles are held as a frame and decoded.
    let summaries = 2.0 * settings.encoding().bytes_per_number() as f64 / BYTES_PER_NUMBER;
    let exchanged = if settings.all_entries() { 2.0 } else { 0.3 };
    let kept_for_folds = f64::from(settings.iterates());
    let working = 1.5;

    let per_site = matrix * (summaries + exchanged + kept_for_folds);
    let per_thread = working * matrix + 2.0 * table(rows.iter().copied().max().unwrap_or(0));
    sites * per_site
        + table(rows.iter().sum())
        + sites.min(threads as f64) * per_thread
        + matrix * exchanged
}

/// Checks the pooled start, which holds each lender's halves and a few trials in full.
pub(super) fn check_pooling(lenders: usize, variables: usize) -> Result<(), Error> {
    const MATRICES_PER_LENDER: f64 = 2.0;
    const MATRICES_FOR_TRIALS: f64 = 10.0;
    let matrices = MATRICES_PER_LENDER * lenders as f64 + MATRICES_FOR_TRIALS;

    let what = || {
        format!(
            "the pooled start (avoided by --start local) for {lenders} sites and {variables} variables"
        )
    };
    check_memory(matrices * BYTES_PER_NUMBER * (variables as f64).powi(2), what)
}

pub(crate) fn check_memory(needed: f64, what: impl FnOnce() -> String) -> Result<(), Error> {
    match (needed > NOTABLE_NEED).then(available_memory).flatten() {
        Some(available) if needed > available => Err(Error::TooLarge(format!(
            "{} needs about {:.1} GiB of memory, but {:.1} GiB are available; use fewer variables or sites, or a larger machine",
            what(),
            needed / GIB,
            available / GIB
        ))),
        _ => Ok(()),
    }
}

/// The least of free memory, the container's limit and the process's, where Linux tells them.
fn available_memory() -> Option<f64> {
    let number_after = |path: &str, label: &str| -> Option<f64> {
        std::fs::read_to_string(path)
            .ok()?
            .split_once(label)?
            .1
            .split_whitespace()
            .next()?
            .parse()
            .ok()
    };

    let limits = [
        number_after("/proc/meminfo", "MemAvailable:").map(|kib| kib * 1024.0),
        number_after("/sys/fs/cgroup/memory.max", ""),
        number_after("/proc/self/limits", "Max address space"),
    ];
    limits.into_iter().flatten().reduce(f64::min)
}
