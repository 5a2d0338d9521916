//! The gRPC service: it admits sites on the roster, and passes on what they send.

use std::convert::Infallible;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};

use bytes::Bytes;
use tokio::sync::mpsc;
use tokio::time::Instant;
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::sync::CancellationToken;
use tonic::codegen::{BoxFuture, Service, http};
use tonic::transport::server::TlsConnectInfo;
use tonic::{Code, Request, Response, Status, Streaming};

use super::attendance::{Attendance, Presence, Visitor};
use super::certificate::names_in;
use super::grpc::{INSTANCE_KEY, METHOD, PROTOCOL_KEY, RawCodec, SITE_KEY, VERSION_KEY};
use super::liveness::{PULSE, Watch};
use super::revocation::RevokedKeys;
use super::succession::Succession;
use crate::runtime::panics::lock;
use crate::runtime::{Frame, SiteId};

/// A pulse, a request, and room for the last word.
const QUEUED_FOR_A_SITE: usize = 3;

pub(super) type Line = mpsc::Sender<Result<Bytes, Status>>;

type Outgoing = ReceiverStream<Result<Bytes, Status>>;

pub(super) enum Notice {
    Joined(Line),
    Sent(Frame, Instant),
}

pub(super) struct Gate {
    pub(super) roster: Arc<[String]>,
    pub(super) dialect: String,
    pub(super) newest_version: u32,
    pub(super) max_frame: usize,
    pub(super) notices: mpsc::Sender<(SiteId, Notice)>,
    /// Each site's latest connection. A new one ends the old, so a site holds one frame's memory at most.
    pub(super) connections: Mutex<Vec<Option<Connection>>>,
    pub(super) attendance: Arc<Attendance>,
    pub(super) revoked: Option<RevokedKeys>,
}

pub(super) struct Connection {
    watch: Watch,
    reader: CancellationToken,
    line: mpsc::WeakSender<Result<Bytes, Status>>,
    succession: Succession,
}

impl Gate {
    fn identify<T>(&self, request: &Request<T>) -> Result<SiteId, Status> {
        let name = stated(request, SITE_KEY);
        if let Some(tls) = request.extensions().get::<TlsConnectInfo<Watch>>() {
            check_certificate(tls, &name)?;
        }

        let Some(place) = self.roster.iter().position(|known| *known == name) else {
            return Err(Status::permission_denied(format!(
                "site `{name}` is not on the roster; check the aggregator's --sites"
            )));
        };

        let dialect = stated(request, PROTOCOL_KEY);
        if dialect != self.dialect {
            return Err(Status::failed_precondition(format!(
                "site `{name}` speaks `{dialect}` and the aggregator `{}`; run the same release at both",
                self.dialect
            )));
        }
        self.check_succession(SiteId(place), request)?;
        Ok(SiteId(place))
    }

    fn check_succession<T>(&self, site: SiteId, request: &Request<T>) -> Result<(), Status> {
        let connections = lock(&self.connections);
        let Some(latest) = &connections[site.index()] else { return Ok(()) };
        let is_held = latest.line.upgrade().is_some_and(|line| !line.is_closed());
        match latest.succession.objection(instance_of(request).as_deref(), is_held) {
            Some(objection) => {
                let name = &self.roster[site.index()];
                Err(Status::failed_precondition(format!("site `{name}` {objection}")))
            }
            None => Ok(()),
        }
    }

    /// Opens a line to a site in place of any earlier one, and starts passing on what it sends.
    fn admit(
        self: &Arc<Self>,
        site: SiteId,
        visitor: Visitor,
        request: Request<Streaming<Bytes>>,
    ) -> Result<Response<Outgoing>, Status> {
        let watch = watch_of(&request)?;
        let presence = self.attendance.joined(visitor).map_err(|error| {
            Status::unavailable(format!("the aggregator cannot write its record: {error}"))
        })?;
        let (line, outgoing) = mpsc::channel(QUEUED_FOR_A_SITE);
        let reader = self.take_over(site, &watch, &line, instance_of(&request));

        let pulses = line.downgrade();
        watch.admit(request.metadata(), move || {
            let idle = pulses.upgrade().filter(|line| line.capacity() == QUEUED_FOR_A_SITE);
            let _ = idle.map(|line| line.try_send(Ok(PULSE)));
        });

        let listening = Arc::clone(self).listen(site, presence, request.into_inner(), line);
        let hub = self.notices.clone();
        tokio::spawn(async move {
            tokio::select! {
                _ = reader.run_until_cancelled(listening) => {}
                () = hub.closed() => {}
            }
        });

        let mut response = Response::new(ReceiverStream::new(outgoing));
        response.metadata_mut().insert(VERSION_KEY, self.newest_version.into());
        watch.ask_for_pulses(response.metadata_mut());
        Ok(response)
    }

    /// Ends the site's earlier connection, and returns what will end the reading of this one.
    fn take_over(
        &self,
        site: SiteId,
        watch: &Watch,
        line: &Line,
        instance: Option<String>,
    ) -> CancellationToken {
        let place = &mut lock(&self.connections)[site.index()];
        let mut succession = Succession::default();
        if let Some(earlier) = place.take() {
            succession = earlier.succession;
            earlier.reader.cancel();
            if !earlier.watch.is_same(watch) {
                earlier.watch.close();
            }
        }
        succession.admit(instance);

        let reader = CancellationToken::new();
        let (watch, line) = (watch.clone(), line.downgrade());
        *place = Some(Connection { watch, reader: reader.clone(), line, succession });
        reader
    }

    /// A list that cannot be read admits nobody. The sites then keep dialling until it is mended.
    fn check_not_revoked(&self, visitor: &Visitor) -> Result<(), Status> {
        let (Some(revoked), Some(key)) = (&self.revoked, visitor.key_fingerprint()) else {
            return Ok(());
        };
        match revoked.contains(&key) {
            Ok(false) => Ok(()),
            Ok(true) => Err(Status::permission_denied(format!(
                "the certificate of {} has been revoked; the site needs a new key, and a certificate for that",
                visitor.holder()
            ))),
            Err(error) => Err(Status::unavailable(format!(
                "the aggregator cannot read its list of revoked keys: {error}"
            ))),
        }
    }

    fn refuse(&self, visitor: &Visitor, status: Status) -> Status {
        self.attendance.refused(visitor, status.message());
        status
    }

    async fn listen(
        self: Arc<Self>,
        site: SiteId,
        presence: Presence,
        mut incoming: Streaming<Bytes>,
        line: Line,
    ) -> Option<()> {
        // Only the hub keeps the line open: dropping it there makes the site dial again.
        let way_back = line.downgrade();
        self.notices.send((site, Notice::Joined(line))).await.ok()?;

        let name = &self.roster[site.index()];
        let visitor = &presence.visitor;
        let last_word = loop {
            let message = incoming.message().await.transpose()?;
            // Pulses count too, so that a key revoked during a run loses even an idle line.
            if let Err(status) = self.check_not_revoked(visitor) {
                break self.refuse(visitor, status);
            }

            match message {
                Ok(bytes) if bytes == PULSE => {}
                Ok(bytes) => match Frame::verify(bytes) {
                    Ok(frame) => {
                        self.notices.send((site, Notice::Sent(frame, Instant::now()))).await.ok()?
                    }
                    // The site dials again, and is asked again.
                    Err(error) => {
                        let problem = format!("site `{name}` sent an unusable frame: {error}");
                        break self.refuse(visitor, Status::data_loss(problem));
                    }
                },
                Err(status) if status.code() == Code::OutOfRange => {
                    break self.refuse(visitor, Status::out_of_range(format!(
                        "site `{name}` sent a frame past the aggregator's limit of {} bytes; raise its --max-frame",
                        self.max_frame
                    )));
                }
                Err(status) => break Status::data_loss(status.message()),
            }
        };
        way_back.upgrade()?.try_send(Err(last_word)).ok()
    }
}

/// What a site says under this key, or nothing.
fn stated<T>(request: &Request<T>, key: &str) -> String {
    let bytes = request.metadata().get_bin(key).and_then(|value| value.to_bytes().ok());
    String::from_utf8_lossy(&bytes.unwrap_or_default()).into_owned()
}

fn instance_of<T>(request: &Request<T>) -> Option<String> {
    Some(stated(request, INSTANCE_KEY)).filter(|instance| !instance.is_empty())
}

fn visitor_of<T>(request: &Request<T>) -> Result<Visitor, Status> {
    let tls = request.extensions().get::<TlsConnectInfo<Watch>>();
    let chain = tls.and_then(TlsConnectInfo::peer_certs).unwrap_or_default();
    let mut visitor = Visitor::new(&watch_of(request)?, chain.first().map(|leaf| &leaf[..]));
    visitor.site = Some(stated(request, SITE_KEY));
    Ok(visitor)
}

fn watch_of<T>(request: &Request<T>) -> Result<Watch, Status> {
    let extensions = request.extensions();
    let under_tls = extensions.get::<TlsConnectInfo<Watch>>().map(TlsConnectInfo::get_ref);
    let watch = under_tls.or(extensions.get());
    watch.cloned().ok_or_else(|| Status::internal("the connection did not pass the lobby"))
}

fn check_certificate(tls: &TlsConnectInfo<Watch>, name: &str) -> Result<(), Status> {
    let chain = tls.peer_certs().unwrap_or_default();
    let certified = chain.first().map(|leaf| names_in(leaf)).unwrap_or_default();
    if certified.iter().any(|certified| certified == name) {
        return Ok(());
    }

    Err(Status::permission_denied(format!(
        "the certificate of {} cannot speak for site `{name}`; use that site's own",
        crate::wording::list(&certified)
    )))
}

#[derive(Clone)]
pub(super) struct GateService(pub(super) Arc<Gate>);

impl tonic::server::StreamingService<Bytes> for GateService {
    type Response = Bytes;
    type ResponseStream = Outgoing;
    type Future = std::future::Ready<Result<Response<Self::ResponseStream>, Status>>;

    fn call(&mut self, request: Request<Streaming<Bytes>>) -> Self::Future {
        let gate = &self.0;
        std::future::ready(visitor_of(&request).and_then(|visitor| {
            match gate.check_not_revoked(&visitor).and_then(|()| gate.identify(&request)) {
                Ok(site) => gate.admit(site, visitor, request),
                Err(status) => Err(gate.refuse(&visitor, status)),
            }
        }))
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
