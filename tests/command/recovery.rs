//! Kills and cuts in every round, each in the middle of a frame from the first site.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::path::PathBuf;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::Duration;

use crate::hosts::{Federation, Process};

/// Forwards connections. Once the site's log shows its answer number `answer`, half of the next
/// large piece goes through; the proxy then waits to be received from twice, and cuts the connection.
fn proxy(target: String, log: PathBuf, answer: usize) -> (String, Receiver<()>) {
    let (listener, (signal, signals)) =
        (TcpListener::bind("127.0.0.1:0").unwrap(), sync_channel(0));
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        let mut trap: Option<SyncSender<()>> = Some(signal);
        for mut site in listener.incoming().flatten() {
            let Ok(mut hub) = TcpStream::connect(&target) else { continue };
            let (mut from, mut to) = (hub.try_clone().unwrap(), site.try_clone().unwrap());
            std::thread::spawn(move || {
                (std::io::copy(&mut from, &mut to), to.shutdown(Shutdown::Both))
            });
            let mut buffer = [0; 1 << 16];
            while let Ok(length @ 1..) = site.read(&mut buffer) {
                // Anything shorter is one of HTTP/2's own frames.
                let is_due = || {
                    length > 50
                        && std::fs::read_to_string(&log).unwrap_or_default().lines().count()
                            > answer
                };
                if let Some(signal) = trap.take_if(|_| is_due()) {
                    let _ =
                        (hub.write_all(&buffer[..length - 20]), signal.send(()), signal.send(()));
                    break;
                }
                let _ = hub.write_all(&buffer[..length]);
            }
            let _ = hub.shutdown(Shutdown::Both);
        }
    });
    (address, signals)
}

struct Run {
    federation: Federation,
    hub: Process,
    sites: Vec<Process>,
    address: String,
    first_options: String,
}

/// Calls `fault` during each answer in turn, the closing receipt included, under both starts.
fn in_every_round(fault: impl Fn(Run) -> Run) {
    in_every_round_of("gaussian", &fault);
    in_every_round_of("dense", &fault);
}

fn in_every_round_of(scenario: &str, fault: impl Fn(Run) -> Run) {
    let summary = Federation::of(3, scenario).desk.json("local/summary.json");
    let rounds = summary["rounds"].as_array().unwrap().len() - 1;
    for answer in 0..=rounds + 1 {
        let federation = Federation::of(3, scenario);
        let (hub, address) = federation.serve("--listen 0 --certs certs");
        let (through, signals) = proxy(address.clone(), federation.desk.path().join("log"), answer);
        let (first_options, options) = (
            format!("--server {through} --certs certs --share covariance --log log"),
            format!("--server {address} --certs certs --share covariance"),
        );
        let sites = vec![
            federation.join("site1", &first_options),
            federation.join("site2", &options),
            federation.join("site3", &options),
        ];
        signals.recv_timeout(Duration::from_secs(60)).unwrap();
        let Run { federation, hub, sites, .. } =
            fault(Run { federation, hub, sites, address, first_options });
        signals.recv().unwrap();
        federation.assert_same_result(hub, sites);
        // Closed rounds are not asked for again.
        assert!(federation.desk.read("log").lines().count() <= rounds + 3);
    }
}

#[test]
fn a_cut_connection() {
    in_every_round(|run| run);
}

#[test]
fn a_killed_site() {
    in_every_round(|mut run| {
        drop(run.sites.remove(0));
        run.sites.push(run.federation.join("site1", &run.first_options));
        run
    });
}

#[test]
fn a_killed_aggregator() {
    in_every_round(|run| {
        drop(run.hub);
        Run {
            hub: run.federation.serve(&format!("--listen {} --certs certs", run.address)).0,
            ..run
        }
    });
}

#[test]
fn a_site_that_comes_back_with_other_rows_ends_the_run() {
    let federation = Federation::new(1);
    let (desk, (hub, address)) = (&federation.desk, federation.serve("--listen 0 --certs certs"));
    let (through, signals) = proxy(address.clone(), desk.path().join("log"), 2);
    let site = federation.join("site1", &format!("--server {through} --certs certs --log log"));
    signals.recv_timeout(Duration::from_secs(60)).unwrap();
    drop(site);
    desk.succeeds("generate --variables 30 --sites 1 --seed 9 --out data");
    let site = federation.join("site1", &format!("--server {address} --certs certs"));
    assert!(
        [hub.exits(1), site.exits(1)].iter().all(|said| said.contains("table has changed"))
            && !desk.has("hub/.fedheat-checkpoint")
    );
}

#[test]
fn a_checkpoint_of_a_lower_quorum_does_not_shut_a_site_out() {
    let federation = Federation::new(2);
    let (mut hub, address) = federation.serve("--listen 0 --certs certs --quorum 1 --deadline 7");
    let options = format!("--server {address} --certs certs");
    let first = federation.join("site1", &options);
    let is_stored = |_| {
        std::thread::sleep(Duration::from_millis(20));
        federation.desk.has("hub/.fedheat-checkpoint/round-0.answers")
    };
    assert!((0..3000).any(is_stored));
    assert!(hub.killed().contains("waiting for sites to connect: site2"));
    let hub = federation.serve(&format!("--listen {address} --certs certs")).0;
    federation.assert_same_result(hub, vec![first, federation.join("site2", &options)]);
}

#[test]
fn a_simulated_run_tells_of_unused_events_and_leaves_its_trace_when_it_fails() {
    let desk = crate::Desk::with_sites();
    let event =
        |who, action, round| format!("[[event]]\n{who}\naction = '{action}'\nround = {round}\n");
    desk.succeeds("fit SITES --out clean");

    let resumed =
        event("aggregator = true", "crash", 2) + &event("aggregator = true", "restart", 2);
    desk.write("faults.toml", resumed + &event("site = 'site1'", "crash", 40));
    let said = desk.succeeds("fit SITES --network faults.toml --trace --out out");
    assert!(said.contains("never came: site `site1` crashes as round 40 opens"), "{said}");
    assert!(
        desk.read("out/edges.csv") == desk.read("clean/edges.csv") && desk.has("out/trace.html")
    );

    desk.write("faults.toml", event("site = 'site1'", "crash", 1));
    assert!(
        desk.fails(1, "fit SITES --network faults.toml --trace --out out").contains("failed-trace")
    );
    assert!(desk.read("out/failed-trace.jsonl").contains("crashed") && desk.has("out/edges.csv"));
}
