//! Each round's own rules, in virtual time.

use std::time::Duration;

use fedheat::runtime::{
    Conditions, Direction, Ending, Federation, Moment, Network, Policy, Recording, RunError,
    RunOptions,
};

use crate::planned::{Plan, Planner, Worker};

const SECOND: Duration = Duration::from_secs(1);

/// `a` takes 7 s, `b` 2 s and `c` 3 s.
fn uneven() -> Network {
    Network::new().slow("a", 7 * SECOND).slow("b", 2 * SECOND).slow("c", 3 * SECOND)
}

async fn play(plan: Plan, workers: [Worker; 3], network: Network) -> Ending<Vec<String>, Worker> {
    let sites = ["a", "b", "c"].into_iter().zip(workers);
    Federation::new(move || Planner::new(plan.clone()), sites).network(network).run().await
}

async fn rounds(plan: Plan, network: Network) -> Vec<String> {
    play(plan, [Worker::Sound, Worker::Sound, Worker::Sound], network).await.result.unwrap()
}

#[tokio::test]
async fn a_round_closes_at_its_first_replies_or_its_own_deadline() {
    let plan = vec![
        ("abc", Policy::new().first(2)),
        ("bc", Policy::new().deadline(SECOND).quorum(0)),
        ("abc", Policy::new().first(5)),
    ];
    let ending = play(plan, [Worker::Sound, Worker::Sound, Worker::Sound], uneven()).await;
    assert_eq!(ending.result.unwrap(), ["b c -a", "-b -c", "b c a"]);

    // In the last round, `a` is first busy for 3 s more with round 0.
    let times: Vec<_> = ending.traffic.rounds().iter().map(|it| it.transfer_time).collect();
    assert_eq!(times, [3 * SECOND, SECOND, 10 * SECOND]);
    assert_eq!(ending.traffic.sites()[0].transfer_time, 13 * SECOND);
}

#[tokio::test]
async fn too_few_replies_by_the_deadline_name_the_silent() {
    let plan = vec![("abc", Policy::new().first(3).deadline(4 * SECOND))];
    let ending = play(plan, [Worker::Sound, Worker::Sound, Worker::Sound], uneven()).await;
    assert_eq!(ending.result.unwrap_err().sites(), ["a"]);
}

#[tokio::test]
async fn a_late_reply_comes_with_its_age_until_it_expires() {
    let plan = |age| {
        let late = Policy::new().first(1).accept_late(age);
        vec![("abc", late), ("b", late), ("", late), ("", late)]
    };
    assert_eq!(rounds(plan(3), uneven()).await, ["b -a -c", "c+1 -b", "b+1", "a+3"]);
    assert_eq!(rounds(plan(2), uneven()).await, ["b -a -c", "c+1 -b", "b+1 ~a", ""]);
}

#[tokio::test]
async fn a_request_that_is_kept_open_is_sent_again_and_a_straggler_can_answer_twice() {
    let brief = Policy::new().deadline(5 * SECOND).quorum(0).accept_late(1);
    let plan = vec![("ab", brief), ("ab", brief), ("", Policy::new().first(1))];
    assert_eq!(rounds(plan, uneven()).await, ["b -a", "a+1 b -a", "a+1"]);

    let cut = uneven().partition("a", Moment::round(0)).repair("a", Moment::round(1));
    assert_eq!(rounds(vec![("a", brief), ("", Policy::new().first(1))], cut).await, ["-a", "a+1"]);
}

#[tokio::test]
async fn failures_are_listed_only_where_they_are_tolerated() {
    let workers = || [Worker::Sound, Worker::Failing, Worker::Garbling];
    let tolerant = Policy::new().tolerate_failures();

    let plan = vec![("abc", tolerant), ("abc", tolerant.first(1)), ("abc", tolerant.fold())];
    let ending = play(plan, workers(), uneven()).await;
    assert_eq!(ending.result.unwrap(), ["a !b !c", "a !b !c", "(a) !b !c"]);

    for policy in [Policy::new(), tolerant.quorum(2)] {
        let result = play(vec![("abc", policy)], workers(), uneven()).await.result;
        assert!(matches!(result, Err(RunError::Site { site, .. }) if site == "b"));
    }
}

#[tokio::test]
async fn replies_are_folded_in_roster_order_unless_they_race() {
    let plan = vec![("abc", Policy::new().fold()), ("abc", Policy::new().fold().first(3))];
    assert_eq!(rounds(plan, uneven()).await, ["(a) (b) (c)", "(b) (c) (a)"]);
}

#[tokio::test]
async fn a_resumed_aggregator_sees_the_same_late_replies_and_folds() {
    let late = Policy::new().first(1).accept_late(3).fold();
    let plan = vec![("abc", late), ("", late), ("", late)];
    let at = Moment::round(2).after(SECOND);
    let crashing = uneven().crash_aggregator(at).restart_aggregator(at.after(SECOND)).strict();
    assert_eq!(rounds(plan, crashing).await, ["(b) -a -c", "(c+1)", "(a+2)"]);
}

#[tokio::test]
async fn links_share_the_aggregators_bandwidth() {
    let time = async |network| {
        let workers = [Worker::Sound, Worker::Sound, Worker::Sound];
        let traffic = play(vec![("abc", Policy::new())], workers, network).await.traffic;
        assert_eq!(traffic.bytes(), 3 * (24 + 23));
        traffic.rounds()[0].transfer_time
    };
    let each = Network::new().everywhere(Conditions::new().bytes_per_second(1.0));
    assert_eq!(time(each).await, (24 + 23) * SECOND);
    assert_eq!(time(Network::new().aggregator_bytes_per_second(1.0)).await, (3 * 24 + 23) * SECOND);
}

#[tokio::test]
async fn a_race_replays_exactly_on_any_threads() {
    let rough = Conditions::new().jitter(SECOND).loss(0.2).duplicate(0.2).reorder(0.2);
    let network = uneven().everywhere(rough).drop_message("a", Direction::Up, Moment::round(1));
    let late = Policy::new().first(2).accept_late(2).deadline(9 * SECOND).quorum(0);

    for seed in 0..20 {
        let run = async |threads| {
            let sites = ["a", "b", "c"].map(|name| (name, Worker::Sound));
            let options = RunOptions::new().threads(threads).record(Recording::Events);
            let federation = Federation::new(move || Planner::new(vec![("abc", late); 6]), sites);
            let network = network.clone().seed(seed).aggregator_bytes_per_second(100.0);
            let ending = federation.options(options).network(network).run().await;
            (ending.result.unwrap(), ending.trace)
        };
        assert_eq!(run(1).await, run(4).await);
    }
}
