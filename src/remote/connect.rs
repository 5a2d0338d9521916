//! Opens a socket to whichever of a host's addresses answers first, after RFC 8305.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use tokio::net::{TcpStream, lookup_host};
use tokio::task::JoinSet;

/// How long an address is tried alone before the next is tried beside it. The RFC advises this
/// value, within which most working routes answer.
const HEAD_START: Duration = Duration::from_millis(250);

pub(super) async fn connect(host: &str, port: u16) -> io::Result<TcpStream> {
    first_to_answer(lookup_host((host, port)).await?.collect(), TcpStream::connect).await
}

/// An attempt goes on while later ones start, since its route may be merely slow.
async fn first_to_answer<T, F>(
    addresses: Vec<SocketAddr>,
    open: impl Fn(SocketAddr) -> F,
) -> io::Result<T>
where
    T: Send + 'static,
    F: Future<Output = io::Result<T>> + Send + 'static,
{
    let mut untried = addresses.into_iter();
    let mut attempts = JoinSet::new();
    let mut failure = io::Error::other("the host has no address");
    loop {
        if let Some(address) = untried.next() {
            attempts.spawn(open(address));
        }
        tokio::select! {
            ended = attempts.join_next() => match ended {
                Some(Ok(Ok(socket))) => return Ok(socket),
                Some(Ok(Err(error))) => failure = error,
                Some(Err(error)) => failure = error.into(),
                None => return Err(failure),
            },
            () = tokio::time::sleep(HEAD_START), if untried.len() > 0 => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const DEAD: u16 = 1;
    const REFUSING: u16 = 2;
    const SLOW: u16 = 3;
    const SOUND: u16 = 4;

    /// Opens no socket: the port says how the address behaves.
    async fn mock(address: SocketAddr) -> io::Result<u16> {
        match address.port() {
            DEAD => std::future::pending().await,
            REFUSING => return Err(io::ErrorKind::ConnectionRefused.into()),
            SLOW => tokio::time::sleep(HEAD_START * 8).await,
            _ => {}
        }
        Ok(address.port())
    }

    #[tokio::test(start_paused = true)]
    async fn the_first_address_to_answer_is_taken() {
        let cases = [
            ([DEAD, SOUND], Some(SOUND), 1),
            ([REFUSING, SOUND], Some(SOUND), 0),
            ([SLOW, DEAD], Some(SLOW), 8),
            ([REFUSING, REFUSING], None, 0),
        ];
        for (ports, expected, head_starts) in cases {
            let started = tokio::time::Instant::now();
            let addresses = ports.map(|port| SocketAddr::from(([127, 0, 0, 1], port)));
            assert_eq!(first_to_answer(addresses.into(), mock).await.ok(), expected);
            assert_eq!(started.elapsed(), HEAD_START * head_starts);
        }
    }
}
