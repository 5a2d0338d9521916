//! The connections that have not yet shown a name on the roster.

use std::collections::HashMap;
use std::convert::Infallible;
use std::net::IpAddr;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tokio::time::Sleep;
use tonic::transport::server::Connected;

use super::liveness::{Watch, Watched};

/// Beyond one place for each site. With those, it stays within macOS's 256 open files.
const SPARE_PLACES: usize = 64;
const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(10);

/// Accepts every connection, and makes room by closing a stranger's. Refusing newcomers instead
/// would let strangers keep a site out.
pub(super) struct Lobby {
    listener: TcpListener,
    silence: Duration,
    places: usize,
    /// Oldest first.
    strangers: Vec<Stranger>,
    pause: Option<Pin<Box<Sleep>>>,
}

struct Stranger {
    address: IpAddr,
    watch: Watch,
}

impl Lobby {
    pub(super) fn new(listener: TcpListener, sites: usize, silence: Duration) -> Self {
        Self { listener, silence, places: sites + SPARE_PLACES, strangers: Vec::new(), pause: None }
    }

    fn welcome(&mut self, socket: TcpStream, address: IpAddr) -> Watched<TcpStream> {
        self.leave_at_most(self.places - 1);

        let _ = socket.set_nodelay(true);
        let mut watch = Watch::new(self.silence);
        watch.address = Some(address);
        self.strangers.push(Stranger { address, watch: watch.clone() });
        Watched::new(socket, watch)
    }

    fn leave_at_most(&mut self, count: usize) {
        self.strangers.retain(|stranger| stranger.watch.is_stranger());
        if self.strangers.len() > count {
            let addresses: Vec<IpAddr> = self.strangers.iter().map(|it| it.address).collect();
            self.strangers.remove(first_to_go(&addresses)).watch.close();
        }
    }
}

/// The oldest from the address that holds the most, so that a flood pushes out only its own.
fn first_to_go(addresses: &[IpAddr]) -> usize {
    let mut held = HashMap::new();
    for address in addresses {
        *held.entry(address).or_insert(0_usize) += 1;
    }

    let most = held.values().max();
    addresses.iter().position(|address| held.get(address) == most).unwrap_or(0)
}

impl futures_core::Stream for Lobby {
    type Item = Result<Watched<TcpStream>, Infallible>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        loop {
            if let Some(pause) = &mut self.pause {
                ready!(pause.as_mut().poll(context));
                self.pause = None;
            }

            match ready!(self.listener.poll_accept(context)) {
                Ok((socket, from)) => {
                    return Poll::Ready(Some(Ok(self.welcome(socket, from.ip()))));
                }
                // Most likely the process is out of file descriptors.
                Err(error) => {
                    tracing::debug!(%error, "could not accept a connection");
                    self.leave_at_most(0);
                    self.pause = Some(Box::pin(tokio::time::sleep(PAUSE_AFTER_ERROR)));
                }
            }
        }
    }
}

impl Connected for Watched<TcpStream> {
    type ConnectInfo = Watch;

    fn connect_info(&self) -> Watch {
        self.watch.clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_does_not_push_out_an_older_site() {
        let [site, flood] = [1, 2].map(|last| IpAddr::from([192, 0, 2, last]));
        assert_eq!(first_to_go(&[site, flood, flood, flood]), 1);
        assert_eq!(first_to_go(&[site, flood]), 0);
    }
}
