//! Fitting sites that are on other hosts.

use std::collections::HashSet;

use super::aggregator::HeatAggregator;
use super::site::{Conclusion, HeatSite};
use super::wire::Version;
use super::{Concern, Error, Fault, Fit, Settings, SiteFit, Warning, limits};
use crate::numeric::definite::is_positive_definite;
use crate::remote::sent_log::Decoder;
use crate::remote::{self, Client, Farewell, Server};
use crate::runtime::site_end::RECEIPT_KIND;
use crate::runtime::workers::{on_threads, thread_count};
use crate::runtime::{Event, RunError, RunOptions, Traffic};
use crate::{SiteData, SparseSymmetric, Transform};

/// Release 0.1.0 admits no other name, so later versions are agreed on within it.
const PROTOCOL: &str = "heat/1";

/// Runs the aggregator for sites that [`join`]. A site that does not
/// [share its covariance](SiteData::with_share) may polish its estimate alone, and keeps the result.
pub async fn serve(
    server: Server,
    settings: &Settings,
    options: RunOptions,
) -> Result<(Fit, Farewell), Error> {
    let threads = options.threads;
    limits::check_memory(0.0, || "the aggregator".into())?;

    let server = server.protocol(PROTOCOL).newest_version(Version::NEWEST as u32);
    let aggregator = HeatAggregator::new(settings.clone());
    let (outcome, farewell) = remote::serve(aggregator, server, options).await?;

    let mut fit = outcome.output;
    fit.traffic = outcome.traffic;
    fit.trace = outcome.trace;
    fit.threads = threads;

    let check_copies = move || {
        fit.add_warnings(on_threads(threads, || about_copies(&fit)));
        fit
    };
    let checked = tokio::task::spawn_blocking(check_copies).await;
    Ok((checked.map_err(|error| RunError::System(error.to_string()))?, farewell))
}

/// Which sites never got their estimate, and which of the aggregator's copies are not valid.
fn about_copies(fit: &Fit) -> Vec<Warning> {
    let rows = fit.traffic.rows();
    let receipts = rows.iter().filter(|row| row.kind == RECEIPT_KIND);
    let confirmed: HashSet<&str> = receipts.map(|row| row.site).collect();

    let about = |site: &SiteFit| {
        let is_delivered = confirmed.contains(site.name());
        let warning = match (is_delivered, is_positive_definite(site.precision())) {
            (true, true) => return None,
            (true, false) => Warning::new(
                Concern::NotPositiveDefinite,
                "the aggregator's copy of the estimate is not positive definite; use the one at the site, where any polish is done",
            ),
            (false, true) => Warning::new(
                Concern::Absent,
                "the final estimate did not reach it, so the aggregator's copy is the only one",
            ),
            (false, false) => Warning::new(
                Concern::NotPositiveDefinite,
                "the final estimate did not reach it to be polished, and the aggregator's copy is not positive definite; run again with the site present and bytes to spare",
            ),
        };
        Some(warning.at_sites([site.name()]))
    };
    fit.sites().iter().filter_map(about).collect()
}

/// What a site that joined ends with.
#[derive(Debug, Clone)]
pub struct OwnFit {
    pub(crate) site: SiteFit,
    variables: Vec<String>,
    warnings: Vec<Warning>,
    traffic: Traffic,
    /// The run's limit, which writing the result keeps to.
    #[cfg_attr(not(feature = "files"), expect(dead_code))]
    pub(crate) threads: Option<usize>,
}

impl OwnFit {
    /// It is `None` if the site got no estimate.
    fn new(site: HeatSite, traffic: Traffic, threads: Option<usize>) -> Option<Self> {
        let HeatSite { name, rows, conclusion, .. } = site;
        let Conclusion { finished, warnings, variables } = conclusion?;

        let nothing_yet = SparseSymmetric::new(variables.len(), []);
        let mut site = SiteFit::new(&name, rows, nothing_yet);
        site.closing = finished.closing;
        // Its owner does not see the aggregator's warnings.
        let unnamed = warnings.into_iter().chain(site.route().warning());
        let named = unnamed.map(|warning| warning.at_sites([&name]));
        let warnings = named.chain(finished.apply_to(&mut site)).collect();

        Some(Self { site, variables, warnings, traffic, threads })
    }

    /// The site's precision matrix.
    pub fn precision(&self) -> &SparseSymmetric {
        self.site.precision()
    }

    /// Whether the estimate is more than thresholded.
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
    mut client: Client,
    options: RunOptions,
) -> Result<(OwnFit, Farewell), Error> {
    data.name.clone_from(&client.name);
    let variables = data.variables().len();
    client.log_decoder = Some(Decoder { write: super::decoded::write, variables });
    let threads = options.threads;
    limits::check_sites(std::slice::from_ref(&data), &Settings::default(), thread_count(threads))?;

    if data.privacy.as_ref().is_some_and(|privacy| !privacy.survives_restart()) {
        let problem = "a private site that joins needs a ledger in a file (`Privacy::ledger`), or a restart would spend its budget again";
        return Err(Error::Settings(problem.into()));
    }

    // The aggregator hears of a bad table too, but the site's owner needs the typed error.
    let check = || data.privacy.is_none().then(|| data.check(Transform::None).err()).flatten();
    let problem = on_threads(threads, check);
    let fault =
        problem.map(|problem| Error::Data(vec![Fault { site: data.name.clone(), problem }]));
    if let Some(fault) = &fault {
        options.announce(|| Event::Refused { reason: fault.to_string() });
    }

    let site = HeatSite::for_owner(data, threads).await?;
    let joined = remote::join(site, client.protocol(PROTOCOL), options).await;
    let (mut outcome, farewell) = joined.map_err(|error| match (error, fault) {
        (RunError::Ended { .. } | RunError::Unreachable { .. }, Some(fault)) => fault,
        (error, _) => error.into(),
    })?;

    let Some(fit) =
        outcome.sites.pop().and_then(|site| OwnFit::new(site, outcome.traffic, threads))
    else {
        let reason =
            "this site got no estimate, because it came too late or the byte budget ran out";
        return Err(RunError::Ended { reason: reason.into() }.into());
    };
    Ok((fit, farewell))
}

/// Tests what [`join`] needs: the table, the address, any proxy, both certificates and the roster.
/// It sends the site's name and nothing of its data, and does not displace the site if that is
/// connected. Whether the variables match those of other sites shows only in the run.
pub async fn check_join(mut data: SiteData, client: Client) -> Result<(), Error> {
    data.name.clone_from(&client.name);
    let threads = RunOptions::new().threads;
    limits::check_sites(std::slice::from_ref(&data), &Settings::default(), thread_count(threads))?;
    if data.privacy.is_none()
        && let Err(problem) = on_threads(threads, || data.check(Transform::None))
    {
        return Err(Error::Data(vec![Fault { site: data.name, problem }]));
    }
    Ok(remote::check::check(client.protocol(PROTOCOL)).await?)
}
