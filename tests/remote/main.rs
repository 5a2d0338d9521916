//! A protocol that knows nothing of hosts, on both back ends.

#[path = "../support/planned.rs"]
mod planned;
mod policies;
mod stragglers;
#[path = "../support/toy.rs"]
mod toy;

use std::time::Duration;

use fedheat::remote::{self, Authority, Client, Security, Server};
use fedheat::runtime::{self, BoxError, Context, Replies, RunError, RunOptions, Step, Traffic};
use tempfile::TempDir;
use toy::{Mixer, NAMES, Summer, mixers};

#[derive(Clone, Copy)]
enum BackEnd {
    InProcess,
    Grpc,
}

fn certificates() -> TempDir {
    let folder = TempDir::new().unwrap();
    let authority = Authority::open(folder.path()).unwrap();
    assert!(
        authority.issue_aggregator(&["127.0.0.1".into()]).unwrap()
            && NAMES.iter().all(|name| authority.issue_site(name).unwrap())
    );
    folder
}

fn server(certs: &TempDir) -> Server {
    Server::bind("127.0.0.1:0", NAMES, Security::for_aggregator(certs).unwrap()).unwrap()
}

fn client(certs: &TempDir, server: &Server, name: &str) -> Client {
    Client::new(server.address().to_string(), name, Security::for_site(certs, name).unwrap())
}

/// Runs the toy protocol with only the first `present` sites reachable.
async fn play(
    back_end: BackEnd,
    present: usize,
    options: RunOptions,
) -> Result<(u64, Vec<Mixer>, Traffic), RunError> {
    if let BackEnd::InProcess = back_end {
        let network = NAMES[present..].iter().fold(runtime::Network::new(), |network, name| {
            network.crash(name, runtime::Moment::round(0))
        });
        let outcome = runtime::run(Summer::default(), mixers(), options.network(network)).await?;
        return Ok((
            outcome.output,
            outcome.sites.into_iter().take(present).collect(),
            outcome.traffic,
        ));
    }
    let certs = certificates();
    let server = server(&certs);
    let start = |(name, site)| {
        let client = client(&certs, &server, name);
        tokio::spawn(async move {
            let (outcome, farewell) = remote::join(site, client, RunOptions::new()).await?;
            farewell.send().await;
            Ok::<Vec<Mixer>, RunError>(outcome.sites)
        })
    };
    let (tasks, mut sites): (Vec<_>, _) =
        (mixers().into_iter().take(present).map(start).collect(), Vec::new());
    let (outcome, farewell) = remote::serve(Summer::default(), server, options).await?;
    farewell.send().await;
    for task in tasks {
        sites.extend(task.await.unwrap()?);
    }
    Ok((outcome.output, sites, outcome.traffic))
}

#[tokio::test]
async fn both_back_ends_give_the_same_result_and_bytes() {
    let mut traffic = Vec::new();
    for back_end in [BackEnd::InProcess, BackEnd::Grpc] {
        let (sum, sites, sent) = play(back_end, 3, RunOptions::new()).await.unwrap();
        assert!(
            sum == 4920
                && sites.iter().all(|site| site.told == Some(4920)
                    && site.answered == [0, 1, 2, 3]
                    && site.restarts == 0)
        );
        traffic.push(sent);
    }
    assert_eq!(traffic[0].rows(), traffic[1].rows());
}

#[tokio::test]
async fn both_back_ends_keep_the_deadline_and_the_quorum() {
    for back_end in [BackEnd::InProcess, BackEnd::Grpc] {
        let options = || RunOptions::new().deadline(Duration::from_secs(2));
        let (alone, with_quorum) =
            tokio::join!(play(back_end, 2, options()), play(back_end, 2, options().quorum(2)));
        assert!(
            matches!(alone, Err(RunError::Unanswered { round: 0, sites, .. }) if sites == ["c"])
        );
        let (sum, _, traffic) = with_quorum.unwrap();
        assert!(sum == 777 && traffic.rounds().iter().all(|round| round.absent == ["c"]));
    }
}

#[tokio::test]
async fn another_protocol_is_explained_at_both_ends() {
    let (certs, mut options) = (certificates(), RunOptions::new());
    let (server, mut events) = (server(&certs).protocol("sum/2"), options.events());
    let joining = remote::join(
        Mixer::default(),
        client(&certs, &server, "a").protocol("sum/1"),
        RunOptions::new(),
    );
    let error = tokio::select! {
        _ = remote::serve(Summer::default(), server, options) => panic!("the run cannot end"),
        result = joining => result.unwrap_err().to_string(),
    };
    assert!(error.contains("speaks `fedheat/1 sum/1` and the aggregator `fedheat/1 sum/2`"));
    while !matches!(events.next().await.unwrap(), runtime::Event::Refused { reason, .. } if error.contains(&reason))
    {
    }
}

/// Answers with the version that its aggregator offered.
struct Listener;

impl runtime::Site for Listener {
    type Request = ();
    type Reply = Option<u32>;

    fn respond(&mut self, (): (), context: &Context) -> Result<Option<u32>, BoxError> {
        Ok(context.aggregator_version())
    }
}

struct Asker;

impl runtime::Aggregator for Asker {
    type Request = ();
    type Reply = Option<u32>;
    type Output = Option<u32>;

    fn start(&mut self, _: &Context) -> Result<Step<Self>, BoxError> {
        Ok(Step::broadcast(()))
    }

    fn advance(
        &mut self,
        heard: Replies<Option<u32>>,
        _: &Context,
    ) -> Result<Step<Self>, BoxError> {
        Ok(Step::finish(heard.received()[0].1))
    }
}

#[tokio::test]
async fn a_site_learns_the_newest_version_that_its_aggregator_speaks() {
    let certs = certificates();
    let bind = || Server::bind("127.0.0.1:0", ["a"], Security::for_aggregator(&certs).unwrap());

    for (server, expected) in [(bind().unwrap(), 1), (bind().unwrap().newest_version(7), 7)] {
        let joining = remote::join(Listener, client(&certs, &server, "a"), RunOptions::new());
        let (outcome, _) = tokio::select! {
            served = remote::serve(Asker, server, RunOptions::new()) => served.unwrap(),
            _ = joining => panic!("the site was not dismissed"),
        };
        assert_eq!(outcome.output, Some(expected));
    }

    let in_process = runtime::run(Asker, [("a", Listener)], RunOptions::new()).await.unwrap();
    assert_eq!(in_process.output, None);
}
