//! Each round's own rules, between hosts.

use fedheat::remote::{self, Server};
use fedheat::runtime::{Policy, RunOptions};
use tempfile::TempDir;

use crate::planned::{Planner, Worker};
use crate::{certificates, client, server};

fn join_all(certs: &TempDir, server: &Server, workers: [Worker; 3]) {
    for (name, worker) in ["a", "b", "c"].into_iter().zip(workers) {
        tokio::spawn(remote::join(
            worker,
            client(certs, server, name),
            RunOptions::new().threads(3),
        ));
    }
}

#[tokio::test]
async fn first_replies_late_ones_and_folds_work_between_hosts_and_from_a_checkpoint() {
    let (certs, checkpoint) = (certificates(), TempDir::new().unwrap());
    let late = Policy::new().first(1).accept_late(2);
    let plan = vec![("ab", late), ("", late.fold()), ("c", Policy::new().tolerate_failures())];
    let expected = ["a -b", "(b+1)", "!c"];

    let (release, wait) = std::sync::mpsc::channel();
    let hub = server(&certs).checkpoint(checkpoint.path());
    join_all(&certs, &hub, [Worker::Sound, Worker::Waiting(wait), Worker::Garbling]);
    let mut planner = Planner::new(plan.clone());
    planner.after_first_round = Some(release);
    let (first, _unsent) = remote::serve(planner, hub, RunOptions::new()).await.unwrap();
    assert_eq!(first.output, expected);

    // No site joins this one.
    let hub = server(&certs).checkpoint(checkpoint.path());
    let (again, _) = remote::serve(Planner::new(plan), hub, RunOptions::new()).await.unwrap();
    assert_eq!(again.output, expected);
    assert_eq!(again.traffic.rows(), first.traffic.rows());
}

#[tokio::test]
async fn a_sites_error_can_be_tolerated_and_the_site_asked_again() {
    let certs = certificates();
    let hub = server(&certs);
    join_all(&certs, &hub, [Worker::Sound, Worker::Failing, Worker::Sound]);

    let planner = Planner::new(vec![("ab", Policy::new().tolerate_failures()); 2]);
    let (outcome, _) = remote::serve(planner, hub, RunOptions::new()).await.unwrap();
    assert_eq!(outcome.output, ["a !b", "a !b"]);
}
