//! Fitting sites that are all in this process.

use std::collections::HashMap;

use ndarray::Array2;

use super::aggregator::HeatAggregator;
use super::site::HeatSite;
use super::warning::merged;
use super::{Concern, Error, Fit, Settings, SiteData, SiteFit, Warning, limits};
use crate::runtime::workers::thread_count;
use crate::runtime::{self, RunError, RunOptions};

/// What can stand for a site: a [`SiteData`], a name with an array, or a bare array, which is
/// called `site1`, `site2` and so on by its place.
pub trait IntoSite {
    /// The site, given its place from 0.
    fn into_site(self, place: usize) -> SiteData;
}

impl IntoSite for SiteData {
    fn into_site(self, _: usize) -> SiteData {
        self
    }
}

impl<N: Into<String>> IntoSite for (N, Array2<f64>) {
    fn into_site(self, _: usize) -> SiteData {
        SiteData::new(self.0, self.1)
    }
}

impl IntoSite for Array2<f64> {
    fn into_site(self, place: usize) -> SiteData {
        SiteData::new(format!("site{}", place + 1), self)
    }
}

/// Estimates every site's precision matrix, with each site in an actor on the caller's tokio
/// runtime. Dropping the future stops the work.
pub async fn fit(
    sites: impl IntoIterator<Item = impl IntoSite>,
    settings: &Settings,
) -> Result<Fit, Error> {
    fit_with(sites, settings, RunOptions::new()).await
}

/// [`fit`] with a say over threads, the network, the quorum, progress and the rest of the runtime.
pub async fn fit_with(
    sites: impl IntoIterator<Item = impl IntoSite>,
    settings: &Settings,
    options: RunOptions,
) -> Result<Fit, Error> {
    let sites = collect(sites);
    limits::check_sites(&sites, settings, thread_count(options.threads))?;
    let sites: Vec<_> =
        sites.into_iter().map(|data| (data.name.clone(), HeatSite::new(data))).collect();
    let outcome = runtime::run(HeatAggregator::new(settings.clone()), sites, options).await?;
    let mut fit = outcome.output;
    (fit.traffic, fit.trace) = (outcome.traffic, outcome.trace);
    let mut finished: HashMap<_, _> =
        outcome.sites.into_iter().filter_map(HeatSite::into_finished).collect();
    let finish = |site: &mut SiteFit| match finished.remove(site.name()) {
        Some(finished) => finished.apply_to(site),
        None => Some(Warning::at(
            Concern::NotPositiveDefinite,
            [site.name()],
            "the final estimate did not reach it, so that was not checked for positive definiteness",
        )),
    };
    let warnings: Vec<_> = fit.sites.iter_mut().filter_map(finish).collect();
    fit.warnings = merged(fit.warnings.drain(..).chain(warnings));
    Ok(fit)
}

/// [`fit`] for code that is not async.
pub fn fit_blocking(
    sites: impl IntoIterator<Item = impl IntoSite>,
    settings: &Settings,
) -> Result<Fit, Error> {
    fit_blocking_with(sites, settings, RunOptions::new())
}

/// [`fit_with`] for code that is not async.
pub fn fit_blocking_with(
    sites: impl IntoIterator<Item = impl IntoSite>,
    settings: &Settings,
    options: RunOptions,
) -> Result<Fit, Error> {
    let sites = collect(sites);
    let system = |error: std::io::Error| {
        Error::Run(RunError::System(format!("could not start a runtime: {error}")))
    };
    let run = || {
        tokio::runtime::Builder::new_current_thread()
            .build()
            .map_err(system)?
            .block_on(fit_with(sites, settings, options))
    };
    if tokio::runtime::Handle::try_current().is_err() {
        return run();
    }
    // tokio panics when one runtime is started on a thread of another.
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().spawn_scoped(scope, run).map_err(system)?;
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

fn collect(sites: impl IntoIterator<Item = impl IntoSite>) -> Vec<SiteData> {
    sites.into_iter().enumerate().map(|(place, site)| site.into_site(place)).collect()
}
