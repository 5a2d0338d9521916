//! `fedheat certs`.

use std::path::{Path, PathBuf};

use fedheat::remote::{Authority, SigningRequest};

use crate::console;
use crate::failure::{Failure, writing};
use crate::hosts::name;

const LOOPBACK_HOSTS: [&str; 3] = ["localhost", "127.0.0.1", "::1"];

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The sites' names [default with --renew: all in the folder]
    #[arg(long, value_name = "A,B,C", value_delimiter = ',', value_parser = name)]
    #[arg(required_unless_present_any = ["renew", "request", "sign", "revoke"])]
    sites: Option<Vec<String>>,
    /// The names or addresses at which sites reach the aggregator, without a port [default: as
    /// before, or localhost]
    #[arg(long, value_name = "HOST,HOST", value_delimiter = ',', value_parser = name)]
    hosts: Option<Vec<String>>,
    /// Issue the aggregator's and the sites' certificates anew, for the same keys
    #[arg(long)]
    renew: bool,
    /// Make a key on this host, and a request to sign: a site's with --sites, else the aggregator's
    #[arg(long, conflicts_with_all = ["hosts", "renew", "sign", "revoke"])]
    request: bool,
    /// Sign these requests, which must be of the sites in --sites, or of the aggregator at --hosts
    #[arg(long, value_name = "FILE", num_args = 1.., conflicts_with_all = ["renew", "revoke"])]
    sign: Vec<PathBuf>,
    /// Add every key of these sites to revoked.txt, for the aggregator to refuse
    #[arg(long, value_name = "A,B,C", value_delimiter = ',', value_parser = name)]
    #[arg(conflicts_with_all = ["sites", "hosts", "renew"])]
    revoke: Vec<String>,
    /// The folder for the certificates; run again on it to add sites
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

pub(crate) fn run(arguments: Arguments) -> Result<(), Failure> {
    let sites = arguments.sites.as_deref().unwrap_or_default();
    if arguments.request {
        request(sites, &arguments.out)
    } else if !arguments.sign.is_empty() {
        sign(&arguments.sign, sites, arguments.hosts.as_deref(), &arguments.out)
    } else if !arguments.revoke.is_empty() {
        revoke(&arguments.revoke, &arguments.out)
    } else {
        issue(arguments)
    }
}

fn request(sites: &[String], out: &Path) -> Result<(), Failure> {
    let mut requests = Vec::new();
    for site in sites {
        requests.push(writing(|| SigningRequest::for_site(out, site))?);
    }
    if sites.is_empty() {
        requests.push(writing(|| SigningRequest::for_aggregator(out))?);
    }

    for request in requests {
        console::say(format!("{}: key {}", request.file().display(), request.key_fingerprint()));
    }
    console::say("Send the .csr to the authority, and keep the .key here.");
    Ok(())
}

/// The authority's operator names whom it expects, so a request cannot choose its own name.
fn sign(
    files: &[PathBuf],
    sites: &[String],
    hosts: Option<&[String]>,
    out: &Path,
) -> Result<(), Failure> {
    let requests = files.iter().map(SigningRequest::read).collect::<Result<Vec<_>, _>>()?;
    for request in &requests {
        let problem = match request.site() {
            Some(site) if !sites.iter().any(|expected| expected == site) => {
                format!("site `{}`; name it in --sites if you expect that", site.escape_debug())
            }
            None if hosts.is_none() => "the aggregator; give its --hosts if you expect that".into(),
            _ => continue,
        };
        return Err(Failure::usage(format!(
            "{} is a request for {problem}",
            request.file().display()
        )));
    }

    let authority = open(out)?;
    for request in &requests {
        let file = writing(|| match request.site() {
            Some(site) => authority.sign_site(site, request),
            None => authority.sign_aggregator(hosts.unwrap_or_default(), request),
        })?;
        console::say(format!("{}: issued for key {}", file.display(), request.key_fingerprint()));
    }
    console::say("Send each end ca.pem and its own .pem. Keep ca.key to yourself.");
    Ok(())
}

fn revoke(sites: &[String], out: &Path) -> Result<(), Failure> {
    require_authority(out, "revoke")?;
    let authority = open(out)?;
    for site in sites {
        writing(|| authority.revoke_site(site))?;
        console::say(format!("site {site}: revoked"));
    }
    let list = out.join("revoked.txt");
    console::say(format!("Copy {} into the aggregator's --certs folder.", list.display()));
    Ok(())
}

fn require_authority(out: &Path, verb: &str) -> Result<(), Failure> {
    if out.join("ca.pem").exists() {
        return Ok(());
    }
    Err(Failure::usage(format!("{} has no ca.pem, so nothing to {verb}", out.display())))
}

fn open(out: &Path) -> Result<Authority, Failure> {
    let is_new = !out.join("ca.pem").exists();
    let authority = writing(|| Authority::open(out))?;
    if is_new {
        console::say(format!("authority: made a new one in {}", out.display()));
    }
    Ok(authority)
}

fn issue(Arguments { sites, hosts, renew, out, .. }: Arguments) -> Result<(), Failure> {
    if renew {
        require_authority(&out, "renew")?;
    }
    let authority = open(&out)?;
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
        "From {}, give each end ca.pem and its own .pem, with its .key if that was made here. Keep ca.key to yourself.",
        out.display()
    ));
    Ok(())
}
