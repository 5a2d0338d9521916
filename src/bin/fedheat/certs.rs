//! `fedheat certs`.

use std::path::PathBuf;

use fedheat::remote::Authority;

use crate::console;
use crate::failure::{Failure, writing};
use crate::hosts::name;

const LOOPBACK_HOSTS: [&str; 3] = ["localhost", "127.0.0.1", "::1"];

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The sites' names [default with --renew: all in the folder]
    #[arg(long, value_name = "A,B,C", value_delimiter = ',', value_parser = name)]
    #[arg(required_unless_present = "renew")]
    sites: Option<Vec<String>>,
    /// The names or addresses at which sites reach the aggregator, without a port [default: as
    /// before, or localhost]
    #[arg(long, value_name = "HOST,HOST", value_delimiter = ',', value_parser = name)]
    hosts: Option<Vec<String>>,
    /// Issue the aggregator's and the sites' certificates anew, for the same keys
    #[arg(long)]
    renew: bool,
    /// The folder for the certificates; run again on it to add sites
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

pub(crate) fn run(Arguments { sites, hosts, renew, out }: Arguments) -> Result<(), Failure> {
    if renew && !out.join("ca.pem").exists() {
        let folder = out.display();
        return Err(Failure::usage(format!("{folder} has no ca.pem, so nothing to renew")));
    }
    let authority = writing(|| Authority::open(&out))?;
    let authority = if renew { authority.renewing() } else { authority };
    let state = |is_new| if is_new { "issued" } else { "kept the existing certificate" };

    let earlier_hosts = authority.aggregator_hosts();
    let hosts = hosts.or_else(|| earlier_hosts.clone());
    let hosts = hosts.unwrap_or_else(|| LOOPBACK_HOSTS.map(String::from).into());
    let is_new = writing(|| authority.issue_aggregator(&hosts))?;
    console::say(format!("aggregator: {}", state(is_new)));
    if !is_new && earlier_hosts != Some(hosts) {
        console::warn_all([
            "--hosts had no effect; add --renew to have the certificate issued anew",
        ]);
    }

    for site in sites.unwrap_or_else(|| authority.sites()) {
        console::say(format!("site {site}: {}", state(writing(|| authority.issue_site(&site))?)));
    }

    console::warn_all(authority.warnings());
    console::say(format!(
        "From {}, give each end ca.pem and its own .pem and .key. Keep ca.key to yourself.",
        out.display()
    ));
    Ok(())
}
