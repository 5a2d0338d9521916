//! `fedheat serve` and `fedheat join`.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use fedheat::SettingsBuilder;
use fedheat::Share;
use fedheat::input::{Loaded, PrivacyOptions, RoundOptions, parse_seconds};
use fedheat::output::{Digest, Timing};
use fedheat::remote::{Client, Security, Server};
use fedheat::runtime::{RunError, RunOptions};

use crate::failure::{Failure, writing};
use crate::options::{ResultOptions, apply_given};
use crate::privacy;
use crate::status::Status;
use crate::tables::TableArguments;
use crate::{console, progress};

#[derive(clap::Args)]
#[command(next_help_heading = "Connection")]
struct ConnectionOptions {
    /// The folder that `fedheat certs` made
    #[arg(long, value_name = "DIR", required_unless_present_any = ["plaintext", "cert"])]
    certs: Option<PathBuf>,
    /// An existing authority's certificate, as PEM
    #[arg(long, value_name = "FILE", requires = "cert")]
    ca: Option<PathBuf>,
    /// This end's existing certificate, as PEM
    #[arg(long, value_name = "FILE", requires_all = ["ca", "key"], conflicts_with = "certs")]
    cert: Option<PathBuf>,
    /// Its key, as PEM
    #[arg(long, value_name = "FILE", requires = "cert")]
    key: Option<PathBuf>,
    /// No encryption and no proof of identity
    #[arg(long, conflicts_with_all = ["certs", "cert"])]
    plaintext: bool,
    /// The longest frame to accept [default: 2147483648, the longest there is]
    #[arg(long, value_name = "BYTES")]
    max_frame: Option<usize>,
    /// How long a line may bring no byte at all before it counts as dead [default: 45]
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    silence: Option<Duration>,
}

#[derive(clap::Args)]
pub(crate) struct ServeArguments {
    /// HOST:PORT, or a port on loopback
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:7878", value_parser = address)]
    listen: String,
    /// The only sites to admit
    #[arg(long, value_name = "A,B,C", value_delimiter = ',', required = true, value_parser = name)]
    sites: Vec<String>,
    /// The folder for the results, and for the checkpoint meanwhile
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Refuse the keys in this list, which `certs --revoke` writes [default: revoked.txt in --certs]
    #[arg(long, value_name = "FILE", conflicts_with = "plaintext")]
    revoked: Option<PathBuf>,
    /// Append who joined, was refused and left to this file [default: connections.jsonl in --out]
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// Serve progress at `/` and Prometheus's counters at `/metrics`, on HOST:PORT or a port on loopback
    #[arg(long, value_name = "ADDRESS", value_parser = address)]
    status: Option<String>,
    #[command(flatten)]
    connection: ConnectionOptions,
    #[command(flatten)]
    method: SettingsBuilder,
    #[command(flatten)]
    rounds: RoundOptions,
    #[command(flatten)]
    results: ResultOptions,
}

#[derive(clap::Args)]
pub(crate) struct JoinArguments {
    /// This site's table
    file: PathBuf,
    /// The aggregator's HOST:PORT
    #[arg(long, value_name = "ADDRESS", value_parser = address)]
    server: String,
    /// This site's name [default: the file's stem]
    #[arg(long, value_name = "NAME", value_parser = name)]
    site: Option<String>,
    /// The folder for this site's estimate and report
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The most that this site's owner lets out
    #[arg(long, value_enum, default_value_t)]
    share: Share,
    /// Append everything that this site sends to a file, as JSON Lines
    #[arg(long, value_name = "FILE")]
    log: Option<PathBuf>,
    /// How long to keep dialling an aggregator that cannot be reached [default: 3600]
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    patience: Option<Duration>,
    /// Dial through this proxy, `http://[USER:PASSWORD@]HOST:PORT` [default: HTTPS_PROXY, except for
    /// loopback and hosts in NO_PROXY]
    #[arg(long, value_name = "URL")]
    proxy: Option<String>,
    /// Only test the table, address, proxy, certificates and roster, and send nothing of the data
    #[arg(long)]
    check: bool,
    #[command(flatten)]
    connection: ConnectionOptions,
    #[command(flatten)]
    tables: TableArguments,
    #[command(flatten)]
    privacy: PrivacyOptions,
    #[command(flatten)]
    results: ResultOptions,
}

pub(crate) fn name(text: &str) -> Result<String, String> {
    Some(text.trim().to_owned())
        .filter(|name| !name.is_empty())
        .ok_or_else(|| "a name cannot be empty".into())
}

fn address(text: &str) -> Result<String, String> {
    let (host, port) = text.rsplit_once(':').unwrap_or(("", text));
    let port: u16 = port.parse().map_err(|_| "expected HOST:PORT")?;
    Ok(format!("{}:{port}", if host.is_empty() { "127.0.0.1" } else { host }))
}

impl ConnectionOptions {
    fn security(
        &self,
        in_folder: impl FnOnce(&Path) -> Result<Security, RunError>,
    ) -> Result<Security, RunError> {
        let security = match (&self.certs, &self.ca, &self.cert, &self.key) {
            (Some(folder), ..) => in_folder(folder),
            (_, Some(authority), Some(certificate), Some(key)) => {
                Security::from_files(authority, certificate, key)
            }
            _ => {
                console::warn_all([
                    "with --plaintext, anyone who can reach the aggregator can read summaries and pose as a site",
                ]);
                Ok(Security::plaintext())
            }
        };
        security.inspect(|security| console::warn_all(security.warnings()))
    }
}

/// If every site shares its covariance, the estimates and the payload bytes are those of `fit` on the
/// same files in the roster's order. That holds bit for bit on equal processors and OpenBLAS builds.
pub(crate) async fn serve(arguments: ServeArguments, run: RunOptions) -> Result<(), Failure> {
    let settings = arguments.method.clone().build()?;
    let mut run = arguments.rounds.apply(run);
    let folder = arguments.results.folder(&arguments.out, &run);
    folder.check_for_fit(arguments.sites.iter().map(String::as_str))?;
    let mut security = arguments.connection.security(|certs| Security::for_aggregator(certs))?;
    if let Some(file) = &arguments.revoked {
        security = security.with_revoked(file)?;
    }
    let record = arguments.record.clone().unwrap_or(arguments.out.join("connections.jsonl"));
    let server = Server::bind(&arguments.listen, &arguments.sites, security)?.record(record);
    let server = apply_given!(server, arguments.connection, max_frame, silence)
        .checkpoint(arguments.out.join(".fedheat-checkpoint"));
    let status = match &arguments.status {
        Some(address) => Some(Status::start(address, arguments.sites.len()).await?),
        None => None,
    };
    console::say(format!("Listening on {}", server.address()));
    if let Some(status) = &status {
        console::say(format!("Status at http://{}", status.address));
    }

    let started = Instant::now();
    let post_mortem = run.post_mortem();
    let serving = progress::with_progress(run.events(), fedheat::serve(server, &settings, run));
    let (fit, farewell) =
        serving.await.inspect_err(|_| crate::fit::save_failed_trace(&post_mortem, &folder))?;
    crate::fit::conclude(&fit, &folder, &[], Timing::new(Duration::ZERO, started.elapsed()))?;
    farewell.send().await;
    if let Some(status) = status {
        status.stop().await;
    }
    Ok(())
}

pub(crate) async fn join(arguments: JoinArguments, mut run: RunOptions) -> Result<(), Failure> {
    let files = std::slice::from_ref(&arguments.file);
    let Loaded { mut sites, remarks: notes, .. } =
        privacy::load(&arguments.privacy, files, |reader| arguments.tables.read(reader, files))?;
    console::pass_on_notes(&notes);
    let data = sites.pop().ok_or_else(|| Failure::usage("the file holds no site"))?;
    let data = data.with_share(arguments.share);
    let name = arguments.site.clone().unwrap_or_else(|| data.name().into());
    let folder = arguments.results.folder(&arguments.out, &run);
    let data = data.with_name(&name);
    folder.check_for_own_site(&data)?;
    let client = Client::new(
        &arguments.server,
        &name,
        arguments.connection.security(|certs| Security::for_site(certs, &name))?,
    );
    let client = apply_given!(client, arguments, log, patience, proxy);
    let client = apply_given!(client, arguments.connection, max_frame, silence);
    if arguments.check {
        fedheat::check_join(data, client).await?;
        console::say(format!(
            "Site {name} is ready: its table is usable, and {} would admit it. No data were sent.",
            arguments.server
        ));
        return Ok(());
    }
    // The aggregator's settings are not known yet. If they are refused, the release is kept for the next run.
    privacy::prepare(&data, &fedheat::Settings::default())?;

    let (fit, farewell) =
        progress::with_progress(run.events(), fedheat::join(data, client, run)).await?;
    writing(|| progress::watched(&folder).with_notes(&notes).write_own_fit(&fit, &[]))?;
    console::say(format!("Site {name} has its estimate for {} variables.", fit.variables().len()));
    console::describe_traffic(fit.traffic());
    console::pass_on(&Digest::of_warnings(fit.warnings(), &[]));
    console::say(format!("\nResults are in {}", arguments.out.display()));
    farewell.send().await;
    Ok(())
}
