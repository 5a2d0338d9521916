//! Sums vectors over a ring, in which each node sends only to the next.
//!
//! The vector is cut into one chunk for each of the n nodes. In n − 1 steps every chunk goes round
//! and gathers its sum, and in n − 1 more the sums go round to everyone.

use std::ops::Range;
use std::time::Duration;

use fedheat::runtime::{BoxError, Cluster, Conditions, Network, Node, NodeId, Turn};
use serde::{Deserialize, Serialize};

const LATENCY: Duration = Duration::from_millis(10);
const BYTES_PER_SECOND: f64 = 1e6;

/// It needs no number, since reliable links keep the steps in order.
#[derive(Serialize, Deserialize)]
struct Chunk(Vec<f32>);

struct Worker {
    values: Vec<f32>,
    step: usize,
}

impl Worker {
    /// The part of the vector that this node sends in the current step.
    fn chunk(&self, turn: &Turn<Self>) -> Range<usize> {
        let nodes = turn.nodes().len();
        let index = (turn.me().index() + 2 * nodes - self.step) % nodes;
        index * self.values.len() / nodes..(index + 1) * self.values.len() / nodes
    }

    fn pass_on(&self, turn: &mut Turn<Self>) {
        let nodes = turn.nodes().len();
        if self.step < 2 * (nodes - 1) {
            let next = NodeId::new((turn.me().index() + 1) % nodes);
            turn.mark_round(self.step as u32);
            turn.send(next, &Chunk(self.values[self.chunk(turn)].to_vec()));
        }
    }
}

impl Node for Worker {
    type Message = Chunk;
    type Timer = ();

    fn start(&mut self, turn: &mut Turn<Self>) -> Result<(), BoxError> {
        self.pass_on(turn);
        Ok(())
    }

    fn receive(&mut self, _: NodeId, chunk: Chunk, turn: &mut Turn<Self>) -> Result<(), BoxError> {
        self.step += 1;
        let is_summing = self.step < turn.nodes().len();
        let part = self.chunk(turn);
        for (own, received) in self.values[part].iter_mut().zip(chunk.0) {
            *own = if is_summing { *own + received } else { received };
        }
        self.pass_on(turn);
        Ok(())
    }
}

/// Node k, counted from 1, holds k times 0, 1, 2 and so on.
fn ring(nodes: usize, length: usize, loss: f64) -> Cluster<Worker> {
    let workers = (1..=nodes).map(|node| {
        let values = (0..length).map(|place| (node * place) as f32).collect();
        (format!("w{node}"), Worker { values, step: 0 })
    });
    let links = Conditions::new().latency(LATENCY).bytes_per_second(BYTES_PER_SECOND).loss(loss);
    Cluster::new(workers).network(Network::new().everywhere(links)).reliable()
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), BoxError> {
    for nodes in [2, 4, 8, 16] {
        let ending = ring(nodes, 100_000, 0.0).run().await;
        ending.result?;
        let each = ending.traffic.sites()[0].bytes_up;
        println!("{nodes} nodes: {each} bytes from each, in {:.0?}", ending.time);
    }
    Ok(())
}

#[tokio::test]
async fn bytes_are_payload_and_headers_and_time_is_that_of_direct_links() {
    for nodes in [2, 3, 8] {
        let ending = ring(nodes, 240, 0.0).run().await;
        ending.result.unwrap();

        // The payload is a one-byte length and the floats. A header, the kind and a checksum wrap it.
        let frame = (1 + 4 * 240 / nodes) + (13 + "Chunk".len() + 4);
        let steps = 2 * (nodes - 1);
        assert_eq!(ending.traffic.bytes(), (nodes * steps * frame) as u64);
        assert_eq!(ending.traffic.rounds().len(), steps);

        let step_time = LATENCY + Duration::from_secs_f64(frame as f64 / BYTES_PER_SECOND);
        assert_eq!(ending.time, step_time * steps as u32);
        assert!(ending.traffic.rounds().iter().all(|round| round.transfer_time == step_time));
    }
}

#[tokio::test]
async fn every_node_gets_the_sum_despite_loss_and_uneven_chunks() {
    let ending = ring(5, 23, 0.3).run().await;
    ending.result.unwrap();
    let sum = Vec::from_iter((0..23).map(|place| 15.0 * place as f32));
    assert!(ending.nodes.iter().all(|worker| worker.values == sum));
    assert!(ending.traffic.rows().iter().any(|row| row.retransmission));
}
