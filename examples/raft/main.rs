//! The raft crate under the search: a server that loses its log or its vote in a crash is caught.
//!
//! An argument sets how many schedules the correct version must pass.

mod mail;
mod server;

use std::time::Duration;

use fedheat::runtime::{BoxError, Cluster, Conditions, Counterexample, Network, Search, Searched};

use self::server::{Bug, ENTRIES, Server};

const NAMES: [&str; 3] = ["ash", "birch", "cedar"];
const BUGS: [Bug; 2] = [Bug::LostLog, Bug::LostVote];

fn network() -> Network {
    Network::new().everywhere(Conditions::new().latency(Duration::from_millis(5)))
}

fn cluster(bug: Option<Bug>) -> Cluster<Server> {
    let servers = NAMES.map(|name| (name, Server::new(bug)));
    Cluster::new(servers).network(network()).until(Duration::from_secs(2))
}

fn is_safe(servers: &[Server]) -> Result<(), BoxError> {
    for (place, one) in servers.iter().enumerate() {
        for other in &servers[..place] {
            if let Some(term) = one.terms_led.intersection(&other.terms_led).next() {
                return Err(format!("term {term} has two leaders").into());
            }
            if one.applied.values().zip(other.applied.values()).any(|(ours, theirs)| ours != theirs)
            {
                return Err("two servers applied different entries".into());
            }
        }
    }
    Ok(())
}

fn has_caught_up(servers: &[Server]) -> Result<(), BoxError> {
    let mut processes = servers.iter().map(|server| server.process.as_ref());
    match processes.all(|process| process.is_some_and(|up| up.raft.raft_log.applied >= ENTRIES)) {
        true => Ok(()),
        false => Err("every server has applied every entry".into()),
    }
}

async fn search(search: Search, bug: Option<Bug>) -> Result<Searched, Counterexample> {
    search.run_nodes(|_| cluster(bug), is_safe, has_caught_up).await
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), BoxError> {
    for bug in BUGS {
        let searched = search(Search::new().schedules(5000), Some(bug)).await;
        println!("# {bug:?}\n{}", searched.err().ok_or("a bug was missed")?);
    }

    let schedules = std::env::args().nth(1).map_or(Ok(10_000), |count| count.parse())?;
    let searched = search(Search::new().schedules(schedules), None).await?;
    println!("# Without a bug, {} schedules pass.", searched.schedules);
    Ok(())
}

#[cfg(test)]
mod tests {
    use fedheat::runtime::Moment;
    use raft::StateRole;

    use super::*;

    #[tokio::test]
    async fn a_follower_that_is_cut_off_campaigns_by_its_own_timer() {
        let calm = cluster(None).run().await;
        let follower = calm.nodes.iter().position(|server| server.terms_led.is_empty()).unwrap();
        let state = |server: &Server| {
            let raft = &server.process.as_ref().unwrap().raft;
            (raft.state, raft.term)
        };
        let (role, term) = state(&calm.nodes[follower]);
        assert_eq!(role, StateRole::Follower);

        let cut =
            network().partition(NAMES[follower], Moment::round(0).after(Duration::from_secs(1)));
        let ending = cluster(None).network(cut).run().await;
        let (role, later_term) = state(&ending.nodes[follower]);
        assert!(role == StateRole::Candidate && later_term > term);
    }

    /// `FEDHEAT_SEEDS` sets on how many seeds, of which nine in ten must find each bug.
    #[tokio::test]
    async fn each_bug_is_found_shrunk_and_replayed_from_its_file() {
        let seeds = std::env::var("FEDHEAT_SEEDS").map_or(1, |count| count.parse().unwrap());
        let mut misses = [0; BUGS.len()];
        for (bug, seed) in BUGS.into_iter().flat_map(|bug| (0..seeds).map(move |seed| (bug, seed)))
        {
            let searched = search(Search::new().schedules(5000).seed(seed), Some(bug)).await;
            let Err(found) = searched else {
                misses[bug as usize] += 1;
                assert!(misses[bug as usize] <= seeds / 10, "{bug:?} is missed on seed {seed}");
                continue;
            };
            let (schedules, faults) = (found.schedules(), found.faults().len());
            println!(
                "{bug:?}, seed {seed}: schedule {schedules}, {faults} faults, {}",
                found.violation()
            );
            assert!(found.is_deterministic() && (1..=4).contains(&faults), "{found}");

            let network = Network::from_toml(&found.to_string()).unwrap();
            let build = |_| cluster(Some(bug)).network(network.clone());
            let replay = Search::new().schedules(0).run_nodes(build, is_safe, has_caught_up);
            let replayed = replay.await.unwrap_err();
            assert_eq!(
                (replayed.violation(), replayed.steps()),
                (found.violation(), found.steps())
            );
        }
    }

    #[tokio::test]
    async fn the_correct_version_passes() {
        let searched = search(Search::new().schedules(300), None).await.unwrap();
        assert_eq!((searched.schedules, searched.errors), (300, 0));
    }
}
