//! The aggregator's host.

use std::net::{SocketAddr, TcpListener, ToSocketAddrs};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;
use tonic::Status;
use tonic::transport::ServerTlsConfig;
use tonic::transport::server::TcpIncoming;

use super::checkpoint::Checkpoint;
use super::gate::{Gate, GateService};
use super::grpc::{DEFAULT_MAX_FRAME, HANDSHAKE_TIMEOUT, KEEPALIVE, WINDOW, dialect};
use super::hub::Hub;
use super::session::explain;
use super::{Farewell, Security};
use crate::runtime::rounds::Run;
use crate::runtime::{Aggregator, Outcome, RunError, RunOptions};
use crate::wording::cut;

/// How long last words get to leave before connections are left to close by themselves.
const FLUSH_TIME: Duration = Duration::from_secs(2);
const STREAMS_PER_CONNECTION: u32 = 2;
/// A reason travels percent-encoded in a trailer, and clients drop those past 16 KiB.
const LONGEST_REASON: usize = 4000;

/// Where an aggregator listens, and whom it admits.
#[derive(Debug)]
#[must_use]
pub struct Server {
    listener: TcpListener,
    address: SocketAddr,
    roster: Vec<String>,
    security: Security,
    protocol: String,
    checkpoint: Option<PathBuf>,
    max_frame: usize,
}

impl Server {
    /// Listens at `address` for the sites on the roster, whose order is that of their replies.
    pub fn bind(
        address: impl ToSocketAddrs,
        roster: impl IntoIterator<Item = impl Into<String>>,
        security: Security,
    ) -> Result<Self, RunError> {
        let listen = || {
            TcpListener::bind(address).and_then(|listener| {
                Ok((listener.set_nonblocking(true)?, listener.local_addr()?, listener))
            })
        };
        let ((), address, listener) = listen().map_err(|error| {
            let kind = if error.kind() == std::io::ErrorKind::InvalidInput {
                RunError::Setup
            } else {
                RunError::System
            };
            kind(format!("could not listen: {error}; give a free HOST:PORT of this machine"))
        })?;
        let roster = roster.into_iter().map(Into::into).collect();
        Ok(Self {
            listener,
            address,
            roster,
            security,
            protocol: String::new(),
            checkpoint: None,
            max_frame: DEFAULT_MAX_FRAME,
        })
    }

    /// The address, with the port that the system chose if it was 0.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The protocol's name and version. Sites must state the same.
    pub fn protocol(self, name: impl Into<String>) -> Self {
        Self { protocol: name.into(), ..self }
    }

    /// Keeps closed rounds' answers in this folder until the run is over, and resumes from them.
    /// The aggregator must be deterministic.
    pub fn checkpoint(self, folder: impl Into<PathBuf>) -> Self {
        Self { checkpoint: Some(folder.into()), ..self }
    }

    /// The longest frame to accept, 256 MiB by default.
    pub fn max_frame(self, bytes: usize) -> Self {
        Self { max_frame: bytes, ..self }
    }
}

/// Runs an aggregator for sites that [`join`](super::join) from other processes. The options'
/// simulated network is not used, and the deadline is an hour unless they set one.
///
/// # Panics
///
/// Like any of tokio's sockets and timers, on a runtime that was built without I/O or time.
pub async fn serve<A: Aggregator>(
    aggregator: A,
    server: Server,
    options: RunOptions,
) -> Result<(Outcome<A::Output, ()>, Farewell), RunError> {
    let Server { listener, roster, security, protocol, checkpoint, max_frame, .. } = server;
    let run = Run::new(roster.clone(), options.clone())?;
    let (dialect, (notices, inbox)) = (dialect(&protocol), mpsc::channel(roster.len()));
    let checkpoint = checkpoint.map(|folder| Checkpoint::new(folder, &dialect, &roster));
    let readers = Mutex::new(roster.iter().map(|_| CancellationToken::new()).collect());
    let gate = Gate {
        roster: Arc::clone(&run.roster),
        dialect,
        needs_certificate: security.0.is_some(),
        max_frame,
        notices,
        readers,
        options: options.clone(),
    };

    let mut builder = tonic::transport::Server::builder()
        .max_concurrent_streams(STREAMS_PER_CONNECTION)
        .initial_stream_window_size(WINDOW)
        .initial_connection_window_size(WINDOW)
        .http2_keepalive_interval(Some(KEEPALIVE));
    if let Some((authority, identity)) = security.0 {
        let tls = ServerTlsConfig::new()
            .identity(identity)
            .client_ca_root(authority)
            .timeout(HANDSHAKE_TIMEOUT);
        builder = builder.tls_config(tls).map_err(|error| {
            RunError::Setup(format!("the certificates cannot be used: {}", explain(&error)))
        })?;
    }
    let listener = tokio::net::TcpListener::from_std(listener)
        .map_err(|error| RunError::System(error.to_string()))?;
    let (incoming, stop) =
        (TcpIncoming::from(listener).with_nodelay(Some(true)), CancellationToken::new());
    let serving = tokio::spawn(builder.serve_with_incoming_shutdown(
        GateService(Arc::new(gate)),
        incoming,
        stop.clone().cancelled_owned(),
    ));
    let stop = stop.drop_guard();

    let mut hub = Hub::new(roster, inbox, options, checkpoint);
    let result = run.play(aggregator, &mut hub).await;
    let close = async move |hub: Hub, failure: Option<Status>, is_resumable: bool| {
        if !is_resumable {
            hub.clear_checkpoint().await;
        }
        hub.dismiss(failure).await;
        drop(stop);
        let _ = tokio::time::timeout(FLUSH_TIME, serving).await;
    };
    match result {
        Ok(outcome) => Ok((outcome, Farewell(Box::pin(close(hub, None, false))))),
        // The sites keep dialling, so that a restart resumes.
        Err(RunError::Cancelled) => Err(RunError::Cancelled),
        Err(error) => {
            // Replaying answers that led to a failure would only repeat it.
            close(
                hub,
                Some(Status::aborted(cut(&error.to_string(), LONGEST_REASON))),
                matches!(error, RunError::Unanswered { .. } | RunError::System(_)),
            )
            .await;
            Err(error)
        }
    }
}
