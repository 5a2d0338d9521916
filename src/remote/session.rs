//! A site's line to the aggregator, dialled again with backoff whenever it drops.

use std::time::Duration;

use bytes::Bytes;
use tokio::sync::mpsc;
use tokio::time::Instant;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::codegen::http::uri::PathAndQuery;
use tonic::metadata::MetadataValue;
use tonic::transport::{ClientTlsConfig, Endpoint};
use tonic::{Code, Request, Status, Streaming};

use super::Client;
use super::grpc::{
    FIRST_VERSION, HANDSHAKE_TIMEOUT, KEEPALIVE, LONGEST_BACKOFF, METHOD, PROTOCOL_KEY, RawCodec,
    SITE_KEY, VERSION_KEY, WINDOW, dialect,
};
use super::security::Credentials;
use crate::runtime::{Event, Frame, RunError, RunOptions};

const FIRST_BACKOFF: Duration = Duration::from_millis(20);
const BACKOFF_GROWTH: f64 = 1.5;
/// How TLS words its refusals, which reach us as text only.
const TLS_REFUSALS: [&str; 3] = ["certificate", "received fatal alert", "received corrupt message"];

pub(super) struct Session {
    client: Client,
    endpoint: Endpoint,
    options: RunOptions,
    line: Option<Line>,
    /// The newest version of the protocol that the aggregator stated on the latest line.
    pub(super) aggregator_version: u32,
}

struct Line {
    outgoing: mpsc::UnboundedSender<Bytes>,
    incoming: Streaming<Bytes>,
}

impl Session {
    pub(super) fn new(client: Client, options: RunOptions) -> Result<Self, RunError> {
        let endpoint = endpoint(&client).map_err(|error| {
            RunError::Setup(format!(
                "cannot dial `{}`: {}; check the HOST:PORT and the certificates",
                client.address,
                explain(&error)
            ))
        })?;
        Ok(Self { client, endpoint, options, line: None, aggregator_version: FIRST_VERSION })
    }

    /// A frame that a dropped line loses is asked for again.
    pub(super) fn send(&self, frame: &Frame) {
        let _ = self.line.as_ref().map(|line| line.outgoing.send(frame.shared_bytes()));
    }

    /// The next request, or `None` when the run is over.
    pub(super) async fn next_request(&mut self) -> Result<Option<Frame>, RunError> {
        let mut backoff = FIRST_BACKOFF;
        let mut lost_since = None;

        loop {
            let status = match &mut self.line {
                Some(line) => match line.incoming.message().await {
                    Ok(Some(bytes)) => return read_request(bytes),
                    Ok(None) => Status::unavailable("the connection was closed"),
                    Err(status) => status,
                },
                None => match self.connect().await {
                    Ok(()) => {
                        lost_since = None;
                        continue;
                    }
                    Err(status) => status,
                },
            };
            self.line = None;

            let reason = passing_reason(&status)?;
            if lost_since.is_none() {
                self.options.announce(|| Event::Dialling { reason: reason.clone() });
            }
            if lost_since.get_or_insert_with(Instant::now).elapsed() >= self.client.patience {
                return Err(RunError::Unreachable { address: self.client.address.clone(), reason });
            }

            tokio::time::sleep(backoff).await;
            backoff = LONGEST_BACKOFF.min(backoff.mul_f64(BACKOFF_GROWTH));
        }
    }

    async fn connect(&mut self) -> Result<(), Status> {
        // One handshake is TLS's, and the other ours.
        let dialled = tokio::time::timeout(2 * HANDSHAKE_TIMEOUT, self.dial()).await;
        dialled.map_err(|_| Status::unavailable("the handshake stalled"))??;

        self.options.announce(|| Event::Joined { site: self.client.name.clone() });
        Ok(())
    }

    async fn dial(&mut self) -> Result<(), Status> {
        let unreachable = |error: tonic::transport::Error| Status::unavailable(explain(&error));
        let channel = self.endpoint.connect().await.map_err(unreachable)?;
        let mut grpc =
            tonic::client::Grpc::new(channel).max_decoding_message_size(self.client.max_frame);
        grpc.ready().await.map_err(unreachable)?;

        let (outgoing, queue) = mpsc::unbounded_channel();
        let mut request = Request::new(UnboundedReceiverStream::new(queue));
        let dialect = dialect(&self.client.protocol);
        for (key, value) in [(SITE_KEY, &self.client.name), (PROTOCOL_KEY, &dialect)] {
            request.metadata_mut().insert_bin(key, MetadataValue::from_bytes(value.as_bytes()));
        }

        let response = grpc.streaming(request, PathAndQuery::from_static(METHOD), RawCodec).await;
        let response = response.map_err(|status| self.with_hint(status))?;

        let stated = response.metadata().get(VERSION_KEY);
        let version = stated.and_then(|value| value.to_str().ok()?.parse().ok());
        self.aggregator_version = version.unwrap_or(FIRST_VERSION);
        self.line = Some(Line { outgoing, incoming: response.into_inner() });
        Ok(())
    }

    /// Something listens there, and a TLS server hangs up on plaintext without a word.
    fn with_hint(&self, status: Status) -> Status {
        match std::error::Error::source(&status) {
            Some(cause) if self.client.security.0.is_none() => Status::unavailable(format!(
                "{} (if the aggregator uses TLS, give --certs in place of --plaintext)",
                explain(cause)
            )),
            _ => status,
        }
    }
}

fn endpoint(client: &Client) -> Result<Endpoint, tonic::transport::Error> {
    let scheme = if client.security.0.is_some() { "https" } else { "http" };
    let address = client.address.rsplit("://").next().unwrap_or_default();
    let endpoint = Endpoint::from_shared(format!("{scheme}://{address}"))?
        .connect_timeout(HANDSHAKE_TIMEOUT)
        .initial_stream_window_size(WINDOW)
        .initial_connection_window_size(WINDOW)
        .http2_keep_alive_interval(KEEPALIVE);

    let Some(Credentials { authority, identity }) = client.security.0.clone() else {
        return Ok(endpoint);
    };
    let host = endpoint.uri().host().unwrap_or_default().trim_matches(['[', ']']).to_owned();
    let tls = ClientTlsConfig::new()
        .ca_certificate(authority)
        .identity(identity)
        .domain_name(host)
        .timeout(HANDSHAKE_TIMEOUT);
    endpoint.tls_config(tls)
}

/// An empty message means that the run is over.
fn read_request(bytes: Bytes) -> Result<Option<Frame>, RunError> {
    let unusable =
        |error| RunError::Remote(format!("the aggregator sent an unusable frame: {error}"));
    (!bytes.is_empty()).then(|| Frame::verify(bytes).map_err(unusable)).transpose()
}

/// Why the line is down, if dialling again could help.
fn passing_reason(status: &Status) -> Result<String, RunError> {
    let reason = std::error::Error::source(status).map_or_else(|| status.message().into(), explain);
    Err(RunError::Remote(match status.code() {
        Code::Aborted => return Err(RunError::Ended { reason }),
        Code::OutOfRange => {
            format!("a frame is too large; raise --max-frame at the end that refused it: {reason}")
        }
        Code::PermissionDenied
        | Code::FailedPrecondition
        | Code::InvalidArgument
        | Code::Unimplemented => format!("the aggregator refused: {reason}"),
        _ if TLS_REFUSALS.iter().any(|refusal| reason.contains(refusal)) => {
            format!(
                "TLS refused the connection: {reason}; both ends need current certificates from one authority, and the aggregator's must name its host"
            )
        }
        _ if reason.contains("close_notify") => return Ok("the connection was closed".into()),
        _ => return Ok(reason),
    }))
}

/// The deepest cause, since the outer ones say only "transport error".
pub(super) fn explain(error: &(dyn std::error::Error + 'static)) -> String {
    std::iter::successors(Some(error), |error| error.source()).last().unwrap_or(error).to_string()
}
