//! Sites that fall behind a run that goes on without them.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use fedheat::remote;
use fedheat::runtime::{
    Aggregator, BoxError, Context, Direction, Replies, RunError, RunOptions, Site, Step,
};

use crate::{certificates, client, server};

/// Replies with its round, and takes until it is released over the first.
struct Echo(Option<Receiver<()>>);

impl Site for Echo {
    type Request = String;
    type Reply = u32;

    fn respond(&mut self, request: String, context: &Context) -> Result<u32, BoxError> {
        let _ = self.0.take().map(|release| release.recv());
        if request == "fail" { Err("as asked".into()) } else { Ok(context.round()) }
    }
}

/// Asks whom its plan names in each round, and returns who answered last, with what.
struct Scripted {
    plan: Vec<(&'static str, String)>,
    release: (u32, Option<Sender<()>>),
}

impl Scripted {
    fn ask(&mut self, round: u32, context: &Context) -> Step<Self> {
        drop(self.release.1.take_if(|_| round == self.release.0));
        let (names, request) = &self.plan[round as usize];
        let asked = context.sites().filter(|site| names.contains(context.name(*site)));
        Step::ask(asked.map(|site| (site, request.clone())))
    }
}

impl Aggregator for Scripted {
    type Request = String;
    type Reply = u32;
    type Output = Vec<(usize, u32)>;

    fn start(&mut self, context: &Context) -> Result<Step<Self>, BoxError> {
        Ok(self.ask(0, context))
    }

    fn advance(
        &mut self,
        replies: Replies<u32>,
        context: &Context,
    ) -> Result<Step<Self>, BoxError> {
        Ok(match context.round() + 1 {
            next if (next as usize) < self.plan.len() => self.ask(next, context),
            _ => Step::finish(
                replies.into_iter().map(|(site, round)| (site.index(), round)).collect(),
            ),
        })
    }
}

/// `a` answers at once, `b` not before the round `released`, and `c` never joins.
async fn play(
    plan: Vec<(&'static str, String)>,
    released: u32,
    options: RunOptions,
) -> Result<fedheat::runtime::Outcome<Vec<(usize, u32)>, ()>, RunError> {
    let (certs, (release, wait)) = (certificates(), channel());
    let server = server(&certs);
    for (name, site) in [("a", Echo(None)), ("b", Echo(Some(wait)))] {
        tokio::spawn(remote::join(
            site,
            client(&certs, &server, name),
            RunOptions::new().threads(3),
        ));
    }
    let aggregator = Scripted { plan, release: (released, Some(release)) };
    remote::serve(aggregator, server, options).await.map(|(outcome, _)| outcome)
}

fn with_a_quorum() -> RunOptions {
    RunOptions::new().quorum(1).deadline(Duration::from_secs(1))
}

#[tokio::test]
async fn a_late_reply_is_ignored_and_metered_as_a_first_send() {
    let plan = vec![("ab", String::new()), ("ac", String::new())];
    let outcome = play(plan, 1, with_a_quorum()).await.unwrap();
    assert_eq!(outcome.output, [(0, 1)]);
    let rows = outcome.traffic.rows();
    let late = rows.iter().find(|row| (row.site, row.direction) == ("b", Direction::Up)).unwrap();
    assert_eq!((late.round, late.retransmission), (0, false));
}

#[tokio::test]
async fn a_site_whose_line_filled_up_comes_back() {
    // Each large request outgrows the connection's window, so the later ones find the line full.
    let mut plan = vec![("ab", "x".repeat(5 << 20)); 7];
    plan.extend(vec![("ab", String::new()); 4]);
    assert_eq!(play(plan, 7, with_a_quorum()).await.unwrap().output, [(0, 10), (1, 10)]);
}

#[tokio::test]
async fn a_failure_does_not_wait_for_absent_sites() {
    let run = play(vec![("ac", "fail".into())], 0, RunOptions::new());
    let error = tokio::time::timeout(Duration::from_secs(60), run).await.unwrap().unwrap_err();
    assert!(matches!(&error, RunError::Site { site, .. } if site == "a"), "{error}");
}
