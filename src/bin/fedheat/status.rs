//! `serve --status`: a run's progress and counters over HTTP.

use std::collections::VecDeque;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};

use crate::console;
use crate::failure::Failure;
use crate::series::Registry;

/// Readers must not use up the sites' sockets. A further one takes the place of the oldest, so that idle
/// connections keep nobody out.
const MOST_READERS: u32 = 32;
/// A request is read up to this many bytes, which leaves room for a browser's cookies.
const LONGEST_REQUEST: u64 = 16 << 10;
/// A reader loses its place after this long, which is Prometheus's default time between scrapes.
const READER_PATIENCE: Duration = Duration::from_secs(60);
/// Connected readers may delay the exit by this long, which is Prometheus's default timeout.
const LAST_READS: Duration = Duration::from_secs(10);
/// The pause after a failed accept, so that a lack of sockets does not keep a core busy.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

pub(crate) struct Status {
    pub(crate) address: SocketAddr,
    places: Arc<Semaphore>,
    accepting: JoinHandle<()>,
}

impl Status {
    /// Installs the process's recorder and starts to answer, for a roster of this many sites.
    pub(crate) async fn start(address: &str, sites: usize) -> Result<Self, Failure> {
        let unusable = |error: io::Error| {
            Failure::usage(format!("--status cannot listen on {address}: {error}; choose another"))
        };
        let listener = TcpListener::bind(address).await.map_err(unusable)?;
        let address = listener.local_addr().map_err(unusable)?;
        if !address.ip().is_loopback() {
            console::warn_all([
                "--status has no encryption and no login, so anyone who can reach it can read the run's progress",
            ]);
        }

        let registry = Registry::default();
        metrics::set_global_recorder(registry.clone()).map_err(Failure::other)?;
        metrics::describe_gauge!("fedheat_sites", "Sites on the roster.");
        metrics::gauge!("fedheat_sites").set(sites as f64);

        let places = Arc::new(Semaphore::new(MOST_READERS as usize));
        let accepting = tokio::spawn(accept(listener, registry, Arc::clone(&places)));
        Ok(Self { address, places, accepting })
    }

    /// Stops listening, and lets connected readers have the final counts.
    pub(crate) async fn stop(self) {
        self.accepting.abort();
        let _ = timeout(LAST_READS, self.places.acquire_many(MOST_READERS)).await;
    }
}

async fn accept(listener: TcpListener, registry: Registry, places: Arc<Semaphore>) {
    let mut readers: VecDeque<JoinHandle<()>> = VecDeque::new();
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            sleep(ACCEPT_PAUSE).await;
            continue;
        };

        readers.retain(|reader| !reader.is_finished());
        if places.available_permits() == 0
            && let Some(oldest) = readers.pop_front()
        {
            oldest.abort();
        }
        let Ok(place) = Arc::clone(&places).acquire_owned().await else { return };

        let registry = registry.clone();
        readers.push_back(tokio::spawn(async move {
            // A reader's trouble does not concern the run.
            let _ = timeout(READER_PATIENCE, answer(stream, &registry)).await;
            drop(place);
        }));
    }
}

async fn answer(mut stream: TcpStream, registry: &Registry) -> io::Result<()> {
    let mut lines = BufReader::new((&mut stream).take(LONGEST_REQUEST)).lines();
    let request = lines.next_line().await?.unwrap_or_default();
    // Closing with headers unread would reset the connection, and could lose the answer.
    while lines.next_line().await?.is_some_and(|header| !header.is_empty()) {}

    let mut words = request.split([' ', '?']);
    let method = words.next();
    let (status, body) = match (method, words.next()) {
        (Some("GET" | "HEAD"), Some("/metrics")) => ("200 OK", registry.exposition()),
        (Some("GET" | "HEAD"), Some("/")) => ("200 OK", progress(registry)),
        (Some("GET" | "HEAD"), _) => ("404 Not Found", "Try / or /metrics.\n".into()),
        _ => ("501 Not Implemented", "Use GET.\n".into()),
    };
    let response = format!(
        "HTTP/1.1 {status}\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\n\
         Content-Length: {}\r\nConnection: close\r\n\r\n{}",
        body.len(),
        if method == Some("HEAD") { "" } else { &body },
    );
    stream.write_all(response.as_bytes()).await?;
    stream.shutdown().await
}

fn progress(registry: &Registry) -> String {
    format!(
        "Round {}: {} of {} sites have answered.\n{} bytes so far, {} of them sent again.\n",
        (registry.total("fedheat_rounds_total") - 1.0).max(0.0),
        registry.total("fedheat_sites_present"),
        registry.total("fedheat_sites"),
        registry.total("fedheat_bytes_total"),
        registry.total("fedheat_retransmitted_bytes_total"),
    )
}
