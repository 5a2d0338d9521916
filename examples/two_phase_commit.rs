//! Two-phase commit, and a search that finds four bugs planted in it.
//!
//! `cargo run --release --no-default-features --example two_phase_commit [SCHEDULES]`

use std::collections::BTreeSet;
use std::time::Duration;

use fedheat::runtime::{
    Aggregator, BoxError, Context, Counterexample, Ending, Federation, Policy, Replies, Search,
    Searched, Site, SiteId, Step,
};
use serde::{Deserialize, Serialize};

const TIMEOUT: Duration = Duration::from_secs(10);
const LAST_ROUND: u32 = 8;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Bug {
    VoteIsNotDurable,
    SilenceIsYes,
    CommitAppliesTwice,
    DecisionIsNotDurable,
}

const BUGS: [Bug; 4] =
    [Bug::VoteIsNotDurable, Bug::SilenceIsYes, Bug::CommitAppliesTwice, Bug::DecisionIsNotDurable];

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Order {
    Prepare,
    Commit,
    Abort,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
enum Answer {
    Yes,
    No,
    Done,
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    Idle,
    Prepared,
    Committed,
    Aborted,
}

#[derive(Default)]
struct Bank {
    state: State,
    payments: u32,
    bug: Option<Bug>,
}

impl Site for Bank {
    type Request = Order;
    type Reply = Answer;
    const LIGHT: bool = true;

    fn respond(&mut self, order: Order, _: &Context) -> Result<Answer, BoxError> {
        let before = self.state;
        self.state = match (before, order) {
            (State::Idle, Order::Prepare) => State::Prepared,
            (State::Prepared, Order::Commit) => State::Committed,
            (State::Idle, _) | (State::Prepared, Order::Abort) => State::Aborted,
            (settled, _) => settled,
        };

        let is_new = before != self.state || self.bug == Some(Bug::CommitAppliesTwice);
        if order == Order::Commit && self.state == State::Committed && is_new {
            self.payments += 1;
        }
        Ok(match order {
            Order::Prepare if self.state == State::Aborted => Answer::No,
            Order::Prepare => Answer::Yes,
            Order::Commit | Order::Abort => Answer::Done,
        })
    }

    /// A correct bank has all of its state on disk.
    fn restart(&mut self) {
        if self.bug == Some(Bug::VoteIsNotDurable) && self.state == State::Prepared {
            self.state = State::Idle;
        }
    }
}

#[derive(Default)]
struct Coordinator {
    decision: Option<Order>,
    untold: BTreeSet<SiteId>,
    bug: Option<Bug>,
}

impl Coordinator {
    /// A round closes after the timeout, however few have answered.
    fn send(&self, order: Order) -> Step<Self> {
        let policy = Policy::new().deadline(TIMEOUT).quorum(0);
        Step::multicast(self.untold.iter().copied(), order).policy(policy)
    }

    fn decide(&self, votes: &Replies<Answer>) -> Order {
        let all_voted = votes.absent().is_empty() || self.bug == Some(Bug::SilenceIsYes);
        let all_agree = votes.received().iter().all(|(_, vote)| *vote == Answer::Yes);
        if all_voted && all_agree { Order::Commit } else { Order::Abort }
    }
}

impl Aggregator for Coordinator {
    type Request = Order;
    type Reply = Answer;
    type Output = Order;
    const LIGHT: bool = true;

    fn start(&mut self, context: &Context) -> Result<Step<Self>, BoxError> {
        self.untold = context.sites().collect();
        Ok(self.send(Order::Prepare))
    }

    fn advance(
        &mut self,
        answers: Replies<Answer>,
        context: &Context,
    ) -> Result<Step<Self>, BoxError> {
        let decision = self.decision.unwrap_or_else(|| self.decide(&answers));
        self.decision = Some(decision);
        for (site, _) in answers.into_iter().filter(|(_, answer)| *answer == Answer::Done) {
            self.untold.remove(&site);
        }

        let is_over = self.untold.is_empty() || context.round() == LAST_ROUND;
        Ok(if is_over { Step::finish(decision) } else { self.send(decision) })
    }
}

fn federation(bug: Option<Bug>) -> Federation<Coordinator, Bank> {
    let banks = ["leeds", "york", "hull"].map(|name| (name, Bank { bug, ..Bank::default() }));
    let federation = Federation::new(move || Coordinator { bug, ..Coordinator::default() }, banks);
    match bug {
        Some(Bug::DecisionIsNotDurable) => federation.without_checkpoint(),
        _ => federation,
    }
}

fn is_atomic(ending: &Ending<Order, Bank>) -> Result<(), BoxError> {
    let states: Vec<State> = ending.sites.iter().map(|bank| bank.state).collect();
    if states.contains(&State::Committed) && states.contains(&State::Aborted) {
        return Err(format!("the banks disagree: {states:?}").into());
    }
    if ending.sites.iter().any(|bank| bank.payments > 1) {
        return Err("a bank paid twice".into());
    }
    Ok(())
}

async fn search(search: Search, bug: Option<Bug>) -> Result<Searched, Counterexample> {
    search.run(|| federation(bug), is_atomic).await
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), BoxError> {
    for bug in BUGS {
        let found = search(Search::new(), Some(bug)).await.err().ok_or("a bug was missed")?;
        println!("# {bug:?}\n{found}");
    }

    let schedules = std::env::args().nth(1).map_or(Ok(10_000), |count| count.parse())?;
    let searched = search(Search::new().schedules(schedules), None).await?;
    println!("# Without a bug, {} schedules pass.", searched.schedules);
    Ok(())
}

#[cfg(test)]
mod tests {
    use fedheat::runtime::Network;

    use super::*;

    #[tokio::test]
    async fn each_bug_is_found_shrunk_and_replayed_from_its_file() {
        for (bug, seed) in BUGS.into_iter().flat_map(|bug| (0..10).map(move |seed| (bug, seed))) {
            let found = search(Search::new().seed(seed), Some(bug)).await.unwrap_err();
            println!("{bug:?} {} {}", found.schedules(), found.faults().len());
            assert!((1..=3).contains(&found.faults().len()), "{found}");

            let network = Network::from_toml(&found.to_string()).unwrap();
            let replayed = federation(Some(bug)).network(network).run().await;
            assert_eq!(is_atomic(&replayed).unwrap_err().to_string(), found.violation());
        }
    }

    #[tokio::test]
    async fn the_correct_protocol_passes() {
        let searched = search(Search::new().schedules(5000), None).await.unwrap();
        assert_eq!((searched.schedules, searched.errors), (5000, 0));
    }

    #[test]
    fn the_coordinator_alone_aborts_on_silence() {
        let context = Context::standalone(["leeds", "york"]);
        let [leeds, york] = ["leeds", "york"].map(|name| context.site(name).unwrap());
        let mut coordinator = Coordinator::default();
        assert_eq!(coordinator.start(&context).unwrap().request_for(york), Some(&Order::Prepare));

        let votes = Replies::new([(leeds, Answer::Yes)]).with_absent(york);
        let step = coordinator.advance(votes, &context).unwrap();
        assert_eq!((step.request_for(leeds), step.output()), (Some(&Order::Abort), None));
    }
}
