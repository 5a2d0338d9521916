//! Sites that fall behind a run that goes on without them.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use fedheat::remote;
use fedheat::runtime::{
    Aggregator, BoxError, Context, Direction, Event, Outcome, Policy, Replies, RunError,
    RunOptions, Site, Step,
};

use crate::{certificates, client, server};

/// Replies with its round. At its first request it drops its signal, then waits for another's drop.
struct Echo {
    signal: Option<Sender<()>>,
    wait: Option<Receiver<()>>,
}

impl Site for Echo {
    type Request = String;
    type Reply = u32;

    fn respond(&mut self, request: String, context: &Context) -> Result<u32, BoxError> {
        drop(self.signal.take());
        let _ = self.wait.take().map(|wait| wait.recv());
        if request == "fail" { Err("as asked".into()) } else { Ok(context.round()) }
    }
}

/// Whom a round asks, for what, and when it closes. No round has a deadline, so no clock decides.
#[derive(Clone)]
struct Round {
    names: &'static str,
    request: String,
    policy: Policy,
}

impl Round {
    fn awaiting_all(names: &'static str, request: &str) -> Self {
        Self { names, request: request.into(), policy: Policy::new() }
    }

    fn awaiting_one(names: &'static str, request: &str) -> Self {
        Self { policy: Policy::new().first(1), ..Self::awaiting_all(names, request) }
    }
}

/// For each round, who answered, and with what.
type Heard = Vec<Vec<(usize, u32)>>;

struct Scripted {
    plan: Vec<Round>,
    release: (u32, Option<Sender<()>>),
    heard: Heard,
}

impl Scripted {
    fn ask(&mut self, round: u32, context: &Context) -> Step<Self> {
        drop(self.release.1.take_if(|_| round == self.release.0));
        let Round { names, request, policy } = &self.plan[round as usize];
        let asked = context.sites().filter(|site| names.contains(context.name(*site)));
        Step::ask(asked.map(|site| (site, request.clone()))).policy(*policy)
    }
}

impl Aggregator for Scripted {
    type Request = String;
    type Reply = u32;
    type Output = Heard;

    fn start(&mut self, context: &Context) -> Result<Step<Self>, BoxError> {
        Ok(self.ask(0, context))
    }

    fn advance(
        &mut self,
        replies: Replies<u32>,
        context: &Context,
    ) -> Result<Step<Self>, BoxError> {
        self.heard.push(replies.into_iter().map(|(site, round)| (site.index(), round)).collect());
        Ok(match context.round() + 1 {
            next if (next as usize) < self.plan.len() => self.ask(next, context),
            _ => Step::finish(self.heard.clone()),
        })
    }
}

/// `b` does not answer before the round `released`, and `c` never joins. If the first round asks
/// `b`, then `a` answers only once `b` has the request.
async fn play(
    plan: Vec<Round>,
    released: u32,
    options: RunOptions,
) -> Result<Outcome<Heard, ()>, RunError> {
    let (release, wait_for_release) = channel();
    let (b_has_begun, wait_for_b) = channel();
    let a = Echo { signal: None, wait: plan[0].names.contains('b').then_some(wait_for_b) };
    let b = Echo { signal: Some(b_has_begun), wait: Some(wait_for_release) };

    let certs = certificates();
    let server = server(&certs);
    for (name, site) in [("a", a), ("b", b)] {
        let client = client(&certs, &server, name);
        tokio::spawn(remote::join(site, client, RunOptions::new().threads(3)));
    }
    let aggregator = Scripted { plan, release: (released, Some(release)), heard: Vec::new() };
    remote::serve(aggregator, server, options).await.map(|(outcome, _)| outcome)
}

#[tokio::test]
async fn a_late_reply_is_ignored_and_metered_as_a_first_send() {
    // A site answers in order, so the late reply is in before the last round can close.
    let plan = vec![
        Round::awaiting_one("ab", ""),
        Round::awaiting_one("ac", ""),
        Round::awaiting_all("ab", ""),
    ];
    let outcome = play(plan, 1, RunOptions::new()).await.unwrap();
    assert_eq!(outcome.output, [vec![(0, 0)], vec![(0, 1)], vec![(0, 2), (1, 2)]]);
    let rows = outcome.traffic.rows();
    let late = rows.iter().find(|row| (row.site, row.direction) == ("b", Direction::Up)).unwrap();
    assert_eq!((late.round, late.retransmission), (0, false));
}

#[tokio::test]
async fn a_site_whose_line_filled_up_comes_back() {
    // Each large request outgrows the connection's window, so the later ones find the line full.
    let mut plan = vec![Round::awaiting_one("ab", &"x".repeat(5 << 20)); 10];
    plan.push(Round::awaiting_all("ab", ""));
    let mut options = RunOptions::new();
    let mut events = options.events();
    let heard = play(plan, 10, options).await.unwrap().output;
    assert_eq!(heard[10], [(0, 10), (1, 10)]);

    let mut joins = 0;
    while joins < 2 {
        let event = events.next().await.expect("`b` never lost its line");
        joins += usize::from(matches!(event, Event::Joined { site, .. } if site == "b"));
    }
}

#[tokio::test]
async fn a_failure_does_not_wait_for_absent_sites() {
    let run = play(vec![Round::awaiting_all("ac", "fail")], 0, RunOptions::new());
    let error = tokio::time::timeout(Duration::from_secs(60), run).await.unwrap().unwrap_err();
    assert!(matches!(&error, RunError::Site { site, .. } if site == "a"), "{error}");
}
