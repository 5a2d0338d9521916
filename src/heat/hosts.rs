//! Fitting sites that are on other hosts.

use super::aggregator::HeatAggregator;
use super::site::HeatSite;
use super::{Concern, Error, Fault, Fit, Settings, SiteData, SiteFit, Warning, limits};
use crate::SparseSymmetric;
use crate::remote::{self, Client, Farewell, Server};
use crate::runtime::workers::thread_count;
use crate::runtime::{RunError, RunOptions, Traffic};

/// Changes whenever a message or its meaning does.
const PROTOCOL: &str = "heat/1";

/// Runs the aggregator for sites that [`join`]. Its estimates are those before any polish, which
/// happens at the sites and stays there.
pub async fn serve(
    server: Server,
    settings: &Settings,
    options: RunOptions,
) -> Result<(Fit, Farewell), Error> {
    let (outcome, farewell) =
        remote::serve(HeatAggregator::new(settings.clone()), server.protocol(PROTOCOL), options)
            .await?;
    let mut fit = outcome.output;
    (fit.traffic, fit.trace) = (outcome.traffic, outcome.trace);
    let check = move || {
        let invalid: Vec<_> = fit
            .sites
            .iter()
            .filter(|site| !crate::stats::definite::is_positive_definite(site.precision()))
            .map(SiteFit::name)
            .collect();
        let text = "the aggregator's copy of the estimate is not positive definite; use the one at the site, where any polish is done";
        fit.warnings.extend(
            (!invalid.is_empty()).then(|| Warning::at(Concern::NotPositiveDefinite, invalid, text)),
        );
        fit
    };
    Ok((
        tokio::task::spawn_blocking(check)
            .await
            .map_err(|error| RunError::System(error.to_string()))?,
        farewell,
    ))
}

/// What a site that joined ends with.
#[derive(Debug, Clone)]
pub struct OwnFit {
    pub(crate) site: SiteFit,
    variables: Vec<String>,
    warnings: Vec<Warning>,
    traffic: Traffic,
}

impl OwnFit {
    /// The site's precision matrix.
    pub fn precision(&self) -> &SparseSymmetric {
        self.site.precision()
    }

    /// Whether the site refitted the estimate to its own rows.
    pub fn is_polished(&self) -> bool {
        self.site.is_polished()
    }

    /// The site's names for the variables, in the federation's order.
    pub fn variables(&self) -> &[String] {
        &self.variables
    }

    /// What the site noticed about its own table and estimate.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// What this process sent and received.
    pub fn traffic(&self) -> &Traffic {
        &self.traffic
    }
}

/// Runs one site, under the client's name and the settings that the aggregator sends.
pub async fn join(
    mut data: SiteData,
    client: Client,
    options: RunOptions,
) -> Result<(OwnFit, Farewell), Error> {
    data.name.clone_from(&client.name);
    limits::check_sites(
        std::slice::from_ref(&data),
        &Settings::default(),
        thread_count(options.threads),
    )?;
    // The aggregator hears of a bad table too, but the site's owner needs the typed error.
    let fault = data
        .check(super::Transform::None)
        .err()
        .map(|problem| Error::Data(vec![Fault { site: data.name.clone(), problem }]));
    let (mut outcome, farewell) =
        remote::join(HeatSite::new(data), client.protocol(PROTOCOL), options)
            .await
            .map_err(|error| fault.unwrap_or_else(|| error.into()))?;
    let left_out = || {
        RunError::Remote(
            "the run ended without an estimate for this site, which came too late".into(),
        )
    };
    let (site, variables, warnings) =
        outcome.sites.pop().and_then(HeatSite::into_own).ok_or_else(left_out)?;
    Ok((OwnFit { site, variables, warnings, traffic: outcome.traffic }, farewell))
}
