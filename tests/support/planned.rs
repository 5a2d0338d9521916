//! A protocol that follows a plan of policies, and reports what each round brought.

use std::sync::mpsc::Receiver;

use fedheat::runtime::{Aggregator, Arrival, BoxError, Context, Policy, Replies, Site, Step};
use serde::{Deserialize, Serialize};

/// It cannot be read back if it is 99.
#[derive(Debug, Serialize, Deserialize)]
#[serde(try_from = "u32")]
pub(crate) struct Round(u32);

impl TryFrom<u32> for Round {
    type Error = &'static str;

    fn try_from(round: u32) -> Result<Self, Self::Error> {
        if round == 99 { Err("nonsense") } else { Ok(Self(round)) }
    }
}

/// Answers with the round that it was asked in.
pub(crate) enum Worker {
    Sound,
    Failing,
    Garbling,
    #[allow(dead_code, reason = "only real hosts wait in real time")]
    Waiting(Receiver<()>),
}

impl Site for Worker {
    type Request = ();
    type Reply = Round;

    fn respond(&mut self, (): (), context: &Context) -> Result<Round, BoxError> {
        match self {
            Self::Sound => {}
            Self::Failing => return Err("no".into()),
            Self::Garbling => return Ok(Round(99)),
            Self::Waiting(release) => drop(release.recv()),
        }
        Ok(Round(context.round()))
    }
}

/// For each round, the one-letter names to ask and the policy.
pub(crate) type Plan = Vec<(&'static str, Policy)>;

/// Reports a round as, say, `a b+1 -c !d ~e`: replies with their ages, and then the absent, the
/// failed and the expired. A folded reply is `(a)`.
pub(crate) struct Planner {
    plan: Plan,
    words: Vec<String>,
    pub(crate) rounds: Vec<String>,
    pub(crate) after_first_round: Option<std::sync::mpsc::Sender<()>>,
}

impl Planner {
    pub(crate) fn new(plan: Plan) -> Self {
        Self { plan, words: Vec::new(), rounds: Vec::new(), after_first_round: None }
    }

    fn step(&self, context: &Context) -> Step<Self> {
        let Some((names, policy)) = self.plan.get(self.rounds.len()) else {
            return Step::finish(self.rounds.clone());
        };
        let asked = context.sites().filter(|site| names.contains(context.name(*site)));
        Step::multicast(asked, ()).policy(*policy)
    }
}

fn word(arrival: &Arrival<Round>, context: &Context) -> String {
    assert_eq!(arrival.reply.0 + arrival.age, context.round());
    assert!(arrival.took <= arrival.time);
    let age = (arrival.age > 0).then(|| format!("+{}", arrival.age));
    format!("{}{}", context.name(arrival.site), age.unwrap_or_default())
}

impl Aggregator for Planner {
    type Request = ();
    type Reply = Round;
    type Output = Vec<String>;

    fn start(&mut self, context: &Context) -> Result<Step<Self>, BoxError> {
        Ok(self.step(context))
    }

    fn fold_reply(&mut self, arrival: Arrival<Round>, context: &Context) -> Result<(), BoxError> {
        self.words.push(format!("({})", word(&arrival, context)));
        Ok(())
    }

    fn advance(
        &mut self,
        replies: Replies<Round>,
        context: &Context,
    ) -> Result<Step<Self>, BoxError> {
        let failed: Vec<_> = replies.failed().iter().map(|(site, _)| *site).collect();
        let marked = [('-', replies.absent()), ('!', &failed), ('~', replies.expired())];
        let missing = marked.iter().flat_map(|(mark, sites)| {
            sites.iter().map(move |site| format!("{mark}{}", context.name(*site)))
        });
        let missing: Vec<String> = missing.collect();

        self.words.extend(replies.into_arrivals().iter().map(|arrival| word(arrival, context)));
        self.words.extend(missing);
        self.rounds.push(std::mem::take(&mut self.words).join(" "));
        self.after_first_round = None;
        Ok(self.step(context))
    }
}
