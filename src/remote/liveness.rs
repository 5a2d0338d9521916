//! Telling a slow line from a dead one.
//!
//! A ping and its answer would queue behind a large frame. So each end sends pulses unasked, and
//! gives a connection up only when no byte at all has come in for a while.

use std::io;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::{Instant, Sleep};
use tokio_util::sync::{CancellationToken, WaitForCancellationFutureOwned};
use tonic::metadata::MetadataMap;

use super::grpc::{ADMISSION_TIMEOUT, DEFAULT_SILENCE, PULSE_KEY};
use crate::runtime::panics::lock;

/// No frame is this short.
pub(super) const PULSE: Bytes = Bytes::from_static(&[0]);
const PULSES_PER_SILENCE: u32 = 4;
const SHORTEST_INTERVAL: Duration = Duration::from_millis(50);
const LONGEST_SILENCE: Duration = Duration::from_secs(365 * 86_400);
/// A peer without pulses says nothing while it reads, so it gets this long for each byte.
const READING_TIME_PER_BYTE: Duration = Duration::from_millis(1);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Peer {
    Stranger,
    /// Of release 0.1.0, which pings when it is idle.
    Pinging,
    Pulsing,
}

/// A handle on one connection.
#[derive(Clone)]
pub(super) struct Watch {
    peer: Arc<Mutex<Peer>>,
    silence: Duration,
    closing: CancellationToken,
    /// Where a connection to the aggregator came from.
    pub(super) address: Option<std::net::IpAddr>,
}

impl Watch {
    pub(super) fn new(silence: Duration) -> Self {
        Self {
            peer: Arc::new(Mutex::new(Peer::Stranger)),
            silence: silence.clamp(SHORTEST_INTERVAL * PULSES_PER_SILENCE, LONGEST_SILENCE),
            closing: CancellationToken::new(),
            address: None,
        }
    }

    /// Tells the peer how often this end needs a pulse.
    pub(super) fn ask_for_pulses(&self, ours: &mut MetadataMap) {
        let interval = self.silence / PULSES_PER_SILENCE;
        ours.insert(PULSE_KEY, (interval.as_millis() as u64).into());
    }

    /// Ends the handshake, and calls `pulse` as often as the peer asked, while the connection lasts.
    pub(super) fn admit(&self, theirs: &MetadataMap, pulse: impl Fn() + Send + 'static) {
        let asked = theirs.get(PULSE_KEY).and_then(|value| value.to_str().ok()?.parse().ok());
        let Some(interval) = asked.map(Duration::from_millis) else {
            return *lock(&self.peer) = Peer::Pinging;
        };
        *lock(&self.peer) = Peer::Pulsing;

        tokio::spawn(self.closing.clone().run_until_cancelled_owned(async move {
            loop {
                tokio::time::sleep(interval.max(SHORTEST_INTERVAL)).await;
                pulse();
            }
        }));
    }

    pub(super) fn is_stranger(&self) -> bool {
        !self.closing.is_cancelled() && *lock(&self.peer) == Peer::Stranger
    }

    pub(super) fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.peer, &other.peer)
    }

    pub(super) fn close(&self) {
        self.closing.cancel();
    }
}

/// A socket that fails when its peer falls silent or its [`Watch`] closes it.
pub(super) struct Watched<S> {
    socket: S,
    pub(super) watch: Watch,
    opened: Instant,
    heard: Instant,
    written_since_heard: u32,
    timer: Pin<Box<Sleep>>,
    closed: Pin<Box<WaitForCancellationFutureOwned>>,
}

impl<S> Watched<S> {
    pub(super) fn new(socket: S, watch: Watch) -> Self {
        let now = Instant::now();
        Self {
            socket,
            opened: now,
            heard: now,
            written_since_heard: 0,
            timer: Box::pin(tokio::time::sleep_until(now)),
            closed: Box::pin(watch.closing.clone().cancelled_owned()),
            watch,
        }
    }

    fn deadline(&self) -> Instant {
        match *lock(&self.watch.peer) {
            Peer::Stranger => self.opened + ADMISSION_TIMEOUT,
            Peer::Pulsing => self.heard + self.watch.silence,
            Peer::Pinging => {
                let reading = READING_TIME_PER_BYTE * self.written_since_heard;
                self.heard + self.watch.silence.max(DEFAULT_SILENCE) + reading
            }
        }
    }

    /// Waits in place of a socket that is not ready.
    fn poll_failure<T>(&mut self, context: &mut Context<'_>) -> Poll<io::Result<T>> {
        if self.closed.as_mut().poll(context).is_ready() {
            return Poll::Ready(Err(io::ErrorKind::ConnectionAborted.into()));
        }

        let deadline = self.deadline();
        if self.timer.deadline() != deadline {
            self.timer.as_mut().reset(deadline);
        }
        ready!(self.timer.as_mut().poll(context));
        Poll::Ready(Err(io::Error::new(io::ErrorKind::TimedOut, "the other end fell silent")))
    }
}

impl<S> Drop for Watched<S> {
    fn drop(&mut self) {
        self.watch.close();
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Watched<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        // A peer that never pauses must not outstay its closing.
        if self.watch.closing.is_cancelled() {
            return self.poll_failure(context);
        }
        let Poll::Ready(read) = Pin::new(&mut self.socket).poll_read(context, buffer) else {
            return self.poll_failure(context);
        };

        self.heard = Instant::now();
        self.written_since_heard = 0;
        Poll::Ready(read)
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Watched<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let Poll::Ready(written) = Pin::new(&mut self.socket).poll_write(context, bytes)? else {
            return self.poll_failure(context);
        };

        self.written_since_heard = self.written_since_heard.saturating_add(written as u32);
        Poll::Ready(Ok(written))
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(context)
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt, duplex};

    use super::*;

    /// The seconds until a line fails, if its peer sends a byte every 10 s for this long.
    async fn seconds_survived(peer: Peer, written: usize, trickle_seconds: u64) -> u64 {
        let (near, mut far) = duplex(1 << 20);
        let mut near = Watched::new(near, Watch::new(DEFAULT_SILENCE));
        *lock(&near.watch.peer) = peer;
        near.write_all(&vec![0; written]).await.unwrap();
        tokio::spawn(async move {
            for _ in 0..trickle_seconds / 10 {
                tokio::time::sleep(Duration::from_secs(10)).await;
                let _ = far.write_all(&[1]).await;
            }
            std::future::pending::<()>().await;
        });

        let started = Instant::now();
        let error = near.read_to_end(&mut Vec::new()).await.unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::TimedOut);
        started.elapsed().as_secs()
    }

    #[tokio::test(start_paused = true)]
    async fn a_line_lives_while_any_byte_comes_in() {
        assert_eq!(seconds_survived(Peer::Pulsing, 500_000, 0).await, 45);
        assert_eq!(seconds_survived(Peer::Pulsing, 0, 3600).await, 3645);
        assert_eq!(seconds_survived(Peer::Pinging, 500_000, 0).await, 545);
        assert_eq!(seconds_survived(Peer::Stranger, 0, 3600).await, 20);
    }
}
