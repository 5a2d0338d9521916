//! The search on single-decree Paxos whose acceptors do not raise their promise when they accept.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use fedheat::runtime::*;
use serde::{Deserialize, Serialize};

const ACCEPTORS: [&str; 3] = ["a", "b", "c"];
const MAJORITY: usize = 2;

/// A ballot and its value.
type Proposal = (u32, u32);

#[derive(Clone, Copy, Serialize, Deserialize)]
enum Ask {
    Prepare(u32),
    Accept(Proposal),
}

#[derive(Clone, Copy, Serialize, Deserialize)]
enum Answer {
    Promise(u32, Option<Proposal>),
    Accepted,
    Refused,
}

#[derive(Default)]
struct Acceptor {
    has_bug: bool,
    promised: u32,
    accepted: Option<Proposal>,
    /// Only the invariant reads this.
    history: BTreeSet<Proposal>,
}

impl Acceptor {
    fn answer(&mut self, ask: Ask) -> Answer {
        match ask {
            Ask::Prepare(ballot) if ballot >= self.promised => {
                self.promised = ballot;
                Answer::Promise(ballot, self.accepted)
            }
            Ask::Accept(proposal @ (ballot, _)) if ballot >= self.promised => {
                if !self.has_bug {
                    self.promised = ballot;
                }
                self.accepted = Some(proposal);
                self.history.insert(proposal);
                Answer::Accepted
            }
            _ => Answer::Refused,
        }
    }
}

fn one_value_is_chosen<'a>(acceptors: impl Iterator<Item = &'a Acceptor>) -> Result<(), BoxError> {
    let mut votes: BTreeMap<Proposal, usize> = BTreeMap::new();
    for proposal in acceptors.flat_map(|acceptor| &acceptor.history) {
        *votes.entry(*proposal).or_default() += 1;
    }
    votes.retain(|_, votes| *votes >= MAJORITY);
    let chosen: BTreeSet<u32> = votes.keys().map(|(_, value)| *value).collect();
    if chosen.len() > 1 { Err(format!("two values are chosen: {chosen:?}").into()) } else { Ok(()) }
}

/// Returns what a ballot must propose, once a majority has promised.
fn proposal(ballot: u32, promises: &[Option<Proposal>]) -> Option<Proposal> {
    let value = promises.iter().flatten().max().map_or(ballot * 100, |(_, value)| *value);
    (promises.len() >= MAJORITY).then_some((ballot, value))
}

impl Site for Acceptor {
    type Request = Ask;
    type Reply = Answer;
    const LIGHT: bool = true;

    fn respond(&mut self, ask: Ask, _: &Context) -> Result<Answer, BoxError> {
        Ok(self.answer(ask))
    }
}

/// Plays three proposers, whose steps come in a fixed order.
#[derive(Default)]
struct Proposers {
    steps_taken: usize,
    promises: BTreeMap<u32, Vec<Option<Proposal>>>,
}

impl Proposers {
    fn next_step(&mut self) -> Step<Self> {
        while let Some(&ballot) = [1, 2, 2, 1, 3, 3].get(self.steps_taken) {
            self.steps_taken += 1;
            let ask = match self.promises.get(&ballot) {
                None => Some(Ask::Prepare(ballot)),
                Some(promises) => proposal(ballot, promises).map(Ask::Accept),
            };
            self.promises.entry(ballot).or_default();
            if let Some(ask) = ask {
                let policy = Policy::new().deadline(Duration::from_secs(5)).quorum(0);
                return Step::broadcast(ask).policy(policy);
            }
        }
        Step::finish(())
    }
}

impl Aggregator for Proposers {
    type Request = Ask;
    type Reply = Answer;
    type Output = ();
    const LIGHT: bool = true;

    fn start(&mut self, _: &Context) -> Result<Step<Self>, BoxError> {
        Ok(self.next_step())
    }

    fn advance(&mut self, answers: Replies<Answer>, _: &Context) -> Result<Step<Self>, BoxError> {
        for (_, answer) in answers {
            if let Answer::Promise(ballot, accepted) = answer {
                self.promises.entry(ballot).or_default().push(accepted);
            }
        }
        Ok(self.next_step())
    }
}

async fn search_star(search: Search, has_bug: bool) -> Result<Searched, Counterexample> {
    let acceptors = || ACCEPTORS.map(|name| (name, Acceptor { has_bug, ..Acceptor::default() }));
    let build = || Federation::new(Proposers::default, acceptors());
    search.run(build, |ending| one_value_is_chosen(ending.sites.iter())).await
}

/// `FEDHEAT_SEEDS` sets on how many seeds.
#[tokio::test]
async fn the_bug_is_found_in_a_star() {
    let seeds = std::env::var("FEDHEAT_SEEDS").map_or(2, |count| count.parse().unwrap());
    for seed in 0..seeds {
        let found = search_star(Search::new().schedules(5000).seed(seed), true).await.unwrap_err();
        println!("star, seed {seed}: schedule {}", found.schedules());
        assert!(found.is_deterministic() && found.faults().len() <= 4, "{found}");
        assert!(found.to_string().contains(r#"{"Accept":[3,100]} to `"#), "{found}");
    }
    search_star(Search::new().schedules(300), false).await.unwrap();
}

#[derive(Serialize, Deserialize)]
enum Mail {
    Ask(Ask),
    Answer(Answer),
}

/// An acceptor that also proposes ever higher ballots, at random times.
struct Peer {
    acceptor: Acceptor,
    ballot: u32,
    /// It takes promises until it has proposed or crashed.
    promises: Option<BTreeMap<NodeId, Option<Proposal>>>,
}

fn ask_all(ask: Ask, turn: &mut Turn<Peer>) {
    for node in turn.nodes() {
        turn.send(node, &Mail::Ask(ask));
    }
}

impl Node for Peer {
    type Message = Mail;
    type Timer = ();

    fn start(&mut self, turn: &mut Turn<Self>) -> Result<(), BoxError> {
        let wait = Duration::from_millis(turn.random_below(300) as u64);
        turn.set_timer(wait, ());
        Ok(())
    }

    fn timer(&mut self, (): (), turn: &mut Turn<Self>) -> Result<(), BoxError> {
        self.ballot += ACCEPTORS.len() as u32;
        self.promises = Some(BTreeMap::new());
        ask_all(Ask::Prepare(self.ballot), turn);
        self.start(turn)
    }

    fn receive(&mut self, from: NodeId, mail: Mail, turn: &mut Turn<Self>) -> Result<(), BoxError> {
        match (mail, &mut self.promises) {
            (Mail::Ask(ask), _) => turn.send(from, &Mail::Answer(self.acceptor.answer(ask))),
            (Mail::Answer(Answer::Promise(ballot, accepted)), Some(promises))
                if ballot == self.ballot =>
            {
                promises.insert(from, accepted);
                if let Some(proposal) =
                    proposal(ballot, &Vec::from_iter(promises.values().copied()))
                {
                    self.promises = None;
                    ask_all(Ask::Accept(proposal), turn);
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn restart(&mut self) {
        self.promises = None;
    }
}

async fn search_nodes(search: Search, has_bug: bool) -> Result<Searched, Counterexample> {
    let build = |_| {
        let peers = ACCEPTORS.into_iter().zip(0..).map(|(name, ballot)| {
            let acceptor = Acceptor { has_bug, ..Acceptor::default() };
            (name, Peer { acceptor, ballot, promises: None })
        });
        Cluster::new(peers).until(Duration::from_secs(1))
    };
    let agree = |peers: &[Peer]| one_value_is_chosen(peers.iter().map(|peer| &peer.acceptor));
    search.run_nodes(build, agree, |_| Ok(())).await
}

#[tokio::test]
async fn correct_nodes_pass() {
    let searched = search_nodes(Search::new().schedules(300), false).await.unwrap();
    assert_eq!((searched.schedules, searched.errors), (300, 0));
}

/// `FEDHEAT_SEEDS` sets on how many seeds, of which one in ten may miss it.
#[tokio::test]
async fn the_bug_is_found_among_nodes() {
    let seeds = std::env::var("FEDHEAT_SEEDS").map_or(10, |count| count.parse().unwrap());
    let mut misses = 0;
    for seed in 0..seeds {
        match search_nodes(Search::new().schedules(5000).seed(seed), true).await {
            Ok(_) => misses += 1,
            Err(found) => {
                println!("nodes, seed {seed}: schedule {}", found.schedules());
                assert!(found.is_deterministic(), "{found}");
                let replayed = Network::from_toml(&found.to_string()).unwrap();
                assert_eq!(replayed.to_toml(), found.network().to_toml());
            }
        }
    }
    assert!(misses <= seeds / 10, "{misses} seeds missed it");
}
