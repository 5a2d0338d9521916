//! Spreads a rumour by gossip over a lossy network, to nodes that include a late joiner.
//!
//! In each round every node calls one peer at random. It tells the rumour if it knows it, and
//! otherwise asks for it. Give a file name to get the run's page.

use std::time::Duration;

use fedheat::runtime::{
    self, BoxError, Cluster, Conditions, Moment, Network, Node, NodeId, Recording, Turn,
};
use serde::{Deserialize, Serialize};

/// A node makes one call in each period.
const PERIOD: Duration = Duration::from_millis(100);
/// A node makes this many calls, which is about twice what 10,000 nodes need.
const ROUNDS: u32 = 30;
const RUMOUR: &str = "the trial is unblinded";

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Call {
    Ask,
    Tell(String),
}

#[derive(Debug)]
pub(crate) struct Gossip {
    rumour: Option<String>,
    heard_at: Duration,
    round: u32,
}

impl Node for Gossip {
    type Message = Call;
    type Timer = ();

    fn start(&mut self, turn: &mut Turn<Self>) -> Result<(), BoxError> {
        turn.set_timer(PERIOD, ());
        Ok(())
    }

    fn timer(&mut self, (): (), turn: &mut Turn<Self>) -> Result<(), BoxError> {
        let count = turn.nodes().len();
        let peer = NodeId::new((turn.me().index() + 1 + turn.random_below(count - 1)) % count);
        turn.mark_round(self.round);
        turn.send(peer, &self.rumour.clone().map_or(Call::Ask, Call::Tell));

        self.round += 1;
        if self.round < ROUNDS {
            turn.set_timer(PERIOD, ());
        }
        Ok(())
    }

    fn receive(&mut self, from: NodeId, call: Call, turn: &mut Turn<Self>) -> Result<(), BoxError> {
        match (call, &self.rumour) {
            (Call::Ask, Some(rumour)) => turn.send(from, &Call::Tell(rumour.clone())),
            (Call::Tell(rumour), None) => {
                self.rumour = Some(rumour);
                self.heard_at = turn.now();
            }
            _ => {}
        }
        Ok(())
    }

    fn restart(&mut self) {
        self.rumour = None;
    }
}

pub(crate) fn lossy(seed: u64) -> Network {
    let delay = Duration::from_millis(20);
    Network::new().seed(seed).everywhere(Conditions::new().latency(delay).jitter(delay).loss(0.1))
}

/// Only the first node knows the rumour.
pub(crate) fn cluster(nodes: usize, network: Network) -> Cluster<Gossip> {
    let nodes = (0..nodes).map(|index| {
        let rumour = (index == 0).then(|| RUMOUR.into());
        (format!("n{index}"), Gossip { rumour, heard_at: Duration::ZERO, round: 0 })
    });
    Cluster::new(nodes).network(network)
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), BoxError> {
    let network = lossy(1).join("n7", Moment::round(10));
    let ending = cluster(8, network).record(Recording::Events).run().await;
    ending.result?;

    for (index, node) in ending.nodes.iter().enumerate().filter(|(_, node)| node.rumour.is_some()) {
        println!("n{index} heard at {:.0?}", node.heard_at);
    }
    println!("{} bytes", ending.traffic.bytes());
    if let Some(path) = std::env::args().nth(1) {
        runtime::write_page(&ending.traffic, &ending.trace, std::fs::File::create(path)?)?;
    }
    Ok(())
}

#[tokio::test]
async fn everyone_hears_despite_loss_a_crash_and_a_late_start() {
    for seed in 0..5 {
        let network = lossy(seed)
            .join("n7", Moment::round(10))
            .crash("n3", Moment::round(12))
            .restart("n3", Moment::round(14))
            .strict();
        let ending = cluster(50, network).run().await;
        ending.result.unwrap();
        assert!(ending.nodes.iter().all(|node| node.rumour.as_deref() == Some(RUMOUR)));
        assert!(ending.nodes[7].heard_at > PERIOD * 11);
        assert!(ending.nodes[3].heard_at > PERIOD * 15);
    }
}

#[tokio::test]
async fn the_rumour_crosses_a_split_only_once_it_heals() {
    let network = lossy(0).split(&[&["n0", "n1", "n2"]], Moment::round(0)).heal(Moment::round(15));
    let ending = cluster(6, network).run().await;
    let is_late = Vec::from_iter(ending.nodes.iter().map(|node| node.heard_at > PERIOD * 16));
    assert_eq!(is_late, [false, false, false, true, true, true]);
}
