//! The gRPC service: it admits sites on the roster, and passes on what they send.

use std::convert::Infallible;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};

use bytes::Bytes;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::sync::CancellationToken;
use tonic::codegen::{BoxFuture, Service, http};
use tonic::{Code, Request, Response, Status, Streaming};

use super::grpc::{METHOD, PROTOCOL_KEY, RawCodec, SITE_KEY};
use super::security::names_in;
use crate::runtime::workers::lock;
use crate::runtime::{Event, Frame, RunOptions, SiteId};

/// A request, and room for the last word.
const QUEUED_FOR_A_SITE: usize = 2;

pub(super) type Line = mpsc::Sender<Result<Bytes, Status>>;

pub(super) enum Notice {
    Joined(Line),
    Sent(Frame),
}

pub(super) struct Gate {
    pub(super) roster: Arc<[String]>,
    pub(super) dialect: String,
    pub(super) needs_certificate: bool,
    pub(super) max_frame: usize,
    pub(super) notices: mpsc::Sender<(SiteId, Notice)>,
    /// Each site's latest connection. A new one ends the old, so a site holds one frame's memory at most.
    pub(super) readers: Mutex<Vec<CancellationToken>>,
    pub(super) options: RunOptions,
}

impl Gate {
    fn identify<T>(&self, request: &Request<T>) -> Result<SiteId, Status> {
        let stated = |key| {
            request
                .metadata()
                .get_bin(key)
                .and_then(|value| value.to_bytes().ok())
                .map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
        };
        let (name, dialect) =
            (stated(SITE_KEY).unwrap_or_default(), stated(PROTOCOL_KEY).unwrap_or_default());
        let certified = request
            .peer_certs()
            .and_then(|chain| chain.first().map(|leaf| names_in(leaf)))
            .unwrap_or_default();
        if self.needs_certificate && !certified.contains(&name) {
            let holder = crate::wording::list(&certified);
            return Err(Status::permission_denied(format!(
                "the certificate of {holder} cannot speak for site `{name}`; use that site's own"
            )));
        }
        let place = self.roster.iter().position(|known| *known == name);
        let place = place.ok_or_else(|| {
            Status::permission_denied(format!(
                "site `{name}` is not on the roster; check the aggregator's --sites"
            ))
        })?;
        if dialect != self.dialect {
            let problem = format!(
                "site `{name}` speaks `{dialect}` and the aggregator `{}`; run the same release at both",
                self.dialect
            );
            return Err(Status::failed_precondition(problem));
        }
        Ok(SiteId(place))
    }

    fn refuse(&self, status: Status) -> Status {
        tracing::warn!(reason = status.message(), "refused a peer");
        self.options.announce(|| Event::Refused { reason: status.message().into() });
        status
    }

    async fn listen(
        self: Arc<Self>,
        site: SiteId,
        mut incoming: Streaming<Bytes>,
        line: Line,
    ) -> Option<()> {
        // Only the hub keeps the line open: dropping it there makes the site dial again.
        let way_back = line.downgrade();
        self.notices.send((site, Notice::Joined(line))).await.ok()?;
        let name = &self.roster[site.index()];
        let problem = loop {
            match incoming.message().await.transpose()?.map(Frame::verify) {
                Ok(Ok(frame)) => self.notices.send((site, Notice::Sent(frame))).await.ok()?,
                Ok(Err(error)) => {
                    break Status::invalid_argument(format!(
                        "site `{name}` sent an unusable frame: {error}"
                    ));
                }
                Err(status) if status.code() == Code::OutOfRange => {
                    break Status::out_of_range(format!(
                        "site `{name}` sent a frame past the aggregator's limit of {} bytes; raise its --max-frame",
                        self.max_frame
                    ));
                }
                Err(_) => return None,
            }
        };
        let refusal = self.refuse(problem);
        way_back.upgrade()?.try_send(Err(refusal)).ok()
    }
}

#[derive(Clone)]
pub(super) struct GateService(pub(super) Arc<Gate>);

impl tonic::server::StreamingService<Bytes> for GateService {
    type Response = Bytes;
    type ResponseStream = ReceiverStream<Result<Bytes, Status>>;
    type Future = std::future::Ready<Result<Response<Self::ResponseStream>, Status>>;

    fn call(&mut self, request: Request<Streaming<Bytes>>) -> Self::Future {
        let gate = &self.0;
        std::future::ready(gate.identify(&request).map_err(|status| gate.refuse(status)).map(
            |site| {
                let (reader, (line, outgoing)) =
                    (CancellationToken::new(), mpsc::channel(QUEUED_FOR_A_SITE));
                std::mem::replace(&mut lock(&gate.readers)[site.index()], reader.clone()).cancel();
                let (listening, hub) = (
                    Arc::clone(gate).listen(site, request.into_inner(), line),
                    gate.notices.clone(),
                );
                tokio::spawn(async move {
                    tokio::select! {
                        _ = reader.run_until_cancelled(listening) => {}
                        () = hub.closed() => {}
                    }
                });
                Response::new(ReceiverStream::new(outgoing))
            },
        ))
    }
}

impl Service<http::Request<tonic::body::Body>> for GateService {
    type Response = http::Response<tonic::body::Body>;
    type Error = Infallible;
    type Future = BoxFuture<Self::Response, Infallible>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: http::Request<tonic::body::Body>) -> Self::Future {
        let service = self.clone();
        Box::pin(async move {
            if request.uri().path() != METHOD {
                return Ok(Status::unimplemented("this is a fedheat aggregator").into_http());
            }
            Ok(tonic::server::Grpc::new(RawCodec)
                .max_decoding_message_size(service.0.max_frame)
                .streaming(service, request)
                .await)
        })
    }
}
