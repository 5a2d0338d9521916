//! What a search must get right for its verdict to be believed.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use fedheat::runtime::*;
use tracing::span;

use crate::toy::{Mixer, Summer, mixers};

fn toy() -> Federation<Summer, Mixer> {
    Federation::new(Summer::default, mixers())
}

fn hasty() -> RunOptions {
    RunOptions::new().quorum(2).deadline(Duration::from_secs(30))
}

#[tokio::test]
async fn a_restarted_site_is_given_no_old_request() {
    let later = |seconds| Moment::round(2).after(Duration::from_secs(seconds));
    let network = Network::new()
        .hold("a", Direction::Down, Moment::round(0))
        .crash("a", Moment::round(2))
        .restart("a", later(5))
        .release("a", later(5));
    let ending = toy().options(hasty()).network(network).run().await;
    assert_eq!(ending.sites[0].answered, [1, 2, 3]);
}

/// Acknowledges a write that only its memory holds.
struct Unflushed(bool);

impl Site for Unflushed {
    type Request = ();
    type Reply = ();

    fn respond(&mut self, (): (), _: &Context) -> Result<(), BoxError> {
        self.0 = true;
        Ok(())
    }

    fn conclude(&mut self, (): (), context: &Context) -> Result<(), BoxError> {
        self.respond((), context)
    }

    fn restart(&mut self) {
        self.0 = false;
    }
}

#[derive(Clone, Copy)]
enum Writer {
    Once,
    InClosingToo,
    ForEver,
}

impl Aggregator for Writer {
    type Request = ();
    type Reply = ();
    type Output = ();

    fn start(&mut self, _: &Context) -> Result<Step<Self>, BoxError> {
        Ok(Step::broadcast(()))
    }

    fn advance(&mut self, _: Replies<()>, context: &Context) -> Result<Step<Self>, BoxError> {
        Ok(match self {
            Self::Once => Step::finish(()),
            Self::InClosingToo => Step::finish_with((), context.sites().map(|site| (site, ()))),
            Self::ForEver => Step::broadcast(()),
        })
    }
}

fn store(writer: Writer) -> Federation<Writer, Unflushed> {
    Federation::new(move || writer, [("disk", Unflushed(false))])
}

#[tokio::test]
async fn a_crash_after_the_last_answer_loses_what_was_not_flushed() {
    let is_kept = |ending: &Ending<(), Unflushed>| match ending.result {
        Ok(()) if !ending.sites[0].0 => Err("the write is lost".into()),
        _ => Ok(()),
    };
    for writer in [Writer::Once, Writer::InClosingToo] {
        let found = Search::new().run(|| store(writer), is_kept).await.unwrap_err();
        assert_eq!(found.faults().len(), 1, "{found}");

        let network = Network::from_toml(&found.to_string()).unwrap();
        assert!(is_kept(&store(writer).network(network).run().await).is_err());
    }
}

#[tokio::test]
async fn a_run_that_never_ends_without_faults_fails_whatever_the_invariant_accepts() {
    let search = Search::new().most_steps(50).run(|| store(Writer::ForEver), |_| Ok(()));
    let found = search.await.unwrap_err();
    assert!(found.schedules() == 0 && found.violation().contains("round 51"), "{found}");
}

#[tokio::test]
async fn a_failure_that_does_not_repeat_says_so() {
    let mut runs = 0;
    let now_and_then = |_: &Ending<u64, Mixer>| {
        runs += 1;
        if runs % 12 == 0 { Err("unlucky".into()) } else { Ok(()) }
    };
    let found = Search::new().run(toy, now_and_then).await.unwrap_err();
    assert!(!found.is_deterministic() && found.to_string().contains("is not deterministic"));
}

#[tokio::test]
async fn shrinking_keeps_the_violation() {
    let mut has_seen_two = false;
    let restarts = |ending: &Ending<u64, Mixer>| {
        let restarted = ending.sites.iter().filter(|site| site.restarts > 0).count();
        has_seen_two |= restarted > 1;
        match restarted {
            2.. => Err(format!("{restarted} sites restarted").into()),
            1 if has_seen_two => Err("a trifle".into()),
            _ => Ok(()),
        }
    };
    let found = Search::new().run(toy, restarts).await.unwrap_err();
    assert_eq!(found.violation(), "2 sites restarted");
}

#[tokio::test]
async fn cancelling_is_no_counterexample() {
    let options = RunOptions::new();
    let mut runs = 0;
    let cancels = |_: &Ending<u64, Mixer>| {
        runs += 1;
        if runs == 4 {
            options.canceller().cancel();
        }
        Ok(())
    };
    let searched = Search::new().run(|| toy().options(options.clone()), cancels).await.unwrap();
    assert!(searched.is_cancelled && searched.schedules == 3, "{searched:?}");
}

#[tokio::test]
async fn build_is_given_seeds_and_the_counterexample_names_its_own() {
    let build = |seed| {
        Federation::new(Summer::default, [("a", Mixer { own: seed % 7, ..Mixer::default() })])
    };
    let is_not_five = |ending: &Ending<u64, Mixer>| match ending.sites[0].own {
        5 => Err("five".into()),
        _ => Ok(()),
    };
    let found = Search::new().run_seeded(build, is_not_five).await.unwrap_err();
    assert!(found.seed().unwrap() % 7 == 5 && found.faults().is_empty(), "{found}");
    assert_eq!(
        found.steps()[..2],
        ["0.0ns, round 0: 0 to `a` arrives", "0.0ns, round 0: 5 from `a` arrives"]
    );
}

struct WarningCounter(Arc<AtomicUsize>);

impl tracing::Subscriber for WarningCounter {
    fn enabled(&self, metadata: &tracing::Metadata<'_>) -> bool {
        *metadata.level() <= tracing::Level::WARN
    }
    fn event(&self, _: &tracing::Event<'_>) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }
    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }
    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}
    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}
    fn enter(&self, _: &span::Id) {}
    fn exit(&self, _: &span::Id) {}
}

#[tokio::test]
async fn a_passing_search_warns_of_nothing() {
    let warnings = Arc::new(AtomicUsize::new(0));
    let _guard = tracing::subscriber::set_default(WarningCounter(Arc::clone(&warnings)));
    Search::new().schedules(100).run(|| toy().options(hasty()), |_| Ok(())).await.unwrap();
    assert_eq!(warnings.load(Ordering::Relaxed), 0);
}

/// Greets its peer once, or answers every greeting for ever.
struct Greeter {
    echoes: bool,
    has_heard: bool,
}

impl Node for Greeter {
    type Message = ();
    type Timer = ();

    fn start(&mut self, turn: &mut Turn<Self>) -> Result<(), BoxError> {
        turn.peers().for_each(|peer| turn.send(peer, &()));
        Ok(())
    }

    fn receive(&mut self, _: NodeId, (): (), turn: &mut Turn<Self>) -> Result<(), BoxError> {
        self.has_heard = true;
        if self.echoes { self.start(turn) } else { Ok(()) }
    }
}

async fn search_greeters(echoes: bool) -> Counterexample {
    let build =
        |_| Cluster::new(["a", "b"].map(|name| (name, Greeter { echoes, has_heard: false })));
    let all_hear = |nodes: &[Greeter]| match nodes.iter().all(|node| node.has_heard) {
        true => Ok(()),
        false => Err("all have heard".into()),
    };
    Search::new().most_steps(100).run_nodes(build, |_| Ok(()), all_hear).await.unwrap_err()
}

#[tokio::test]
async fn nodes_must_recover_and_must_come_to_rest() {
    let found = search_greeters(false).await;
    assert_eq!(found.violation(), "this never came to hold: all have heard");
    assert_eq!(found.faults().len(), 1, "{found}");

    let found = search_greeters(true).await;
    assert!(found.schedules() == 0 && found.violation().contains("after 100 events"), "{found}");
}
