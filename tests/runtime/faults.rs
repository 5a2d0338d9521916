//! Scripted faults, what they cost, and what a run tells of them.

use std::time::Duration;

use fedheat::runtime::{
    self, Action, Conditions, Direction, Ending, Federation, Happening, Moment, Network, Recording,
    RunError, RunOptions,
};

use crate::toy::{Mixer, Summer, mixers};

const SECOND: Duration = Duration::from_secs(1);

fn federation(network: Network, options: RunOptions) -> Federation<Summer, Mixer> {
    let options = options.network(network).record(Recording::Events);
    Federation::new(Summer::default, mixers()).options(options)
}

async fn play(network: Network) -> Ending<u64, Mixer> {
    federation(network, RunOptions::new()).run().await
}

fn events(ending: &Ending<u64, Mixer>, wanted: Happening) -> Vec<(&str, u32, Direction, u64)> {
    let such = ending.trace.events().iter().filter(|event| event.happening == wanted);
    such.map(|it| (it.site.as_str(), it.round, it.direction, it.time.as_secs())).collect()
}

#[tokio::test]
async fn a_deadline_adds_no_bytes_on_a_lossless_link() {
    let clean = play(Network::new()).await.traffic;
    let slow = Conditions::new().latency(SECOND).jitter(SECOND).bytes_per_second(5.0);
    for conditions in [Conditions::new(), slow] {
        let network = Network::new().everywhere(conditions).slow("b", 30 * SECOND);
        let ending = federation(network, RunOptions::new().deadline(60 * SECOND)).run().await;
        assert_eq!(ending.traffic.rows(), clean.rows());
    }
}

#[tokio::test]
async fn only_the_frame_that_was_dropped_is_sent_again() {
    for direction in [Direction::Down, Direction::Up] {
        let ending = play(Network::new().drop_message("b", direction, Moment::round(2))).await;
        assert_eq!(events(&ending, Happening::Lost), [("b", 2, direction, 0)]);
        assert_eq!(events(&ending, Happening::Retransmitted), [("b", 2, direction, 1)]);
        assert_eq!(ending.result.unwrap(), 4920);
    }
}

#[tokio::test]
async fn a_held_frame_waits_for_its_release() {
    let held = Network::new().hold("c", Direction::Up, Moment::round(1));
    let ending = play(held.clone().release("c", Moment::round(1).after(500 * SECOND))).await;
    assert_eq!(events(&ending, Happening::Released), [("c", 1, Direction::Up, 500)]);
    assert_eq!(events(&ending, Happening::Retransmitted), []);
    assert_eq!(play(held).await.result.unwrap_err().sites(), ["c"]);
}

#[tokio::test]
async fn a_site_can_crash_between_computing_and_replying() {
    let at = Moment::round(1).before_reply();
    let ending = play(Network::new().crash("a", at).restart("a", at.after(20 * SECOND))).await;
    assert_eq!(ending.sites[0].answered, [0, 1, 1, 2, 3]);
    assert_eq!(events(&ending, Happening::Crashed), [("a", 1, Direction::Down, 0)]);
    assert_eq!(events(&ending, Happening::Restarted), [("a", 1, Direction::Down, 20)]);
}

#[tokio::test]
async fn a_crash_that_costs_no_frame_is_still_in_the_trace() {
    let at = Moment::round(2);
    let ending = play(Network::new().crash("a", at).restart("a", at)).await;
    assert_ne!(ending.trace, play(Network::new()).await.trace);

    let mut lines = Vec::new();
    ending.trace.write_json_lines(&mut lines).unwrap();
    assert!(lines.starts_with(br#"{"format_version":2}"#));
}

#[tokio::test]
async fn a_failed_run_hands_back_its_sites_traffic_and_trace() {
    let network = Network::new().partition_one_way("b", Direction::Up, Moment::round(1));
    let ending = play(network.clone()).await;
    assert_eq!(ending.sites[1].answered, [0, 1]);
    assert_eq!(events(&ending, Happening::Cut), [("b", 1, Direction::Up, 0)]);
    assert_eq!(ending.traffic.rounds()[1].absent, ["b"]);

    let mut options = RunOptions::new().network(network).record(Recording::Events);
    let post_mortem = options.post_mortem();
    assert!(runtime::run(Summer::default(), mixers(), options).await.is_err());
    assert_eq!(post_mortem.trace(), Some(ending.trace));
}

#[tokio::test]
async fn an_event_that_never_comes_is_reported_and_can_be_an_error() {
    let network = Network::new().crash("a", Moment::round(9));
    let ending = play(network.clone()).await;
    assert_eq!((ending.unreached, ending.result.unwrap()), (network.script(), 4920));
    assert_eq!(network.script()[0].action, Action::Crash);

    let error = play(network.strict()).await.result.unwrap_err();
    assert!(error.to_string().contains("site `a` crashes as round 9 opens"), "{error}");
}

#[tokio::test]
async fn a_crashed_aggregator_resumes_or_starts_over() {
    let at = Moment::round(2).before_reply();
    let network = Network::new().crash_aggregator(at).restart_aggregator(at.after(5 * SECOND));

    let resumed = play(network.clone()).await;
    assert_eq!((&resumed.sites[0].answered, resumed.sites[0].restarts), (&vec![0, 1, 2, 3], 0));
    assert_eq!(events(&resumed, Happening::Retransmitted).len(), 6);
    assert_eq!(events(&resumed, Happening::Restarted), [("", 2, Direction::Down, 5)]);
    assert_eq!(resumed.result.unwrap(), 4920);

    let anew = federation(network.clone(), RunOptions::new()).without_checkpoint().run().await;
    assert_eq!((&anew.sites[0].answered, anew.sites[0].restarts), (&vec![0, 1, 2, 0, 1, 2, 3], 1));

    let for_good = play(Network::new().crash_aggregator(at)).await.result;
    assert!(matches!(for_good, Err(RunError::Ended { .. })));
    let plain = runtime::run(Summer::default(), mixers(), RunOptions::new().network(network)).await;
    assert!(plain.unwrap_err().to_string().contains("Federation"));
}

#[test]
fn a_network_is_written_as_it_is_read() {
    let odd = "St. \"Mary's\"\\\n\u{7f}é";
    let base = Conditions::new().latency(Duration::from_nanos(1_234_567)).bytes_per_second(1e21);
    let network = Network::new()
        .seed(u64::MAX)
        .strict()
        .everywhere(base.loss(1e-9))
        .aggregator_bytes_per_second(2.5e6)
        .link(odd, Direction::Up, Conditions::new().jitter(SECOND))
        .slow("b", SECOND / 3)
        .partition("b", Moment::closing())
        .hold(odd, Direction::Down, Moment::round(3))
        .release(odd, Moment::round(3).before_reply().after(SECOND))
        .drop_message("b", Direction::Up, Moment::round(0))
        .crash_aggregator(Moment::round(1));
    assert_eq!(Network::from_toml(&network.to_toml()).unwrap(), network);
    assert_eq!(network.conditions(odd, Direction::Up).bytes_per_second, None);

    let stored = Network::from_toml(include_str!("../data/stored/network-2.toml")).unwrap();
    assert_eq!((stored.script().len(), stored.random_seed()), (4, 7));
}
