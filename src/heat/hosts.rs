//! Fitting sites that are on other hosts.

use std::collections::HashSet;

use super::aggregator::HeatAggregator;
use super::site::HeatSite;
use super::warning::merged;
use super::{Concern, Error, Fault, Fit, Settings, SiteData, SiteFit, Warning, limits};
use crate::SparseSymmetric;
use crate::remote::{self, Client, Farewell, Server};
use crate::runtime::site_end::RECEIPT_KIND;
use crate::runtime::workers::thread_count;
use crate::runtime::{Event, RunError, RunOptions, Traffic};
use crate::stats::definite::is_positive_definite;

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
        let caveats = about_copies(&fit);
        fit.warnings.extend(caveats);
        fit
    };
    Ok((
        tokio::task::spawn_blocking(check)
            .await
            .map_err(|error| RunError::System(error.to_string()))?,
        farewell,
    ))
}

/// Which sites never got their estimate, and which of the aggregator's copies are not valid.
fn about_copies(fit: &Fit) -> Vec<Warning> {
    let rows = fit.traffic.rows();
    let confirmed: HashSet<&str> =
        rows.iter().filter(|row| row.kind == RECEIPT_KIND).map(|row| row.site).collect();
    let about = |site: &SiteFit| {
        let (concern, text) = match (
            confirmed.contains(site.name()),
            is_positive_definite(site.precision()),
        ) {
            (true, true) => return None,
            (true, false) => (
                Concern::NotPositiveDefinite,
                "the aggregator's copy of the estimate is not positive definite; use the one at the site, where any polish is done",
            ),
            (false, true) => (
                Concern::Absent,
                "the final estimate did not reach it, so the aggregator's copy is the only one",
            ),
            (false, false) => (
                Concern::NotPositiveDefinite,
                "the final estimate did not reach it to be polished, and the aggregator's copy is not positive definite; run again with the site present and bytes to spare",
            ),
        };
        Some(Warning::at(concern, [site.name()], text))
    };
    merged(fit.sites.iter().filter_map(about))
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
    if let Some(fault) = &fault {
        options.announce(|| Event::Refused { reason: fault.to_string() });
    }
    let joined = remote::join(HeatSite::new(data), client.protocol(PROTOCOL), options).await;
    let (mut outcome, farewell) = joined.map_err(|error| match (error, fault) {
        (RunError::Ended { .. } | RunError::Unreachable { .. }, Some(fault)) => fault,
        (error, _) => error.into(),
    })?;
    let left_out = || RunError::Ended {
        reason: "this site got no estimate, because it came too late or the byte budget ran out"
            .into(),
    };
    let (site, variables, warnings) =
        outcome.sites.pop().and_then(HeatSite::into_own).ok_or_else(left_out)?;
    Ok((OwnFit { site, variables, warnings, traffic: outcome.traffic }, farewell))
}
