//! Living in someone else's process.

use std::time::Duration;

use fedheat::runtime::{self, BoxError, Context, Event, RunError, RunOptions, Site};
use tokio::sync::mpsc;

use crate::toy::{Mix, NAMES, Summer, mixers};

struct Scripted<F>(F);

impl<F: FnMut(&Context) -> Result<u64, BoxError> + Send + 'static> Site for Scripted<F> {
    type Request = Mix;
    type Reply = u64;

    fn respond(&mut self, _: Mix, context: &Context) -> Result<u64, BoxError> {
        (self.0)(context)
    }
}

fn live_tasks() -> usize {
    tokio::runtime::Handle::current().metrics().num_alive_tasks()
}

/// A site that works until it is cancelled. Its channel says when it starts, and closes when it is dropped.
fn endless() -> (impl Site<Request = Mix, Reply = u64> + use<>, mpsc::UnboundedReceiver<()>) {
    let (sender, receiver) = mpsc::unbounded_channel();
    let work = move |context: &Context| {
        sender.send(())?;
        while !context.is_cancelled() {
            std::thread::sleep(Duration::from_millis(1));
        }
        Err("stopped".into())
    };
    (Scripted(work), receiver)
}

#[tokio::test]
async fn a_finished_run_reports_its_progress_and_leaves_no_actor() {
    let mut options = RunOptions::new();
    let mut events = options.events();
    let outcome = runtime::run(Summer::default(), mixers(), options).await.unwrap();
    assert!(live_tasks() == 0 && outcome.sites.iter().all(|site| site.told == Some(4920)));
    let (mut answers, mut closed) = (0, Vec::new());
    while let Some(event) = events.next().await {
        match event {
            Event::Answered { .. } => answers += 1,
            Event::RoundClosed(totals) => closed.push(totals.round),
            _ => {}
        }
    }
    assert_eq!((answers, closed), (15, vec![0, 1, 2, 3]));
}

#[tokio::test]
async fn a_sites_panic_or_error_ends_the_run_and_leaves_no_actor() {
    for panics in [true, false] {
        let work = |name| {
            move |context: &Context| match (name, context.round()) {
                ("b", 2) if panics => panic!("disk on fire"),
                ("b", 2) => Err("disk on fire".into()),
                _ => Ok(1),
            }
        };
        let result = runtime::run(
            Summer::default(),
            NAMES.map(|name| (name, Scripted(work(name)))),
            RunOptions::new(),
        )
        .await;
        let Err(RunError::Site { site, round, panicked, message, .. }) = result else {
            panic!("no site error")
        };
        assert_eq!(
            (&*site, round, panicked, &*message, live_tasks()),
            ("b", 2, panics, "disk on fire", 0)
        );
    }
}

#[tokio::test]
async fn cancelling_stops_the_actors_and_the_work() {
    let ((site, mut signs), options) = (endless(), RunOptions::new());
    let canceller = options.canceller();
    let cancel = async { signs.recv().await.map(|()| canceller.cancel()) };
    let (result, _) = tokio::join!(runtime::run(Summer::default(), [("a", site)], options), cancel);
    assert!(matches!(result, Err(RunError::Cancelled)) && live_tasks() == 0);
    assert_eq!(signs.recv().await, None);
}

#[tokio::test]
async fn dropping_the_future_does_the_same() {
    let (site, mut signs) = endless();
    tokio::select! {
        _ = runtime::run(Summer::default(), [("a", site)], RunOptions::new()) => panic!("the run cannot end"),
        _ = signs.recv() => {}
    }
    assert_eq!(signs.recv().await, None);
    for _ in 0..100 {
        tokio::task::yield_now().await;
    }
    assert_eq!(live_tasks(), 0);
}

#[tokio::test(start_paused = true)]
async fn a_paused_host_clock_is_no_obstacle() {
    let options = RunOptions::new().deadline(Duration::from_millis(1));
    assert_eq!(runtime::run(Summer::default(), mixers(), options).await.unwrap().output, 4920);
}
