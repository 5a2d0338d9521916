//! A site's way to the aggregator, and the check of it before a run.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use crate::hosts::{Federation, Process};

#[test]
fn a_check_finds_faults_and_leaves_the_run_alone() {
    let federation = Federation::new(2);
    let desk = &federation.desk;
    let (hub, address) = federation.serve("--listen 0 --certs certs");
    let options = format!("--server {address} --certs certs");
    let first = federation.join("site1", &options);

    let check = format!("join --check --out checked --log sent.jsonl {options}");
    assert!(desk.succeeds(&format!("{check} data/sites/site1.csv")).contains("is ready"));
    assert!(!desk.has("checked") && !desk.has("sent.jsonl"));

    desk.succeeds("certs --sites site1,site2,stranger --out certs");
    desk.write("short.csv", "a,b\n1,2\n");
    for (site, words) in [
        ("data/sites/site1.csv --site stranger", "not on the roster"),
        ("short.csv --site site1", "row"),
    ] {
        let (status, said) = Process::start(desk, &format!("{check} {site}")).ends();
        assert!(status != Some(0) && said.contains(words), "{said}");
    }

    let second = federation.join("site2", &options);
    let log = federation.assert_same_result(hub, vec![first, second]);
    assert_eq!(log.matches("connected: site `site1`").count(), 1, "{log}");
}

#[test]
fn a_proxy_gets_a_login_as_it_was_meant() {
    let federation = Federation::new(2);
    for login in [r"WARD\ann:p@ss", "WARD%5Cann:p%40ss"] {
        let proxy = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = proxy.local_addr().unwrap();
        let (heard, requests) = std::sync::mpsc::channel();
        std::thread::spawn(move || {
            for mut socket in proxy.incoming().flatten() {
                let lines = BufReader::new(&socket).lines().map_while(Result::ok);
                let _ = heard.send(lines.take_while(|line| !line.is_empty()).collect::<Vec<_>>());
                let _ = socket.write_all(b"HTTP/1.1 403 Forbidden\r\n\r\n");
            }
        });

        let options =
            format!("--check --certs certs --server {address} --proxy http://{login}@{address}");
        let (_, said) = federation.join("site1", &options).ends();
        assert!(said.contains("403") && !said.contains("ann:"), "{said}");
        let expected = "Proxy-Authorization: Basic V0FSRFxhbm46cEBzcw==".to_owned();
        assert!(requests.recv().unwrap().contains(&expected));
    }
}

#[test]
fn one_of_two_copies_of_a_site_is_told_and_the_run_goes_on() {
    let federation = Federation::new(2);
    let (hub, address) = federation.serve("--listen 0 --certs certs");
    let options = format!("--server {address} --certs certs");

    let (sender, endings) = std::sync::mpsc::channel();
    for out in ["one", "two"] {
        let line = format!("join data/sites/site1.csv --out {out} {options}");
        let (copy, sender) = (Process::start(&federation.desk, &line), sender.clone());
        std::thread::spawn(move || sender.send(copy.ends()));
    }
    let (status, said) = endings.recv().unwrap();
    assert!(status == Some(1) && said.contains("site `site1` is also running elsewhere"), "{said}");

    federation.join("site2", &options).exits(0);
    hub.exits(0);
    assert_eq!(endings.recv().unwrap().0, Some(0));
}
