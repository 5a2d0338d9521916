//! What the runtime costs: an empty round, beside the same fan-out on bare ractor.

mod support;

use std::time::{Duration, Instant};

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use ractor::{Actor, ActorProcessingErr, ActorRef};
use tokio::sync::mpsc;

const SITES: [usize; 4] = [10, 100, 1000, 10_000];
const CONTENDERS: [&str; 3] = ["ractor", "fedheat", "fedheat, light"];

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

async fn bare_rounds(sites: usize, rounds: u64) -> Duration {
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
    // Spawned, so that neither side pays for waking the main thread.
    let time = |contender: usize, sites: usize, rounds: u64| {
        let task = match contender {
            0 => tokio.spawn(bare_rounds(sites, rounds)),
            1 => tokio.spawn(support::empty_rounds::<false>(sites, rounds)),
            _ => tokio.spawn(support::empty_rounds::<true>(sites, rounds)),
        };
        tokio.block_on(task).unwrap()
    };
    SITES.into_iter().for_each(|sites| print_medians(sites, time));

    let mut group = criterion.benchmark_group("empty round");
    for sites in SITES {
        group.throughput(Throughput::Elements(sites as u64));
        for (contender, name) in CONTENDERS.into_iter().enumerate() {
            group.bench_function(BenchmarkId::new(name, sites), |bencher| {
                bencher.iter_custom(|rounds| time(contender, sites, rounds));
            });
        }
    }
}

/// The contenders take turns, so that a machine whose speed drifts treats them alike.
fn print_medians(sites: usize, time: impl Fn(usize, usize, u64) -> Duration) {
    const TURNS: usize = 15;
    let rounds = 40_000 / sites as u32;
    let turn = |_| [0, 1, 2].map(|contender| time(contender, sites, rounds.into()) / rounds);
    let mut turns: Vec<[Duration; 3]> = (0..TURNS).map(turn).collect();

    let [bare, usual, light] = [0, 1, 2].map(|contender| {
        turns.sort_by_key(|times| times[contender]);
        turns[TURNS / 2][contender]
    });
    println!(
        "{sites} sites: ractor {bare:.1?}, fedheat {usual:.1?} ({:.1} times), light {light:.1?} ({:.1} times)",
        usual.div_duration_f64(bare),
        light.div_duration_f64(bare)
    );
}

criterion_group!(name = benches; config = support::brief(); targets = empty_round);
criterion_main!(benches);
