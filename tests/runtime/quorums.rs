//! The search on a replicated counter, whose bugs show only when several sites fail together.

use std::time::Duration;

use fedheat::runtime::*;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, PartialEq)]
enum Bug {
    None,
    HalfIsAQuorum,
    ForgetsOnRestart,
    RetriesForEver,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
enum Order {
    Read,
    Write(u64),
}

struct Replica {
    count: u64,
    bug: Bug,
}

impl Site for Replica {
    type Request = Order;
    type Reply = u64;
    const LIGHT: bool = true;

    fn respond(&mut self, order: Order, _: &Context) -> Result<u64, BoxError> {
        if let Order::Write(count) = order {
            self.count = self.count.max(count);
        }
        Ok(self.count)
    }

    fn restart(&mut self) {
        if self.bug == Bug::ForgetsOnRestart {
            self.count = 0;
        }
    }
}

/// Draws three tickets, each by a read and a write at a quorum.
struct Client {
    order: Order,
    tickets: Vec<u64>,
    quorum: usize,
    bug: Bug,
}

impl Client {
    fn send(&self) -> Step<Self> {
        let quorum = if self.bug == Bug::RetriesForEver { 0 } else { self.quorum };
        Step::broadcast(self.order)
            .policy(Policy::new().deadline(Duration::from_secs(5)).quorum(quorum))
    }
}

impl Aggregator for Client {
    type Request = Order;
    type Reply = u64;
    type Output = Vec<u64>;
    const LIGHT: bool = true;

    fn start(&mut self, _: &Context) -> Result<Step<Self>, BoxError> {
        Ok(self.send())
    }

    fn advance(&mut self, replies: Replies<u64>, _: &Context) -> Result<Step<Self>, BoxError> {
        let counts: Vec<u64> = replies.into_arrivals().into_iter().map(|it| it.reply).collect();
        self.order = match self.order {
            order if counts.len() < self.quorum => order,
            Order::Read => Order::Write(counts.iter().max().unwrap() + 1),
            Order::Write(ticket) => {
                self.tickets.push(ticket);
                Order::Read
            }
        };
        Ok(if self.tickets.len() == 3 { Step::finish(self.tickets.clone()) } else { self.send() })
    }
}

fn counter(bug: Bug, sites: usize) -> Federation<Client, Replica> {
    let quorum = sites / 2 + usize::from(bug != Bug::HalfIsAQuorum);
    let client = move || Client { order: Order::Read, tickets: Vec::new(), quorum, bug };
    Federation::new(client, (0..sites).map(|it| (format!("r{it}"), Replica { count: 0, bug })))
}

fn tickets_rise(ending: &Ending<Vec<u64>, Replica>) -> Result<(), BoxError> {
    match &ending.result {
        Ok(tickets) if tickets.is_sorted_by(|a, b| a < b) => Ok(()),
        Err(RunError::Unanswered { .. }) => Ok(()),
        other => Err(format!("<{other:?}>").into()),
    }
}

#[tokio::test]
async fn faults_of_groups_find_the_bugs_of_quorums() {
    for bug in [Bug::HalfIsAQuorum, Bug::ForgetsOnRestart] {
        for (seed, sites) in (0..4).flat_map(|seed| [3, 4, 5, 7].map(|sites| (seed, sites))) {
            let search = Search::new().seed(seed).run(|| counter(bug, sites), tickets_rise);
            let found = search.await.unwrap_err();
            assert!(found.faults().len() <= 3, "{found}");
        }
    }
    Search::new().run(|| counter(Bug::None, 5), tickets_rise).await.unwrap();
}

#[tokio::test]
async fn a_counterexample_replays_under_other_options_and_tells_its_story() {
    let build = || counter(Bug::HalfIsAQuorum, 4);
    let found = Search::new().run(build, tickets_rise).await.unwrap_err();
    assert!(found.to_string().contains("; likewise `r"), "{found}");

    let network = Network::from_toml(&found.to_string()).unwrap();
    let traced = RunOptions::new().record(Recording::Events);
    assert!(build().network(network).options(traced).run().await.trace == *found.trace());

    let mut page = Vec::new();
    found.write_page(&mut page).unwrap();
    assert!(String::from_utf8(page).unwrap().contains("&lt;Ok(["));
}

#[tokio::test]
async fn a_run_that_would_never_end_is_ended() {
    let search = Search::new().run(|| counter(Bug::RetriesForEver, 3), tickets_rise);
    assert!(search.await.unwrap_err().violation().contains("Endless"));
}
