//! One attempt at a line to the aggregator: the socket, any proxy, TLS, and our own handshake.

use std::future::{Ready, ready};
use std::hash::{BuildHasher, RandomState};
use std::task::{Context, Poll};

use bytes::Bytes;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::codegen::Service;
use tonic::codegen::http::uri::PathAndQuery;
use tonic::metadata::{MetadataMap, MetadataValue};
use tonic::transport::{Channel, Endpoint, Uri};
use tonic::{Request, Status, Streaming};

use super::Client;
use super::connect::connect;
use super::grpc::{
    ADMISSION_TIMEOUT, FIRST_VERSION, HANDSHAKE_TIMEOUT, INSTANCE_KEY, METHOD, PROTOCOL_KEY,
    RawCodec, SITE_KEY, VERSION_KEY, WINDOW, dialect,
};
use super::liveness::{PULSE, Watch, Watched};
use super::proxy::{Proxy, host_of};
use super::tls::Connector;
use super::trouble::{Trouble, explain};
use crate::runtime::RunError;

pub(super) struct Line {
    pub(super) outgoing: mpsc::UnboundedSender<Bytes>,
    pub(super) incoming: Streaming<Bytes>,
    /// The newest version of the protocol that the aggregator stated.
    pub(super) aggregator_version: u32,
    watch: Watch,
}

/// What is still queued on a line that was given up would only hold up the next one.
impl Drop for Line {
    fn drop(&mut self) {
        self.watch.close();
    }
}

pub(super) struct Dialler {
    pub(super) client: Client,
    endpoint: Endpoint,
    tls: Option<Connector>,
    proxy: Option<Proxy>,
    instance: String,
}

impl Dialler {
    pub(super) fn new(client: Client) -> Result<Self, RunError> {
        let endpoint = endpoint(&client)?;
        let credentials = client.security.0.as_ref();
        let tls =
            credentials.map(|own| Connector::new(own, host_of(endpoint.uri()))).transpose()?;
        let proxy = Proxy::choose(&client.proxy, endpoint.uri(), |name| std::env::var(name).ok())?;
        let instance = format!("{:x}", RandomState::new().hash_one(std::process::id()));
        Ok(Self { client, endpoint, tls, proxy, instance })
    }

    pub(super) async fn dial(&self) -> Result<Line, Trouble> {
        let stalled = |step: &str| Trouble::Passing(format!("the {step} stalled"));

        let opening = tokio::time::timeout(HANDSHAKE_TIMEOUT, self.open_socket());
        let socket = opening.await.map_err(|_| stalled("connection"))??;
        let _ = socket.set_nodelay(true);

        let socket = Watched::new(socket, Watch::new(self.client.silence));
        let greeting = tokio::time::timeout(ADMISSION_TIMEOUT, self.greet(socket));
        let line = greeting.await.map_err(|_| stalled("handshake"))?;
        line.map_err(|status| Trouble::in_handshake(&status))
    }

    async fn open_socket(&self) -> Result<TcpStream, Trouble> {
        let uri = self.endpoint.uri();
        let usual_port = if self.client.security.0.is_some() { 443 } else { 80 };
        let port = uri.port_u16().unwrap_or(usual_port);

        match &self.proxy {
            Some(proxy) => {
                proxy.tunnel(&format!("{}:{port}", uri.host().unwrap_or_default())).await
            }
            None => (connect(host_of(uri), port).await)
                .map_err(|error| Trouble::Passing(error.to_string())),
        }
    }

    async fn greet(&self, socket: Watched<TcpStream>) -> Result<Line, Status> {
        let watch = socket.watch.clone();
        let unreachable = |error: tonic::transport::Error| Status::unavailable(explain(&error));
        let channel = match &self.tls {
            Some(tls) => {
                let stream = tls.connect(socket).await;
                self.channel(stream.map_err(|error| Status::unavailable(explain(&error)))?).await
            }
            None => self.channel(socket).await,
        };
        let mut grpc = tonic::client::Grpc::new(channel.map_err(unreachable)?)
            .max_decoding_message_size(self.client.max_frame);
        grpc.ready().await.map_err(unreachable)?;

        let (outgoing, queue) = mpsc::unbounded_channel();
        let mut request = Request::new(UnboundedReceiverStream::new(queue));
        self.introduce(request.metadata_mut());
        watch.ask_for_pulses(request.metadata_mut());

        let response = grpc.streaming(request, PathAndQuery::from_static(METHOD), RawCodec).await;
        let response = response.map_err(|status| self.with_hint(status))?;

        let pulses = outgoing.clone();
        watch.admit(response.metadata(), move || drop(pulses.send(PULSE)));
        let stated = response.metadata().get(VERSION_KEY);
        let version = stated.and_then(|value| value.to_str().ok()?.parse().ok());
        let aggregator_version = version.unwrap_or(FIRST_VERSION);
        Ok(Line { outgoing, incoming: response.into_inner(), aggregator_version, watch })
    }

    /// Starts HTTP/2 on a stream. Any TLS is already in place, so tonic is given a plain address.
    async fn channel<S>(&self, stream: S) -> Result<Channel, tonic::transport::Error>
    where
        S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
    {
        Endpoint::from_static("http://aggregator.invalid")
            .origin(self.endpoint.uri().clone())
            .initial_stream_window_size(WINDOW)
            .initial_connection_window_size(WINDOW)
            .connect_with_connector(OpenSocket(Some(stream)))
            .await
    }

    fn introduce(&self, metadata: &mut MetadataMap) {
        let dialect = dialect(&self.client.protocol);
        for (key, value) in [
            (SITE_KEY, &self.client.name),
            (PROTOCOL_KEY, &dialect),
            (INSTANCE_KEY, &self.instance),
        ] {
            metadata.insert_bin(key, MetadataValue::from_bytes(value.as_bytes()));
        }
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

fn endpoint(client: &Client) -> Result<Endpoint, RunError> {
    let unusable = |error: tonic::transport::Error| {
        RunError::Setup(format!(
            "cannot dial `{}`: {}; check the HOST:PORT",
            client.address,
            explain(&error)
        ))
    };
    let scheme = if client.security.0.is_some() { "https" } else { "http" };
    let address = client.address.rsplit("://").next().unwrap_or_default();
    Endpoint::from_shared(format!("{scheme}://{address}")).map_err(unusable)
}

/// Hands tonic a socket that is already open.
struct OpenSocket<S>(Option<S>);

impl<S> Service<Uri> for OpenSocket<S> {
    type Response = TokioIo<S>;
    type Error = std::io::Error;
    type Future = Ready<std::io::Result<Self::Response>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<std::io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, _: Uri) -> Self::Future {
        ready(self.0.take().map(TokioIo::new).ok_or(std::io::ErrorKind::NotConnected.into()))
    }
}
