//! What the runtime costs: an empty round, beside the same fan-out on bare ractor.

mod support;

use std::time::Instant;

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use ractor::{Actor, ActorProcessingErr, ActorRef};
use tokio::sync::mpsc;

struct Echo;

impl Actor for Echo {
    type Msg = ();
    type State = mpsc::UnboundedSender<()>;
    type Arguments = Self::State;

    async fn pre_start(
        &self,
        _: ActorRef<()>,
        replies: Self::State,
    ) -> Result<Self::State, ActorProcessingErr> {
        Ok(replies)
    }

    async fn handle(
        &self,
        _: ActorRef<()>,
        (): (),
        replies: &mut Self::State,
    ) -> Result<(), ActorProcessingErr> {
        Ok(replies.send(())?)
    }
}

async fn bare_rounds(sites: usize, rounds: u64) -> std::time::Duration {
    let (sender, mut replies) = mpsc::unbounded_channel();
    let mut actors = Vec::new();
    for _ in 0..sites {
        actors.push(Actor::spawn(None, Echo, sender.clone()).await.unwrap());
    }
    let mut started = Instant::now();
    for round in 0..=rounds {
        actors.iter().for_each(|(actor, _)| actor.cast(()).unwrap());
        for _ in 0..sites {
            replies.recv().await;
        }
        if round == 0 {
            started = Instant::now();
        }
    }
    let elapsed = started.elapsed();
    for (actor, task) in actors {
        actor.stop(None);
        task.await.unwrap();
    }
    elapsed
}

fn empty_round(criterion: &mut Criterion) {
    let tokio = tokio::runtime::Runtime::new().unwrap();
    let mut group = criterion.benchmark_group("empty round");
    for sites in [10, 100, 1000, 10_000] {
        group.throughput(Throughput::Elements(sites as u64));
        // Spawned, so that neither side pays for waking the main thread.
        group.bench_function(BenchmarkId::new("ractor", sites), |bencher| {
            bencher.iter_custom(|rounds| {
                tokio.block_on(tokio.spawn(bare_rounds(sites, rounds))).unwrap()
            });
        });
        group.bench_function(BenchmarkId::new("fedheat, light", sites), |bencher| {
            bencher.iter_custom(|rounds| {
                tokio.block_on(tokio.spawn(support::empty_rounds::<true>(sites, rounds))).unwrap()
            });
        });
        group.bench_function(BenchmarkId::new("fedheat", sites), |bencher| {
            bencher.iter_custom(|rounds| {
                tokio.block_on(tokio.spawn(support::empty_rounds::<false>(sites, rounds))).unwrap()
            });
        });
    }
}

criterion_group!(name = benches; config = support::brief(); targets = empty_round);
criterion_main!(benches);
