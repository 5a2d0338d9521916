//! The promises of docs/delivery.md.

use std::time::Duration;

use fedheat::runtime::{
    self, Conditions, Direction, Happening, Moment, Network, Outcome, Recording, RunError,
    RunOptions,
};

use crate::toy::{Mixer, Summer, mixers};

const SECOND: Duration = Duration::from_secs(1);

async fn play(options: RunOptions) -> Result<Outcome<u64, Mixer>, RunError> {
    runtime::run(Summer::default(), mixers(), options.record(Recording::Events)).await
}

fn on(network: Network) -> RunOptions {
    RunOptions::new().network(network)
}

fn count(outcome: &Outcome<u64, Mixer>, happening: Happening) -> usize {
    outcome.trace.events().iter().filter(|event| event.happening == happening).count()
}

fn rough(seed: u64) -> Network {
    let conditions = Conditions::new()
        .latency(SECOND / 20)
        .jitter(SECOND)
        .loss(0.3)
        .duplicate(0.3)
        .reorder(0.3)
        .corrupt(0.2);
    Network::new().seed(seed).everywhere(conditions)
}

#[tokio::test]
async fn a_rough_network_changes_nothing_but_the_retransmissions() {
    let clean = play(RunOptions::new()).await.unwrap();
    assert_eq!((clean.output, count(&clean, Happening::Retransmitted)), (4920, 0));
    let mut seen = Vec::new();
    for seed in 0..40 {
        let outcome = play(on(rough(seed))).await.unwrap();
        assert_eq!((outcome.output, &outcome.sites), (4920, &clean.sites));
        let (again, first): (Vec<_>, Vec<_>) =
            outcome.traffic.rows().into_iter().partition(|row| row.retransmission);
        assert_eq!(first, clean.traffic.rows());
        assert_eq!(
            again.iter().map(|row| row.messages as usize).sum::<usize>(),
            count(&outcome, Happening::Retransmitted)
        );
        assert_eq!(
            again.iter().map(|row| row.bytes).sum::<u64>(),
            outcome.traffic.bytes() - clean.traffic.bytes()
        );
        seen.extend(outcome.trace.events().iter().map(|event| event.happening));
    }
    assert!(
        [Happening::Lost, Happening::Duplicated, Happening::Corrupt, Happening::Ignored]
            .iter()
            .all(|fault| seen.contains(fault))
    );
}

#[tokio::test]
async fn a_seed_replays_the_same_trace_on_any_threads() {
    let lines = async |seed, threads| {
        let mut lines = Vec::new();
        play(on(rough(seed)).threads(threads))
            .await
            .unwrap()
            .trace
            .write_json_lines(&mut lines)
            .unwrap();
        String::from_utf8(lines).unwrap()
    };
    let first = lines(1, 1).await;
    assert!(first.lines().all(|line| serde_json::from_str::<serde_json::Value>(line).is_ok()));
    for threads in [1, 2, 7] {
        assert_eq!(lines(1, threads).await, first);
    }
    assert_ne!(lines(2, 1).await, first);
}

#[tokio::test]
async fn transfer_time_adds_latency_bandwidth_and_slowness() {
    let conditions = Conditions::new().latency(3600 * SECOND).bytes_per_second(1.0);
    let outcome =
        play(on(Network::new().everywhere(conditions).slow("b", 500 * SECOND))).await.unwrap();
    // A request takes 17 + 3 + 1 bytes, and a reply 17 + 7 + 1.
    assert_eq!(outcome.traffic.rounds()[0].transfer_time, (7200 + 21 + 25 + 500) * SECOND);
    assert_eq!(count(&outcome, Happening::Retransmitted), 0);
}

#[tokio::test]
async fn a_crashed_site_is_restarted_and_asked_again() {
    let network = Network::new()
        .slow("a", 10 * SECOND)
        .crash("a", Moment::round(2).after(SECOND))
        .restart("a", Moment::round(2).after(60 * SECOND));
    let outcome = play(on(network)).await.unwrap();
    assert_eq!(
        (outcome.output, outcome.sites[0].restarts, &outcome.sites[0].answered),
        (4920, 1, &vec![0, 1, 2, 2, 3])
    );
}

#[tokio::test]
async fn a_lasting_fault_is_an_error_with_its_site_and_round() {
    let faults = [
        Network::new().crash("b", Moment::round(1)),
        Network::new().partition_one_way("b", Direction::Up, Moment::round(1)),
        Network::new().partition("b", Moment::round(1)).repair("b", Moment::round(2)),
    ];
    for options in
        faults.into_iter().flat_map(|network| [on(network.clone()), on(network).deadline(SECOND)])
    {
        let error = play(options).await.unwrap_err();
        assert!(
            matches!(&error, RunError::Unanswered { round: 1, sites, .. } if sites == &["b"]),
            "{error}"
        );
    }
}

#[tokio::test]
async fn a_fault_that_heals_just_before_the_deadline_is_survived() {
    let network = Network::new()
        .partition("c", Moment::round(1))
        .repair("c", Moment::round(1).after(1000 * SECOND - SECOND / 1000));
    assert_eq!(play(on(network).deadline(1000 * SECOND)).await.unwrap().output, 4920);
    for tenths in 1..80 {
        let network = Network::new()
            .everywhere(Conditions::new().latency(SECOND))
            .partition("c", Moment::round(1))
            .repair("c", Moment::round(1).after(tenths * SECOND / 10));
        assert_eq!(play(on(network).deadline(10 * SECOND)).await.unwrap().output, 4920);
    }
}

#[tokio::test]
async fn a_quorum_goes_on_and_a_returning_site_rejoins() {
    let network = Network::new().partition("c", Moment::round(1)).repair("c", Moment::round(2));
    let outcome = play(on(network.clone()).quorum(2).deadline(30 * SECOND)).await.unwrap();
    assert_eq!(
        (outcome.output, &outcome.sites[2].answered),
        (((6 * 6 + 3) * 9 + 6) * 9 + 6, &vec![0, 2, 3])
    );
    assert_eq!(
        (&outcome.traffic.rounds()[1].absent, outcome.traffic.rounds()[1].transfer_time),
        (&vec!["c".into()], 30 * SECOND)
    );
    assert!(play(on(network.crash("a", Moment::round(1))).quorum(2)).await.is_err());
}

#[tokio::test]
async fn a_late_reply_is_never_taken_for_a_later_round() {
    let outcome = play(on(Network::new().slow("c", 45 * SECOND)).quorum(2).deadline(30 * SECOND))
        .await
        .unwrap();
    assert_eq!(outcome.output, ((3 * 6 + 3) * 6 + 3) * 6 + 3);
    assert!(
        outcome
            .trace
            .events()
            .iter()
            .any(|event| (event.happening, event.direction) == (Happening::Ignored, Direction::Up))
    );
}

#[tokio::test]
async fn a_byte_budget_ends_with_the_best_so_far() {
    let outcome = play(RunOptions::new().byte_budget(400)).await.unwrap();
    assert!(outcome.out_of_budget && outcome.output == 60 && outcome.traffic.bytes() <= 400);
    assert!(matches!(
        play(RunOptions::new().byte_budget(10)).await,
        Err(RunError::Budget { round: 0, .. })
    ));
}

#[tokio::test]
async fn a_network_file_means_what_the_builder_does() {
    let text = "latency_ms = 20\nloss = 0.1\n[[link]]\nsite = 'a'\ndirection = 'up'\nloss = 0\nslow_ms = 1e3\n\
                [[event]]\nsite = 'b'\naction = 'crash'\nround = 2\nafter_ms = 1000";
    let base = Conditions::new().latency(SECOND / 50);
    let built = Network::new()
        .everywhere(base.loss(0.1))
        .link("a", Direction::Up, base)
        .slow("a", SECOND)
        .crash("b", Moment::round(2).after(SECOND));
    assert_eq!(Network::from_toml(text).unwrap(), built);
    for (text, cause) in [
        ("los = 1", "los"),
        ("loss = 1.5", "probability"),
        ("jitter_ms = -1", "0 ms or more"),
        ("format_version = 4\nnew_key = 1", "version 4"),
        ("[[event]]\naction = 'crash'", "either a `site`"),
    ] {
        assert!(Network::from_toml(text).unwrap_err().to_string().contains(cause));
    }
    assert!(
        play(on(Network::new().slow("z", SECOND)))
            .await
            .unwrap_err()
            .to_string()
            .contains("a site `z`")
    );
}

#[tokio::test]
async fn a_perfect_link_leaves_the_trace_of_a_simulated_one() {
    let simulated = play(on(Network::new().slow("b", Duration::ZERO))).await.unwrap();
    assert_eq!(simulated.trace, play(RunOptions::new()).await.unwrap().trace);
}

#[tokio::test]
async fn closing_messages_are_sent_only_if_the_budget_pays_for_them() {
    let whole = play(RunOptions::new()).await.unwrap().traffic.bytes();
    for (budget, told) in [(whole, Some(4920)), (whole - 1, None)] {
        let outcome = play(RunOptions::new().byte_budget(budget)).await.unwrap();
        assert_eq!(
            (outcome.output, outcome.sites[0].told, outcome.out_of_budget),
            (4920, told, told.is_none())
        );
    }
}
