//! Federations that share a pool. Each test has a number of threads, and so a pool, of its own.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use fedheat::runtime::{
    self, Aggregator, BoxError, Context, Policy, Replies, RunError, RunOptions, Site, Step,
};
use tokio::sync::mpsc;

use crate::toy::{Mix, Summer, mixers};

struct Scripted<F>(F);

impl<F: FnMut(&Context) -> Result<u64, BoxError> + Send + 'static> Site for Scripted<F> {
    type Request = Mix;
    type Reply = u64;

    fn respond(&mut self, _: Mix, context: &Context) -> Result<u64, BoxError> {
        (self.0)(context)
    }
}

async fn run_sites<F>(count: usize, threads: usize, work: F) -> Result<(), RunError>
where
    F: FnMut(&Context) -> Result<u64, BoxError> + Clone + Send + 'static,
{
    let sites = (0..count).map(|site| (format!("site{site}"), Scripted(work.clone())));
    runtime::run(Summer::default(), sites, RunOptions::new().threads(threads)).await.map(drop)
}

fn until_cancelled(context: &Context) -> Result<u64, BoxError> {
    while !context.is_cancelled() {
        std::thread::sleep(Duration::from_millis(1));
    }
    Err("stopped".into())
}

#[tokio::test]
async fn a_quick_federation_ends_while_a_slow_one_holds_every_thread() {
    let (sender, mut started) = mpsc::unbounded_channel();
    let slow = tokio::spawn(run_sites(40, 3, move |context: &Context| {
        sender.send(())?;
        until_cancelled(context)
    }));
    for _ in 0..3 {
        started.recv().await;
    }

    let quick = runtime::run(Summer::default(), mixers(), RunOptions::new().threads(3)).await;
    assert!(quick.unwrap().sites.iter().all(|site| site.told == Some(4920)));
    assert!(!slow.is_finished() && started.is_empty());
    slow.abort();
}

#[tokio::test]
async fn every_site_may_run_a_federation_of_its_own() {
    let inner = |_: &Context| {
        let host = tokio::runtime::Builder::new_current_thread().build()?;
        let options = RunOptions::new().threads(4);
        let outcome = host.block_on(runtime::run(Summer::default(), mixers(), options))?;
        assert_eq!(outcome.sites[0].told, Some(4920));
        Ok(1)
    };
    run_sites(12, 4, inner).await.unwrap();
}

/// Asks for replies to fold, and fails at the first, since it cannot fold.
struct Unfolding;

impl Aggregator for Unfolding {
    type Request = ();
    type Reply = ();
    type Output = ();
    const LIGHT: bool = true;

    fn start(&mut self, _: &Context) -> Result<Step<Self>, BoxError> {
        Ok(Step::broadcast(()).policy(Policy::new().fold()))
    }

    fn advance(&mut self, _: Replies<()>, _: &Context) -> Result<Step<Self>, BoxError> {
        Err("no round closes".into())
    }
}

struct Counted {
    is_quick: bool,
    calls: Arc<AtomicUsize>,
}

impl Site for Counted {
    type Request = ();
    type Reply = ();

    fn respond(&mut self, (): (), context: &Context) -> Result<(), BoxError> {
        self.calls.fetch_add(1, Ordering::SeqCst);
        if self.is_quick { Ok(()) } else { until_cancelled(context).map(drop) }
    }
}

#[tokio::test]
async fn a_failed_run_starts_no_more_work() {
    let calls = Arc::new(AtomicUsize::new(0));
    let site =
        |site| (format!("site{site}"), Counted { is_quick: site == 0, calls: calls.clone() });
    assert!(
        runtime::run(Unfolding, (0..40).map(site), RunOptions::new().threads(5)).await.is_err()
    );

    // Five start at once, and a sixth may take the quick one's thread before the run fails.
    assert!(calls.load(Ordering::SeqCst) <= 6);
}
