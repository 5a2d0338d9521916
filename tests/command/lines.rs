//! Slow lines, damaged bytes, proxies and crowds, between real processes.

use std::io::Read;
use std::net::TcpStream;

use fedheat::runtime::Direction::{Down, Up};

use crate::hosts::{Federation, Process};
use crate::relay::{Flaw, Relay};

/// Runs `site1` through a relay, and returns how often it connected.
fn connections_through(federation: &Federation, flaw: Flaw, options: &str) -> usize {
    let (hub, address) = federation.serve(&format!("--listen 0 {options}"));
    let relay = Relay::to(&address, flaw);
    let sites = [("site1", &relay.address), ("site2", &address)]
        .map(|(site, server)| federation.join(site, &format!("--server {server} {options}")));
    federation.assert_same_result(hub, sites.into());
    relay.requests().len()
}

#[test]
fn a_reply_that_takes_longer_than_the_silence_arrives_on_one_connection() {
    let federation = Federation::new(2);
    let desk = &federation.desk;
    desk.succeeds("generate --variables 400 --sites 2 --rows 300 --graph band --out data");
    desk.succeeds("fit data/sites/site1.csv data/sites/site2.csv --method heat --out local");
    let largest =
        desk.table("local/traffic.csv").into_iter().map(|row| row["bytes"].parse::<u32>());
    assert!(largest.flatten().max() > Some(3 * 9000));

    let (hub, address) = federation.serve("--listen 0 --certs certs --silence 3 --method heat");
    let relay = Relay::to(&address, Flaw::Slow { bytes_per_second: 9000.0 });
    let sites =
        federation.join_all(&format!("--server {} --certs certs --silence 3", relay.address));
    federation.assert_same_result(hub, sites);
    assert_eq!(relay.requests().len(), 2);
}

#[test]
fn a_line_that_goes_dead_is_dialled_again() {
    let federation = Federation::new(2);
    for flaw in [Flaw::Blackout(Up, 1900), Flaw::Blackout(Down, 1900)] {
        assert!(
            connections_through(&federation, flaw, "--certs certs --silence 1") > 1,
            "{flaw:?}"
        );
    }
}

#[test]
fn one_damaged_byte_costs_one_more_connection() {
    let federation = Federation::new(2);
    for (security, bytes) in [("--certs certs", &[30, 400, 1900][..]), ("--plaintext", &[700])] {
        for flaw in bytes.iter().flat_map(|byte| [Up, Down].map(|way| Flaw::Damage(way, *byte))) {
            assert_eq!(connections_through(&federation, flaw, security), 2, "{flaw:?}");
        }
    }
}

#[test]
fn sites_dial_through_the_proxy_of_the_environment_or_the_option() {
    let federation = Federation::new(3);
    let desk = &federation.desk;
    desk.succeeds("certs --renew --hosts hub.invalid,127.0.0.1 --out certs");
    let (hub, address) = federation.serve("--listen 0 --certs certs");
    let proxy = Relay::proxy_to(&address);
    let url = format!("http://ann:p%40ss@{}", proxy.address);

    let join = |site: &str, options: &str| {
        let line = format!("join data/sites/{site}.csv --out {site} --certs certs {options}");
        let mut command = desk.command(&line);
        Process::of(command.env("HTTPS_PROXY", &url).env_remove("NO_PROXY").env_remove("no_proxy"))
    };
    let sites = vec![
        join("site1", "--server hub.invalid:7878"),
        join("site2", &format!("--server {address} --proxy {url}")),
        join("site3", &format!("--server {address}")),
    ];
    federation.assert_same_result(hub, sites);

    let mut targets: Vec<String> =
        proxy.requests().iter().map(|request| request.split(' ').nth(1).unwrap().into()).collect();
    targets.sort();
    assert_eq!(targets, [&address, "hub.invalid:7878"]);

    let said = join("site1", &format!("--server {address} --proxy ann:no@{}", proxy.address));
    let said = said.exits(1);
    assert!(said.contains("407") && said.contains("login") && !said.contains("ann"), "{said}");
    assert!(join("site1", "--server 1 --proxy socks5://127.0.0.1:1").exits(2).contains("SOCKS"));
}

#[test]
fn a_crowd_of_strangers_does_not_keep_a_site_out() {
    let federation = Federation::new(2);
    let (hub, address) = federation.serve("--listen 0 --certs certs");
    let crowd: Vec<_> = (0..150).map(|_| TcpStream::connect(&address).unwrap()).collect();

    // The lobby has 66 places, and lets the oldest go first.
    for mut stranger in &crowd[..150 - 66] {
        assert_eq!(stranger.read(&mut [0]).unwrap(), 0);
    }
    crowd[149].set_nonblocking(true).unwrap();
    assert_eq!(crowd[149].peek(&mut [0]).unwrap_err().kind(), std::io::ErrorKind::WouldBlock);

    let sites = federation.join_all(&format!("--server {address} --certs certs --patience 0"));
    federation.assert_same_result(hub, sites);
}
