//! Fitting sites that are all in this process.

use std::collections::HashMap;
use std::pin::Pin;

use ndarray::Array2;

use super::aggregator::HeatAggregator;
use super::route::Checked;
use super::site::HeatSite;
use super::{Concern, Error, Fit, Settings, Warning, limits};
use crate::runtime::workers::thread_count;
use crate::runtime::{Federation, RunError, RunOptions};
use crate::site::background::Background;
use crate::{Share, SiteData};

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
///
/// ```
/// # #[tokio::main]
/// # async fn main() -> Result<(), fedheat::Error> {
/// # let sites = fedheat::study::Design::new().variables(12).sites(3).generate(1)?.sites;
/// use fedheat::runtime::RunOptions;
///
/// let options = RunOptions::new().threads(1).byte_budget(50_000);
/// let fit = fedheat::fit_with(sites, &fedheat::Settings::default(), options).await?;
/// assert!(fit.traffic().bytes() <= 50_000);
/// # Ok(())
/// # }
/// ```
pub async fn fit_with(
    sites: impl IntoIterator<Item = impl IntoSite>,
    settings: &Settings,
    options: RunOptions,
) -> Result<Fit, Error> {
    start(collect(sites), settings, options).await
}

/// Boxed and free of type parameters, so that the run is compiled once and not for each caller.
fn start(
    sites: Vec<SiteData>,
    settings: &Settings,
    options: RunOptions,
) -> Pin<Box<dyn Future<Output = Result<Fit, Error>> + Send + '_>> {
    Box::pin(run(sites, settings, options))
}

async fn run(sites: Vec<SiteData>, settings: &Settings, options: RunOptions) -> Result<Fit, Error> {
    let threads = options.threads;
    limits::check_sites(&sites, settings, thread_count(threads))?;

    sites.iter().try_for_each(|site| site.check_privacy_under(settings))?;

    let background = Background::of(&sites);
    let mut roles = Vec::new();
    for data in sites {
        let name = data.name.clone();
        roles.push((
            name,
            HeatSite::for_owner(data.sharing_by_default(Share::Covariance), threads).await?,
        ));
    }

    let settings = settings.clone();
    let federation = Federation::new(move || HeatAggregator::new(settings.clone()), roles);
    let outcome = federation.options(options).run().await.into_outcome()?;

    let mut fit = outcome.output;
    fit.traffic = outcome.traffic;
    fit.trace = outcome.trace;
    fit.unreached = outcome.unreached;
    fit.threads = threads;
    fit.background = background;
    adopt_sites_own_results(&mut fit, outcome.sites);
    Ok(fit)
}

/// In one process, what each site made of its estimate is at hand without being sent.
fn adopt_sites_own_results(fit: &mut Fit, sites: Vec<HeatSite>) {
    let finished =
        sites.into_iter().filter_map(|site| Some((site.name, site.conclusion?.finished)));
    let mut finished: HashMap<_, _> = finished.collect();

    let unchecked = "the final estimate did not reach it, so that estimate is unchecked and may not be positive definite";
    let mut warnings = Vec::new();
    for site in &mut fit.estimates.sites {
        if let Some(finished) = finished.remove(site.name()) {
            warnings.extend(finished.apply_to(site));
        } else if site.closing.checked != Checked::Fully {
            let warning = Warning::new(Concern::NotPositiveDefinite, unchecked);
            warnings.push(warning.at_sites([site.name()]));
        }
    }
    fit.add_warnings(warnings);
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
