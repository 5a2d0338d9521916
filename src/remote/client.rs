//! A site's host, which only ever dials out.

use std::path::PathBuf;
use std::time::Duration;

use super::grpc::{DEFAULT_MAX_FRAME, DEFAULT_PATIENCE, DEFAULT_SILENCE};
use super::proxy::ProxyChoice;
use super::responder::Responder;
use super::sender::Sender;
use super::{Farewell, Security};
use crate::runtime::run::Run;
use crate::runtime::{Outcome, RunError, RunOptions, Site};

/// Which aggregator a site dials, and as whom.
#[derive(Debug, Clone)]
#[must_use]
pub struct Client {
    pub(super) address: String,
    pub(crate) name: String,
    pub(super) security: Security,
    pub(super) protocol: String,
    pub(super) patience: Duration,
    pub(super) silence: Duration,
    pub(super) proxy: ProxyChoice,
    pub(super) max_frame: usize,
    pub(super) log: Option<PathBuf>,
}

impl Client {
    /// Dials `HOST:PORT` as the site with this name, which its certificate must bear.
    pub fn new(address: impl Into<String>, name: impl Into<String>, security: Security) -> Self {
        let address = address.into();
        let name = name.into();
        Self {
            address,
            name,
            security,
            protocol: String::new(),
            patience: DEFAULT_PATIENCE,
            silence: DEFAULT_SILENCE,
            proxy: ProxyChoice::default(),
            max_frame: DEFAULT_MAX_FRAME,
            log: None,
        }
    }

    /// The protocol's name. The aggregator must state the same.
    pub fn protocol(self, name: impl Into<String>) -> Self {
        Self { protocol: name.into(), ..self }
    }

    /// How long to keep dialling an aggregator that cannot be reached, an hour by default.
    pub fn patience(self, patience: Duration) -> Self {
        Self { patience, ..self }
    }

    /// How long a line may bring no byte at all before it is dialled again, 45 s by default.
    pub fn silence(self, silence: Duration) -> Self {
        Self { silence, ..self }
    }

    /// Dials through this proxy, `http://[USER:PASSWORD@]HOST:PORT`, whatever the aggregator's host.
    /// The default follows `HTTPS_PROXY` and `NO_PROXY`, and dials loopback directly.
    pub fn proxy(self, url: impl Into<String>) -> Self {
        Self { proxy: ProxyChoice::Named(url.into()), ..self }
    }

    /// Dials directly, whatever the environment says.
    pub fn no_proxy(self) -> Self {
        Self { proxy: ProxyChoice::Direct, ..self }
    }

    /// The longest frame to accept, 256 MiB by default.
    pub fn max_frame(self, bytes: usize) -> Self {
        Self { max_frame: bytes, ..self }
    }

    /// Appends every message to this file as a line of JSON, before it is sent.
    pub fn log(self, file: impl Into<PathBuf>) -> Self {
        Self { log: Some(file.into()), ..self }
    }
}

/// Runs a site for an aggregator that is, or will be, [`serve`](super::serve)d elsewhere. The
/// outcome holds this site alone, and its own traffic. Of the options, only threads, recording,
/// events and cancelling apply.
///
/// # Panics
///
/// Like any of tokio's sockets and timers, on a runtime that was built without I/O or time.
pub async fn join<S: Site>(
    site: S,
    client: Client,
    options: RunOptions,
) -> Result<(Outcome<(), S>, Farewell), RunError> {
    let run = Run::new(vec![client.name.clone()], options.for_one_site())?;
    let mut sender = Sender::new::<S>(client, &run)?;
    let mut responder = Responder::new(site, &run).await?;

    let answering = responder.answer_requests(&mut sender);
    let answered = run.cancellation.run_until_cancelled(answering).await;
    let mut receipt = None;
    let result = answered.unwrap_or(Err(RunError::Cancelled)).map(|closing| receipt = closing);
    let outcome = responder.into_outcome(result).await?;

    let farewell = async move {
        if let Some(receipt) = receipt {
            sender.confirm(&receipt).await;
        }
    };
    Ok((outcome, Farewell(Box::pin(farewell))))
}
