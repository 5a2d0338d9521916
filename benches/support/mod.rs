//! What the benchmarks share.
#![allow(dead_code, reason = "each benchmark uses a part")]

use std::time::{Duration, Instant};

use fedheat::runtime::{self, Aggregator, BoxError, Context, Replies, RunOptions, Site, Step};

pub(crate) fn brief() -> criterion::Criterion {
    criterion::Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1))
}

/// The process's peak resident memory, on Linux.
pub(crate) fn peak_mib() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kib = status
        .split_once("VmHWM:")
        .and_then(|(_, rest)| rest.split_whitespace().next()?.parse().ok());
    kib.unwrap_or(f64::NAN) / 1024.0
}

struct Idle<const LIGHT: bool>;

impl<const LIGHT: bool> Site for Idle<LIGHT> {
    type Request = ();
    type Reply = ();
    const LIGHT: bool = LIGHT;

    fn respond(&mut self, (): (), _: &Context) -> Result<(), BoxError> {
        Ok(())
    }
}

struct Stopwatch<const LIGHT: bool> {
    rounds: u64,
    started: Option<Instant>,
}

impl<const LIGHT: bool> Aggregator for Stopwatch<LIGHT> {
    type Request = ();
    type Reply = ();
    type Output = Duration;
    const LIGHT: bool = LIGHT;

    fn start(&mut self, _: &Context) -> Result<Step<Self>, BoxError> {
        Ok(Step::broadcast(()))
    }

    fn advance(&mut self, _: Replies<()>, context: &Context) -> Result<Step<Self>, BoxError> {
        let started = self.started.get_or_insert_with(Instant::now);
        Ok(if u64::from(context.round()) < self.rounds {
            Step::broadcast(())
        } else {
            Step::finish(started.elapsed())
        })
    }
}

/// The time that this many empty rounds take, after one to warm up.
pub(crate) async fn empty_rounds<const LIGHT: bool>(sites: usize, rounds: u64) -> Duration {
    let sites = (0..sites).map(|site| (site.to_string(), Idle::<LIGHT>));
    runtime::run(Stopwatch::<LIGHT> { rounds, started: None }, sites, RunOptions::new())
        .await
        .unwrap()
        .output
}
