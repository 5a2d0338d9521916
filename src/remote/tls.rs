//! The TLS handshake at either end, made so that both learn why a certificate was refused.
//!
//! In TLS 1.3 a site's handshake is over before the aggregator has judged its certificate. A site
//! that wrote at once could meet a reset in place of the verdict, so it reads first. For sites of
//! earlier releases, which do write at once, the aggregator holds a refused connection open.

use std::convert::Infallible;
use std::io;
use std::pin::Pin;
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll};

use rustls_pki_types::pem::PemObject;
use rustls_pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::task::JoinSet;
use tokio_rustls::rustls::client::danger::HandshakeSignatureValid;
use tokio_rustls::rustls::crypto::CryptoProvider;
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use tokio_rustls::rustls::sign::{CertifiedKey, SingleCertAndKey};
use tokio_rustls::rustls::{
    self, CertificateError, ClientConfig, DigitallySignedStruct, DistinguishedName, RootCertStore,
    ServerConfig, SignatureScheme,
};
use tokio_rustls::{TlsAcceptor, TlsConnector, client, server};

use super::attendance::{Attendance, Visitor};
use super::grpc::HANDSHAKE_TIMEOUT;
use super::liveness::Watched;
use super::lobby::Lobby;
use super::security::Credentials;
use crate::runtime::{BoxError, RunError};

const HTTP_2: &[u8] = b"h2";

type Socket = Watched<TcpStream>;

/// An end's credentials as rustls takes them.
struct Keys {
    provider: Arc<CryptoProvider>,
    roots: Arc<RootCertStore>,
    own: Arc<SingleCertAndKey>,
}

impl Keys {
    fn new(credentials: &Credentials) -> Result<Self, BoxError> {
        let provider = CryptoProvider::get_default().cloned();
        #[allow(deprecated, reason = "ring is the provider that builds without further tools")]
        let provider = provider.unwrap_or_else(|| rustls::crypto::ring::default_provider().into());

        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(certificates(&credentials.authority)?);
        let key = PrivateKeyDer::from_pem_slice(credentials.key.as_bytes())?;
        let own = CertifiedKey::from_der(certificates(&credentials.chain)?, key, &provider)?;
        Ok(Self { provider, roots: roots.into(), own: Arc::new(own.into()) })
    }
}

fn certificates(pem: &str) -> Result<Vec<CertificateDer<'static>>, BoxError> {
    Ok(CertificateDer::pem_slice_iter(pem.as_bytes()).collect::<Result<_, _>>()?)
}

/// A site's side of the handshake.
pub(super) struct Connector {
    tls: TlsConnector,
    host: ServerName<'static>,
}

impl Connector {
    pub(super) fn new(credentials: &Credentials, host: &str) -> Result<Self, RunError> {
        let host = ServerName::try_from(host.to_owned()).map_err(|error| {
            RunError::Setup(format!("cannot dial `{host}`: {error}; check the HOST:PORT"))
        })?;
        let config = client_config(credentials).map_err(|error| credentials.refused(&*error))?;
        Ok(Self { tls: Arc::new(config).into(), host })
    }

    /// Returns once the aggregator has accepted this site's certificate. An HTTP/2 server sends
    /// its settings unasked, so the first thing to arrive is either those or the refusal.
    pub(super) async fn connect(&self, socket: Socket) -> io::Result<client::TlsStream<Socket>> {
        let mut stream = self.tls.connect(self.host.clone(), socket).await?;
        stream.fill_buf().await?;
        Ok(stream)
    }
}

fn client_config(credentials: &Credentials) -> Result<ClientConfig, BoxError> {
    let keys = Keys::new(credentials)?;
    let mut config = ClientConfig::builder_with_provider(keys.provider)
        .with_safe_default_protocol_versions()?
        .with_root_certificates(keys.roots)
        .with_client_cert_resolver(keys.own);
    config.alpn_protocols = vec![HTTP_2.into()];
    Ok(config)
}

/// The aggregator's side of the handshake.
struct Acceptor {
    keys: Keys,
    verifier: Arc<dyn ClientCertVerifier>,
    attendance: Arc<Attendance>,
}

impl Acceptor {
    fn new(credentials: &Credentials, attendance: Arc<Attendance>) -> Result<Self, BoxError> {
        let keys = Keys::new(credentials)?;
        let verifier =
            WebPkiClientVerifier::builder_with_provider(keys.roots.clone(), keys.provider.clone());
        Ok(Self { verifier: verifier.build()?, keys, attendance })
    }

    async fn accept(self: Arc<Self>, socket: Socket) -> Option<server::TlsStream<Socket>> {
        let witness = Arc::new(Witness { verifier: self.verifier.clone(), shown: OnceLock::new() });
        let mut config = ServerConfig::builder_with_provider(self.keys.provider.clone())
            .with_safe_default_protocol_versions()
            .ok()?
            .with_client_cert_verifier(witness.clone())
            .with_cert_resolver(self.keys.own.clone());
        config.alpn_protocols = vec![HTTP_2.into()];
        // Every connection shows its certificate afresh.
        config.send_tls13_tickets = 0;

        let handshake = TlsAcceptor::from(Arc::new(config)).accept(socket).into_fallible();
        let (error, mut socket) =
            match tokio::time::timeout(HANDSHAKE_TIMEOUT, handshake).await.ok()? {
                Ok(stream) => return Some(stream),
                Err(failure) => failure,
            };

        let visitor = Visitor::new(&socket.watch, witness.shown.get().map(Vec::as_slice));
        let reason = refusal(error.get_ref()?.downcast_ref()?, &visitor)?;
        self.attendance.refused(&visitor, &reason);

        // Closing with bytes unread would reset the connection. The lobby bounds this wait.
        let _ = socket.shutdown().await;
        let _ = tokio::io::copy(&mut socket, &mut tokio::io::sink()).await;
        None
    }
}

/// Why a handshake failed, if it was over a certificate. Port scans and dropped lines are not.
fn refusal(error: &rustls::Error, visitor: &Visitor) -> Option<String> {
    let problem = match error {
        rustls::Error::InvalidCertificate(problem) => problem,
        rustls::Error::NoCertificatesPresented => {
            return Some("a peer showed no certificate".into());
        }
        rustls::Error::AlertReceived(alert) => {
            return Some(format!(
                "a peer would not accept the aggregator's certificate ({alert:?}); it needs the same ca.pem, and must dial a host that the certificate names"
            ));
        }
        _ => return None,
    };

    let problem = match problem {
        CertificateError::Expired | CertificateError::ExpiredContext { .. } => {
            "has expired; `fedheat certs --renew` issues a new one".into()
        }
        CertificateError::NotValidYet | CertificateError::NotValidYetContext { .. } => {
            "is not valid yet; check the clocks".into()
        }
        // Authorities that `certs` made share a name, so a foreign one shows by its signature.
        CertificateError::UnknownIssuer | CertificateError::BadSignature => {
            "is not signed by this aggregator's authority, or not shown with its own key".into()
        }
        other => format!("cannot be used: {other}"),
    };
    Some(format!("the certificate of {} {problem}", visitor.holder()))
}

/// Leaves every decision to the verifier, and keeps the certificate, which rustls drops on refusal.
#[derive(Debug)]
struct Witness {
    verifier: Arc<dyn ClientCertVerifier>,
    shown: OnceLock<Vec<u8>>,
}

impl ClientCertVerifier for Witness {
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        self.verifier.root_hint_subjects()
    }

    fn verify_client_cert(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<ClientCertVerified, rustls::Error> {
        self.shown.get_or_init(|| leaf.to_vec());
        self.verifier.verify_client_cert(leaf, intermediates, now)
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.verifier.verify_tls12_signature(message, leaf, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.verifier.verify_tls13_signature(message, leaf, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.verifier.supported_verify_schemes()
    }
}

/// The lobby's connections that have passed the handshake.
pub(super) struct Handshakes {
    lobby: Lobby,
    acceptor: Arc<Acceptor>,
    under_way: JoinSet<Option<server::TlsStream<Socket>>>,
}

impl Handshakes {
    pub(super) fn new(
        lobby: Lobby,
        credentials: &Credentials,
        attendance: Arc<Attendance>,
    ) -> Result<Self, RunError> {
        let acceptor =
            Acceptor::new(credentials, attendance).map_err(|error| credentials.refused(&*error))?;
        Ok(Self { lobby, acceptor: acceptor.into(), under_way: JoinSet::new() })
    }
}

impl futures_core::Stream for Handshakes {
    type Item = Result<server::TlsStream<Socket>, Infallible>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        while let Poll::Ready(Some(Ok(socket))) = Pin::new(&mut self.lobby).poll_next(context) {
            let handshake = Arc::clone(&self.acceptor).accept(socket);
            self.under_way.spawn(handshake);
        }
        while let Poll::Ready(Some(ended)) = self.under_way.poll_join_next(context) {
            if let Ok(Some(stream)) = ended {
                return Poll::Ready(Some(Ok(stream)));
            }
        }
        Poll::Pending
    }
}
