//! Averages over two levels: clinics report to an edge aggregator nearby, and edges to a far cloud.
//!
//! A cluster has one type of node, so an enum holds the roles. The meter tells the levels apart by
//! their links.

use std::time::Duration;

use fedheat::runtime::{BoxError, Cluster, Conditions, Network, Node, NodeId, Traffic, Turn};
use serde::{Deserialize, Serialize};

const NEAR: Duration = Duration::from_millis(2);
const FAR: Duration = Duration::from_millis(80);

#[derive(Serialize, Deserialize)]
enum Note {
    Ask,
    Total { sum: f64, count: u32 },
}

enum Role {
    Clinic(Vec<f64>),
    /// An edge, or without a parent, the cloud.
    Aggregator(Tally),
}

#[derive(Default)]
struct Tally {
    parent: Option<NodeId>,
    children: Vec<NodeId>,
    answers: usize,
    sum: f64,
    count: u32,
}

impl Tally {
    fn ask(&self, turn: &mut Turn<Role>) {
        self.children.iter().for_each(|child| turn.send(*child, &Note::Ask));
    }

    fn add(&mut self, sum: f64, count: u32, turn: &mut Turn<Role>) {
        self.sum += sum;
        self.count += count;
        self.answers += 1;
        if let Some(parent) = self.parent.filter(|_| self.answers == self.children.len()) {
            turn.send(parent, &Note::Total { sum: self.sum, count: self.count });
        }
    }
}

impl Node for Role {
    type Message = Note;
    type Timer = ();

    fn start(&mut self, turn: &mut Turn<Self>) -> Result<(), BoxError> {
        if let Self::Aggregator(cloud @ Tally { parent: None, .. }) = self {
            cloud.ask(turn);
        }
        Ok(())
    }

    fn receive(&mut self, from: NodeId, note: Note, turn: &mut Turn<Self>) -> Result<(), BoxError> {
        match (self, note) {
            (Self::Aggregator(tally), Note::Ask) => tally.ask(turn),
            (Self::Aggregator(tally), Note::Total { sum, count }) => tally.add(sum, count, turn),
            (Self::Clinic(values), Note::Ask) => {
                let count = values.len() as u32;
                turn.send(from, &Note::Total { sum: values.iter().sum(), count });
            }
            (Self::Clinic(_), Note::Total { .. }) => return Err("a clinic takes no totals".into()),
        }
        Ok(())
    }
}

/// The cloud is the first node. An edge's clinic k, counted from 1, holds the value k, k times.
fn tree(edges: usize, clinics_each: usize) -> Cluster<Role> {
    let mut network = Network::new().everywhere(Conditions::new().latency(NEAR));
    let mut cloud = Tally::default();
    let mut nodes = Vec::new();
    for edge in 0..edges {
        let name = format!("edge {edge}");
        let place = nodes.len() + 1;
        cloud.children.push(NodeId::new(place));
        network = network.pair("cloud", &name, Conditions::new().latency(FAR));

        let children = (1..=clinics_each).map(|clinic| NodeId::new(place + clinic)).collect();
        let tally = Tally { parent: Some(NodeId::new(0)), children, ..Tally::default() };
        nodes.push((name, Role::Aggregator(tally)));
        for clinic in 1..=clinics_each {
            let values = vec![clinic as f64; clinic];
            nodes.push((format!("clinic {edge}.{clinic}"), Role::Clinic(values)));
        }
    }
    nodes.insert(0, ("cloud".into(), Role::Aggregator(cloud)));
    Cluster::new(nodes).network(network).reliable()
}

fn mean(nodes: &[Role]) -> Option<f64> {
    let Some(Role::Aggregator(cloud)) = nodes.first() else { return None };
    Some(cloud.sum / f64::from(cloud.count))
}

/// Returns the bytes on the cloud's links, and those between edges and clinics.
fn bytes_by_level(traffic: &Traffic) -> (u64, u64) {
    let (mut far, mut near) = (0, 0);
    for row in traffic.rows() {
        if row.site == "cloud" || row.peer == Some("cloud") {
            far += row.bytes;
        } else {
            near += row.bytes;
        }
    }
    (far, near)
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), BoxError> {
    let ending = tree(3, 10).run().await;
    ending.result?;
    let mean = mean(&ending.nodes).ok_or("the first node is not the cloud")?;
    let (far, near) = bytes_by_level(&ending.traffic);
    println!("the mean is {mean}, after {:?}", ending.time);
    println!("{far} bytes between the cloud and edges, and {near} between edges and clinics");
    Ok(())
}

#[tokio::test]
async fn both_levels_are_metered_and_timed() {
    let ending = tree(3, 4).run().await;
    ending.result.unwrap();
    assert_eq!(mean(&ending.nodes), Some((1.0 + 4.0 + 9.0 + 16.0) / 10.0));

    // A frame takes 17 bytes and its kind. The variant takes 1, the sum 8 and a small count 1.
    let exchange = (17 + 3 + 1) + (17 + 5 + 1 + 8 + 1);
    assert_eq!(bytes_by_level(&ending.traffic), (3 * exchange, 12 * exchange));
    assert_eq!(ending.time, 2 * (FAR + NEAR));
}
