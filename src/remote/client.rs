//! The settings of a site's host: which aggregator it dials, as whom, and how patiently.

use std::path::PathBuf;
use std::time::Duration;

use super::Security;
use super::grpc::{DEFAULT_MAX_FRAME, DEFAULT_PATIENCE, DEFAULT_SILENCE};
use super::proxy::ProxyChoice;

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
    pub(crate) log_decoder: Option<super::sent_log::Decoder>,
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
            log_decoder: None,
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
    ///
    /// A login may hold `@` or `\` as it is, but `%` must be written `%25`. `NO_PROXY` may list names,
    /// domains, addresses, ranges or `*`.
    pub fn proxy(self, url: impl Into<String>) -> Self {
        Self { proxy: ProxyChoice::Named(url.into()), ..self }
    }

    /// Dials directly, whatever the environment says.
    pub fn no_proxy(self) -> Self {
        Self { proxy: ProxyChoice::Direct, ..self }
    }

    /// The longest frame to accept, 2 GiB by default.
    pub fn max_frame(self, bytes: usize) -> Self {
        Self { max_frame: bytes, ..self }
    }

    /// Appends every message to this file as a line of JSON, before it is sent.
    ///
    /// | key | content |
    /// | --- | --- |
    /// | `unix_ms`, `round`, `kind`, `bytes` | When it left, what it is, and its length on the line |
    /// | `asked_by`, `asked_for` | The aggregator's address as dialled, and the kind of its request |
    /// | `message` | The whole message, with its numbers packed as they travel |
    /// | `decoded` | In a fit, those numbers as the aggregator reads them |
    ///
    /// A decoded matrix is its upper triangle, row by row, and `entries` are pairs of places from 0.
    /// Both follow the order of the variables in the site's result, which may differ from its table's.
    pub fn log(self, file: impl Into<PathBuf>) -> Self {
        Self { log: Some(file.into()), ..self }
    }
}
