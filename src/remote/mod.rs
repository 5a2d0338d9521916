//! The same frames between real hosts, over gRPC with mutual TLS.
//!
//! [`serve`] runs any [`Aggregator`](crate::runtime::Aggregator) and [`join`] any
//! [`Site`](crate::runtime::Site), unchanged. Each returns a [`Farewell`] beside its result: save
//! the result first, then send that, and no crash can lose it.
//!
//! ```no_run
//! # use fedheat::runtime::{Aggregator, BoxError, RunOptions, Site};
//! use fedheat::remote::{self, Client, Security, Server};
//!
//! # async fn both(aggregator: impl Aggregator, site: impl Site) -> Result<(), BoxError> {
//! // On the aggregator's host:
//! let server = Server::bind("0.0.0.0:7878", ["leeds", "york"], Security::for_aggregator("certs")?)?;
//! let (outcome, farewell) = remote::serve(aggregator, server, RunOptions::new()).await?;
//! farewell.send().await;
//!
//! // At each site:
//! let client = Client::new("hub.example:7878", "leeds", Security::for_site("certs", "leeds")?);
//! let (outcome, farewell) = remote::join(site, client, RunOptions::new()).await?;
//! farewell.send().await;
//! # Ok(())
//! # }
//! ```

mod attendance;
mod authority;
mod certificate;
#[cfg(feature = "heat")]
pub(crate) mod check;
mod checkpoint;
mod client;
mod connect;
mod dialler;
mod disk;
mod gate;
mod grpc;
mod hub;
mod joining;
mod key_file;
mod liveness;
mod lobby;
mod proxy;
mod request;
mod responder;
mod revocation;
mod security;
mod sender;
pub(crate) mod sent_log;
mod server;
mod session;
mod site_state;
mod succession;
mod tls;
mod trouble;

use std::pin::Pin;

pub use authority::Authority;
pub use client::Client;
pub use joining::join;
pub use request::SigningRequest;
pub use security::Security;
pub use server::{Server, serve};

/// The last word of a run, to be sent once its result is safe. A site's tells the aggregator that
/// it has its result, and the aggregator's lets the sites go.
#[must_use = "the other end waits until this is sent"]
pub struct Farewell(Pin<Box<dyn Future<Output = ()> + Send>>);

impl Farewell {
    /// Sends it. The result stands even if the other end cannot be reached any more.
    pub async fn send(self) {
        self.0.await;
    }
}

impl std::fmt::Debug for Farewell {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Farewell")
    }
}
