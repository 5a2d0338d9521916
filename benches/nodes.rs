//! Messages a second among nodes, beside turmoil, and the memory of gossip among 10,000 nodes.
//!
//! Both simulators pass counters around a ring as datagrams, over links of 1 ms. turmoil steps every
//! host in every tick, so it is timed both with one counter and with one for each node.

#[allow(dead_code, reason = "only the example's protocol is used")]
#[path = "../examples/gossip.rs"]
mod gossip;
mod support;

use std::cell::Cell;
use std::net::Ipv4Addr;
use std::rc::Rc;
use std::time::{Duration, Instant};

use fedheat::runtime::{BoxError, Cluster, Conditions, Network, Node, NodeId, Turn};

const LATENCY: Duration = Duration::from_millis(1);
/// turmoil's hosts listen on this simulated port.
const PORT: u16 = 9000;
/// Each figure is the median of this many runs, in which the simulators take turns.
const RUNS: usize = 5;

struct Relay {
    next: NodeId,
    has_counter: bool,
    received: u64,
}

impl Node for Relay {
    type Message = u64;
    type Timer = ();

    fn start(&mut self, turn: &mut Turn<Self>) -> Result<(), BoxError> {
        if self.has_counter {
            turn.send(self.next, &0);
        }
        Ok(())
    }

    fn receive(&mut self, _: NodeId, hops: u64, turn: &mut Turn<Self>) -> Result<(), BoxError> {
        self.received += 1;
        turn.send(self.next, &(hops + 1));
        Ok(())
    }
}

async fn our_rate(nodes: usize, counters: usize, messages: u32) -> Result<f64, BoxError> {
    let started = Instant::now();
    let relays = (0..nodes).map(|index| {
        let next = NodeId::new((index + 1) % nodes);
        (format!("n{index}"), Relay { next, has_counter: index < counters, received: 0 })
    });
    let network = Network::new().everywhere(Conditions::new().latency(LATENCY));
    let until = LATENCY * (messages / counters as u32);
    let ending = Cluster::new(relays).network(network).until(until).run().await;
    ending.result?;
    let received: u64 = ending.nodes.iter().map(|relay| relay.received).sum();
    Ok(received as f64 / started.elapsed().as_secs_f64())
}

async fn relay(next: String, has_counter: bool, received: Rc<Cell<u32>>) -> turmoil::Result {
    let socket = turmoil::net::UdpSocket::bind((Ipv4Addr::UNSPECIFIED, PORT)).await?;
    let next = (turmoil::lookup(next), PORT);
    let mut counter = [0; 8];
    if has_counter {
        socket.send_to(&counter, next).await?;
    }
    loop {
        socket.recv_from(&mut counter).await?;
        received.set(received.get() + 1);
        socket.send_to(&(u64::from_le_bytes(counter) + 1).to_le_bytes(), next).await?;
    }
}

fn turmoil_rate(nodes: usize, counters: usize, messages: u32) -> Result<f64, BoxError> {
    let started = Instant::now();
    let mut simulation = turmoil::Builder::new()
        .simulation_duration(Duration::from_secs(3600))
        .min_message_latency(LATENCY)
        .max_message_latency(LATENCY)
        .build();
    let received = Rc::new(Cell::new(0));
    for index in 0..nodes {
        let received = Rc::clone(&received);
        simulation.host(format!("n{index}"), move || {
            relay(format!("n{}", (index + 1) % nodes), index < counters, Rc::clone(&received))
        });
    }
    while received.get() < messages {
        simulation.step().map_err(|error| error.to_string())?;
    }
    Ok(f64::from(received.get()) / started.elapsed().as_secs_f64())
}

fn median(mut rates: Vec<f64>) -> f64 {
    rates.sort_by(f64::total_cmp);
    rates[rates.len() / 2]
}

fn main() -> Result<(), BoxError> {
    let runtime = tokio::runtime::Builder::new_current_thread().build()?;

    let started = Instant::now();
    let ending = runtime.block_on(gossip::cluster(10_000, gossip::lossy(1)).run());
    ending.result?;
    let (time, peak) = (started.elapsed(), support::peak_mib());
    let messages: u64 = ending.traffic.rows().iter().map(|row| row.messages).sum();
    println!("gossip among 10,000 nodes: {messages} messages in {time:.2?}, peak {peak:.0} MiB");

    // turmoil gets fewer messages where it is slow, so that all its runs take a similar time.
    for (nodes, counters, their_messages) in
        [(3, 1, 30_000), (3, 3, 90_000), (100, 1, 1_000), (100, 100, 60_000)]
    {
        let (mut ours, mut theirs) = (Vec::new(), Vec::new());
        for _ in 0..RUNS {
            ours.push(runtime.block_on(our_rate(nodes, counters, 600_000))?);
            theirs.push(turmoil_rate(nodes, counters, their_messages)?);
        }
        let (ours, theirs) = (median(ours), median(theirs));
        println!(
            "{nodes} nodes, {counters} under way: {ours:.0} messages/s, turmoil {theirs:.0}, {:.1} times",
            ours / theirs
        );
    }
    Ok(())
}
