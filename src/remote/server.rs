//! The aggregator's host.

use std::net::{SocketAddr, TcpListener, ToSocketAddrs};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tokio_util::sync::{CancellationToken, DropGuard};
use tonic::Status;

use super::attendance::Attendance;
use super::checkpoint::Checkpoint;
use super::gate::{Gate, GateService};
use super::grpc::{DEFAULT_MAX_FRAME, DEFAULT_SILENCE, FIRST_VERSION, WINDOW, dialect};
use super::hub::Hub;
use super::lobby::Lobby;
use super::tls::Handshakes;
use super::{Farewell, Security};
use crate::runtime::rounds::Interruption;
use crate::runtime::run::Run;
use crate::runtime::{Aggregator, Outcome, RunError, RunOptions};
use crate::wording::cut;

/// How long last words get to leave before connections are left to close by themselves.
const FLUSH_TIME: Duration = Duration::from_secs(2);
const STREAMS_PER_CONNECTION: u32 = 2;
/// A reason travels percent-encoded in a trailer, and clients drop those past 16 KiB.
const LONGEST_REASON: usize = 4000;

/// Where an aggregator listens, and whom it admits.
///
/// It admits a site whose certificate bears its name, if the roster lists that name and the protocols
/// match. A refusal does not disturb the run. Peers that are not yet admitted hold at most 64
/// connections more than there are sites, for 20 s each.
#[derive(Debug)]
#[must_use]
pub struct Server {
    listener: TcpListener,
    address: SocketAddr,
    roster: Vec<String>,
    security: Security,
    protocol: String,
    newest_version: u32,
    checkpoint: Option<PathBuf>,
    record: Option<PathBuf>,
    max_frame: usize,
    silence: Duration,
}

impl Server {
    /// Listens at `address` for the sites on the roster, whose order is that of their replies.
    pub fn bind(
        address: impl ToSocketAddrs,
        roster: impl IntoIterator<Item = impl Into<String>>,
        security: Security,
    ) -> Result<Self, RunError> {
        security.0.iter().try_for_each(|credentials| credentials.own.check_for_aggregator())?;

        let listener = TcpListener::bind(address).map_err(cannot_listen)?;
        listener.set_nonblocking(true).map_err(cannot_listen)?;
        let address = listener.local_addr().map_err(cannot_listen)?;

        let roster = roster.into_iter().map(Into::into).collect();
        Ok(Self {
            listener,
            address,
            roster,
            security,
            protocol: String::new(),
            newest_version: FIRST_VERSION,
            checkpoint: None,
            record: None,
            max_frame: DEFAULT_MAX_FRAME,
            silence: DEFAULT_SILENCE,
        })
    }

    /// The address, with the port that the system chose if it was 0.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The protocol's name. Sites must state the same.
    pub fn protocol(self, name: impl Into<String>) -> Self {
        Self { protocol: name.into(), ..self }
    }

    /// The newest version of the protocol that this aggregator speaks, 1 by default. A site reads it
    /// from [`Context::aggregator_version`](crate::runtime::Context::aggregator_version), so it can
    /// answer in the newest that both speak.
    pub fn newest_version(self, version: u32) -> Self {
        Self { newest_version: version, ..self }
    }

    /// Keeps closed rounds' answers in this folder until the run is over, and resumes from them.
    /// The aggregator must be deterministic.
    ///
    /// The files hold what the sites sent, and on Unix only their owner can read them. They stay after
    /// a cancellation, a missed deadline or a failure of the system, and are otherwise removed.
    pub fn checkpoint(self, folder: impl Into<PathBuf>) -> Self {
        Self { checkpoint: Some(folder.into()), ..self }
    }

    /// Appends a line of JSON to this file whenever a peer joins, is refused or leaves.
    ///
    /// A site's check before the run appears as a refusal, and an aggregator that is killed writes no
    /// `left`. The `certificate_sha256` is that of `openssl x509 -fingerprint -sha256`, in lower case
    /// and without colons.
    pub fn record(self, file: impl Into<PathBuf>) -> Self {
        Self { record: Some(file.into()), ..self }
    }

    /// The longest frame to accept, 2 GiB by default.
    pub fn max_frame(self, bytes: usize) -> Self {
        Self { max_frame: bytes, ..self }
    }

    /// How long a site's line may bring no byte at all before it is closed, 45 s by default.
    pub fn silence(self, silence: Duration) -> Self {
        Self { silence, ..self }
    }
}

fn cannot_listen(error: std::io::Error) -> RunError {
    let problem = format!("could not listen: {error}; give a free HOST:PORT of this machine");
    match error.kind() {
        std::io::ErrorKind::InvalidInput => RunError::Setup(problem),
        _ => RunError::System(problem),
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
    let Server { listener, roster, security, protocol, checkpoint, .. } = server;
    let run = Run::new(roster.clone(), options.clone())?;
    let dialect = dialect(&protocol);
    let checkpoint = checkpoint.map(|folder| Checkpoint::new(folder, &dialect, &roster));

    let (notices, inbox) = mpsc::channel(roster.len());
    let gate = Gate {
        roster: Arc::clone(&run.roster),
        dialect,
        newest_version: server.newest_version,
        max_frame: server.max_frame,
        notices,
        connections: Mutex::new(roster.iter().map(|_| None).collect()),
        attendance: Attendance::open(server.record.as_deref(), options.clone())?.into(),
        revoked: security.0.as_ref().and_then(|credentials| credentials.revoked.clone()),
    };
    let listener = tokio::net::TcpListener::from_std(listener)
        .map_err(|error| RunError::System(error.to_string()))?;
    let lobby = Lobby::new(listener, roster.len(), server.silence);
    let listening = Listening::start(lobby, security, gate)?;

    let mut hub = Hub::new(roster, inbox, options, checkpoint);
    let mut recorder = run.recorder();
    let result =
        run.play(aggregator, &mut hub, &mut recorder).await.map_err(Interruption::into_error);
    match recorder.close(result, &run.options).into_outcome() {
        Ok(outcome) => {
            let farewell = async move {
                hub.clear_checkpoint().await;
                hub.stop(None).await;
                listening.stop().await;
            };
            Ok((outcome, Farewell(Box::pin(farewell))))
        }
        // The sites keep dialling, so that a restart resumes.
        Err(RunError::Cancelled) => Err(RunError::Cancelled),
        Err(error) => {
            // Replaying answers that led to any other failure would only repeat it.
            if !matches!(error, RunError::Unanswered { .. } | RunError::System(_)) {
                hub.clear_checkpoint().await;
            }
            hub.stop(Some(Status::aborted(cut(&error.to_string(), LONGEST_REASON)))).await;
            listening.stop().await;
            Err(error)
        }
    }
}

/// The gRPC server's task, which ends when this is dropped.
struct Listening {
    task: JoinHandle<Result<(), tonic::transport::Error>>,
    stopper: DropGuard,
}

impl Listening {
    fn start(lobby: Lobby, security: Security, gate: Gate) -> Result<Self, RunError> {
        let builder = tonic::transport::Server::builder()
            .max_concurrent_streams(STREAMS_PER_CONNECTION)
            .initial_stream_window_size(WINDOW)
            .initial_connection_window_size(WINDOW);

        let stop = CancellationToken::new();
        let stopped = stop.clone().cancelled_owned();
        let attendance = Arc::clone(&gate.attendance);
        let service = GateService(Arc::new(gate));
        let task = match &security.0 {
            Some(credentials) => {
                let incoming = Handshakes::new(lobby, credentials, attendance)?;
                tokio::spawn(builder.serve_with_incoming_shutdown(service, incoming, stopped))
            }
            None => tokio::spawn(builder.serve_with_incoming_shutdown(service, lobby, stopped)),
        };
        Ok(Self { task, stopper: stop.drop_guard() })
    }

    async fn stop(self) {
        drop(self.stopper);
        let _ = tokio::time::timeout(FLUSH_TIME, self.task).await;
    }
}
