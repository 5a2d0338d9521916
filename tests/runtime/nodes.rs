//! Nodes: delivery, faults, timers, the network's file, the trace and the page.

use std::time::Duration;

use fedheat::runtime::{
    self, BoxError, Cluster, ClusterEnding, Conditions, Direction, Frame, Happening, Moment,
    Network, Node, NodeId, Recording, Turn,
};

const MS: Duration = Duration::from_millis(1);

/// The first node sends each peer the numbers below its count, one every 10 ms from time 0.
#[derive(Debug, Default)]
struct Counter {
    count: u32,
    sent: u32,
    heard: Vec<u32>,
}

impl Node for Counter {
    type Message = u32;
    type Timer = ();

    fn start(&mut self, turn: &mut Turn<Self>) -> Result<(), BoxError> {
        self.timer((), turn)
    }

    fn timer(&mut self, (): (), turn: &mut Turn<Self>) -> Result<(), BoxError> {
        if self.sent < self.count {
            turn.peers().for_each(|peer| turn.send(peer, &self.sent));
            self.sent += 1;
            turn.set_timer(10 * MS, ());
        }
        Ok(())
    }

    fn receive(&mut self, _: NodeId, number: u32, _: &mut Turn<Self>) -> Result<(), BoxError> {
        self.heard.push(number);
        Ok(())
    }

    fn restart(&mut self) {
        self.heard.clear();
    }
}

fn counters(count: u32, network: Network) -> Cluster<Counter> {
    let sender = Counter { count, ..Counter::default() };
    let nodes = [("a", sender), ("b", Counter::default()), ("<c>", Counter::default())];
    Cluster::new(nodes).network(network).record(Recording::Frames)
}

fn at(milliseconds: u32) -> Moment {
    Moment::round(0).after(milliseconds * MS)
}

fn rough(seed: u64) -> Network {
    let delays = Conditions::new().latency(MS).jitter(50 * MS).reorder(0.1);
    Network::new().seed(seed).everywhere(delays.loss(0.2).duplicate(0.2).corrupt(0.1))
}

fn count<N>(ending: &ClusterEnding<N>, happening: Happening) -> usize {
    ending.trace.events().iter().filter(|event| event.happening == happening).count()
}

#[tokio::test]
async fn every_datagram_is_accounted_for_and_a_seed_replays() {
    let ending = counters(200, rough(1)).run().await;
    let fates = [Happening::Accepted, Happening::Lost, Happening::Corrupt];
    let fates = fates.map(|fate| count(&ending, fate));
    assert!(fates.iter().all(|count| *count > 10));
    assert_eq!(fates.iter().sum::<usize>(), 400 + count(&ending, Happening::Duplicated));
    assert_eq!(ending.traffic.bytes(), 400 * (17 + "Message".len() as u64 + 1));
    assert!(!ending.nodes[1].heard.is_sorted());

    let frame = ending.trace.events()[0].frame.clone().unwrap();
    assert_eq!(Frame::parse(frame.as_bytes()), Ok(frame));
    assert_eq!(ending.trace, counters(200, rough(1)).run().await.trace);
    assert_ne!(ending.trace, counters(200, rough(2)).run().await.trace);
}

#[tokio::test]
async fn reliable_links_deliver_once_and_in_order_through_every_mishap() {
    for seed in 0..20 {
        let network = rough(seed).cut("a", "b", at(95)).mend("a", "b", at(60_000));
        let ending = counters(30, network).reliable().run().await;
        assert!(ending.nodes[1..].iter().all(|node| node.heard == Vec::from_iter(0..30)));
        let rows = ending.traffic.rows();
        let again: u64 = rows.iter().filter(|row| row.retransmission).map(|row| row.messages).sum();
        assert_eq!(again as usize, count(&ending, Happening::Retransmitted));
    }
    let ending = counters(3, Network::new().cut("a", "b", at(5))).reliable().run().await;
    assert!(ending.result.is_ok());
    assert_eq!(ending.nodes[1].heard, [0]);
}

#[tokio::test]
async fn each_scripted_fault_costs_the_messages_of_its_time() {
    let (start, end, none) = (at(15), at(35), Network::new);
    let (all, gap): (&[u32], &[u32]) = (&[0, 1, 2, 3, 4], &[0, 1, 4]);
    for (network, b, c) in [
        (none().cut("b", "a", start).mend("a", "b", end), gap, all),
        (none().cut_one_way("b", "a", start), all, all),
        (none().split(&[&["a", "b"]], start).heal(end), all, gap),
        (none().partition("a", start).repair("a", end), gap, gap),
        (none().partition_one_way("b", Direction::Up, start), all, all),
        (none().leave("b", start).join("b", end), gap, all),
        (none().join("b", end), &[4], all),
        (none().crash("b", start).restart("b", end), &[4], all),
        (none().crash("a", start), &[0, 1], &[0, 1]),
        (none().pair("a", "b", Conditions::new().loss(1.0)), &[], all),
    ] {
        let text = network.to_toml();
        assert_eq!(Network::from_toml(&text).unwrap(), network);
        let ending = counters(5, network.strict()).run().await;
        ending.result.unwrap();
        assert_eq!([&ending.nodes[1].heard, &ending.nodes[2].heard], [b, c], "{text}");
    }
}

/// Does one thing as it starts, and notes its timers.
struct Once(fn(&mut Turn<Once>), Vec<(char, Duration)>);

impl Node for Once {
    type Message = ();
    type Timer = char;

    fn start(&mut self, turn: &mut Turn<Self>) -> Result<(), BoxError> {
        self.0(turn);
        Ok(())
    }

    fn timer(&mut self, timer: char, turn: &mut Turn<Self>) -> Result<(), BoxError> {
        self.1.push((timer, turn.now()));
        Ok(())
    }

    fn receive(&mut self, from: NodeId, (): (), turn: &mut Turn<Self>) -> Result<(), BoxError> {
        turn.send(from, &());
        Ok(())
    }
}

async fn once(act: fn(&mut Turn<Once>)) -> ClusterEnding<Once> {
    Cluster::new([("a", Once(act, Vec::new()))]).most_events(100).run().await
}

#[tokio::test]
async fn a_timer_can_be_replaced_or_cancelled() {
    let ending = once(|turn| {
        (1..50).for_each(|time| turn.set_timer(time * MS, 'x'));
        turn.set_timer(MS, 'y');
        turn.set_timer(2 * MS, 'z');
        turn.cancel_timer('y');
    });
    assert_eq!(ending.await.nodes[0].1, [('z', 2 * MS), ('x', 49 * MS)]);
}

#[tokio::test]
async fn mistakes_end_the_run_with_a_clear_error() {
    for (result, words) in [
        (once(|_| panic!("oops")).await.result, "node `a` panicked at 0ns: oops"),
        (once(|turn| turn.send(NodeId::new(1), &())).await.result, "sent to node 1"),
        (once(|turn| turn.mark_round(u32::MAX)).await.result, "the highest is"),
        (once(|turn| turn.send(turn.me(), &())).await.result, "still busy after 100 events"),
    ] {
        let error = result.unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
    for (network, words) in [
        (Network::new().cut("a", "z", at(0)), "names `z`"),
        (Network::new().crash_aggregator(at(0)), "needs an aggregator"),
        (Network::new().heal(Moment::closing()), "no closing"),
        (Network::new().pair("a", "b", Conditions::new().loss(2.0)), "`loss` is 2"),
        (Network::new().heal(Moment::round(9)).strict(), "as round 9 opens"),
    ] {
        let ending = counters(1, network).run().await;
        let error = ending.result.unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
        assert_eq!(ending.nodes.len(), 3);
    }
    let error = Network::from_toml("[[event]]\nsite = 'a'\naction = 'cut'").unwrap_err();
    assert!(error.to_string().contains("take a `site` and a `peer`"));
}

#[tokio::test]
async fn nodes_write_version_3_and_a_page_with_one_stroke_for_each_message() {
    assert!(Network::new().heal(at(0)).to_toml().starts_with("format_version = 3"));
    assert!(rough(0).to_toml().starts_with("format_version = 2"));

    let ending = counters(10, rough(0)).reliable().run().await;
    let (mut lines, mut page) = (Vec::new(), Vec::new());
    ending.trace.write_json_lines(&mut lines).unwrap();
    let start =
        "{\"format_version\":3}\n{\"time_ns\":0,\"site\":\"a\",\"peer\":\"b\",\"number\":0,";
    assert!(lines.starts_with(start.as_bytes()));

    runtime::write_page(&ending.traffic, &ending.trace, &mut page).unwrap();
    let page = String::from_utf8(page).unwrap();
    assert!(page.contains("<g class=again>") && page.contains("a → b") && !page.contains("<c>"));
    assert_eq!(page.matches("<g class=").count(), 20);
}
