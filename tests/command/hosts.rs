//! `serve` and `join` as real processes on loopback.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::Desk;

/// A process that does not outlive its test.
pub(crate) struct Process(Child);

impl Process {
    pub(crate) fn start(desk: &Desk, line: &str) -> Self {
        Self::of(&mut desk.command(line))
    }

    pub(crate) fn of(command: &mut Command) -> Self {
        Self(command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap())
    }

    /// Starts an aggregator that writes to `hub`, and returns it with its address.
    pub(crate) fn serve(desk: &Desk, options: &str) -> (Self, String) {
        let mut process = Self::start(desk, &format!("serve --out hub {options}"));
        let mut line = String::new();
        BufReader::new(process.0.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        (process, line.trim().rsplit(' ').next().unwrap().into())
    }

    #[cfg(target_os = "linux")]
    pub(crate) fn id(&self) -> u32 {
        self.0.id()
    }

    /// Returns standard error.
    #[track_caller]
    pub(crate) fn exits(self, status: i32) -> String {
        let (code, said) = self.ends();
        assert_eq!(code, Some(status), "{said}");
        said
    }

    /// Returns the exit status, and standard error.
    pub(crate) fn ends(mut self) -> (Option<i32>, String) {
        let started = Instant::now();
        while self.0.try_wait().unwrap().is_none() && started.elapsed() < Duration::from_secs(90) {
            std::thread::sleep(Duration::from_millis(5));
        }
        let said = self.killed();
        (self.0.wait().unwrap().code(), said)
    }

    /// Returns standard error.
    pub(crate) fn killed(&mut self) -> String {
        let _ = (self.0.kill(), self.0.wait());
        std::io::read_to_string(self.0.stderr.take().unwrap()).unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = (self.0.kill(), self.0.wait());
    }
}

/// Sites with certificates, and their fit in one process in `local`.
pub(crate) struct Federation {
    pub(crate) desk: Desk,
    pub(crate) names: Vec<String>,
}

impl Federation {
    pub(crate) fn new(sites: usize) -> Self {
        Self::of(sites, "gaussian")
    }

    pub(crate) fn of(sites: usize, scenario: &str) -> Self {
        Self::generated(sites, &format!("--variables 30 --rows 90 --scenario {scenario}"))
    }

    pub(crate) fn generated(sites: usize, options: &str) -> Self {
        let (desk, names): (_, Vec<String>) =
            (Desk::new(), (1..=sites).map(|site| format!("site{site}")).collect());
        desk.succeeds(&format!("generate --sites {sites} {options} --out data"));
        desk.succeeds(&format!("certs --sites {} --out certs", names.join(",")));
        desk.succeeds(&format!(
            "fit data/sites/{}.csv --out local",
            names.join(".csv data/sites/")
        ));
        Self { desk, names }
    }

    pub(crate) fn serve(&self, options: &str) -> (Process, String) {
        Process::serve(&self.desk, &format!("--sites {} {options}", self.names.join(",")))
    }

    pub(crate) fn join(&self, name: &str, options: &str) -> Process {
        Process::start(&self.desk, &format!("join data/sites/{name}.csv --out {name} {options}"))
    }

    pub(crate) fn join_all(&self, options: &str) -> Vec<Process> {
        self.names.iter().map(|name| self.join(name, options)).collect()
    }

    /// Waits for all, checks that they got the in-process result, and returns the aggregator's standard error.
    #[track_caller]
    pub(crate) fn assert_same_result(&self, hub: Process, sites: Vec<Process>) -> String {
        let said = hub.exits(0);
        sites.into_iter().for_each(|site| drop(site.exits(0)));
        let same = |folder: &str, file: &str| {
            assert!(
                self.desk.read(&format!("{folder}/{file}"))
                    == self.desk.read(&format!("local/{file}")),
                "{file}"
            )
        };
        ["common.csv", "edges.csv", "intervals.csv"].into_iter().for_each(|file| same("hub", file));
        self.names.iter().for_each(|name| same(name, &format!("precision/{name}.csv")));
        assert!(!self.desk.has("hub/.fedheat-checkpoint"));
        said
    }
}

#[test]
fn five_sites_get_the_in_process_estimates_for_the_same_bytes() {
    // With fewer variables, `fit` would try the covariances that these sites do not share.
    let federation = Federation::generated(5, "--variables 65 --rows 200");
    let (desk, (hub, address)) = (&federation.desk, federation.serve("--listen 0 --certs certs"));
    let options = |name| format!("--server {address} --certs certs --log {name}.jsonl");
    federation.assert_same_result(
        hub,
        federation.names.iter().map(|name| federation.join(name, &options(name))).collect(),
    );
    assert_eq!(desk.read("hub/messages.csv"), desk.read("local/messages.csv"));
    assert!(
        address.starts_with("127.0.0.1:")
            && desk.has("site2/report.html")
            && !desk.has("site2/precision/site1.csv")
    );

    let logged = desk
        .read("site2.jsonl")
        .lines()
        .map(|line| {
            serde_json::from_str::<serde_json::Value>(line).unwrap()["bytes"].as_u64().unwrap()
        })
        .sum::<u64>();
    let metered = desk
        .read("hub/traffic.csv")
        .lines()
        .filter(|line| line.contains("site2,up"))
        .map(|line| line.rsplit(',').next().unwrap().parse::<u64>().unwrap())
        .sum::<u64>();
    assert_eq!(logged, metered);
}

#[test]
fn owners_who_share_covariances_end_with_the_aggregators_estimates() {
    let federation = Federation::of(3, "dense");
    let (desk, (hub, address)) = (&federation.desk, federation.serve("--listen 0 --certs certs"));
    let sites =
        federation.join_all(&format!("--server {address} --certs certs --share covariance"));
    federation.assert_same_result(hub, sites);

    assert_eq!(desk.json("hub/summary.json")["start"], "pooled");
    assert_eq!(desk.read("hub/precision/site2.csv"), desk.read("site2/precision/site2.csv"));
    assert_eq!(desk.read("hub/messages.csv"), desk.read("local/messages.csv"));
}

#[test]
fn no_covariance_leaves_without_its_owners_word() {
    let federation = Federation::of(2, "dense");
    let (hub, address) = federation.serve("--listen 0 --certs certs --start pooled");
    let sites = federation.join_all(&format!("--server {address} --certs certs --log log"));

    assert!(hub.exits(0).contains("sites `site1`, `site2`: these data call for the pooled start"));
    assert!(sites.into_iter().all(|site| site.exits(0).contains("--share covariance")));
    assert!(!federation.desk.read("log").contains("Covariance"));
}

#[test]
fn sites_may_start_first_and_plaintext_needs_its_flag() {
    let federation = Federation::new(2);
    let address = federation.serve("--listen 0 --plaintext").1;
    let sites = federation.join_all(&format!("--server {address} --plaintext"));
    std::thread::sleep(Duration::from_millis(300));
    federation
        .assert_same_result(federation.serve(&format!("--listen {address} --plaintext")).0, sites);
    assert!(federation.desk.fails(2, "serve --sites a --out x").contains("--certs"));
    assert!(
        federation
            .join("site1", &format!("--server {address} --plaintext --patience 0"))
            .exits(1)
            .contains("gave up")
    );
}

#[test]
fn other_variables_and_a_sites_guard_are_explained_at_both_ends() {
    let federation = Federation::new(2);
    for (option, status, explanation) in
        [("--drop v7", 1, "it lacks `v7`"), ("--min-rows 500", 2, "fewer than 500")]
    {
        let (hub, address) = federation.serve("--listen 0 --certs certs");
        let options = format!("--server {address} --certs certs");
        let (first, second) = (
            federation.join("site1", &options),
            federation.join("site2", &format!("{options} {option}")),
        );
        assert!(
            [hub.exits(2), first.exits(1), second.exits(status)]
                .iter()
                .all(|said| said.contains(explanation))
        );
    }
}

#[test]
fn a_file_named_unlike_its_certificate_is_told_the_remedy() {
    let desk = Federation::new(2).desk;
    desk.write("site1_2024.csv", desk.read("data/sites/site1.csv"));
    let said = desk.fails(2, "join site1_2024.csv --server 1 --certs certs --out x");
    assert!(said.contains("but for `site1`, `site2`") && said.contains("--site"), "{said}");
}

#[cfg(unix)]
#[test]
fn keys_are_private_and_never_replaced() {
    use std::os::unix::fs::MetadataExt;
    let desk = Desk::new();
    desk.succeeds("certs --sites a,../b --out certs");
    let key = desk.read("certs/site-a.key");
    assert!(
        desk.succeeds("certs --sites a,c --out certs").contains("site c: issued")
            && desk.read("certs/site-a.key") == key
    );
    for holder in ["ca", "aggregator", "site-a", "site-%2E.%2Fb", "site-c"] {
        assert_eq!(
            desk.path().join(format!("certs/{holder}.key")).metadata().unwrap().mode() & 0o777,
            0o600
        );
    }
}

#[test]
fn a_long_reason_reaches_the_sites() {
    let federation = Federation::new(4);
    let desk = &federation.desk;
    for name in &federation.names {
        let file = format!("data/sites/{name}.csv");
        desk.write(&file, desk.read(&file).replace('v', &name.repeat(150)));
    }
    let (hub, address) = federation.serve("--listen 0 --certs certs");
    for site in federation.join_all(&format!("--server {address} --certs certs")) {
        assert!(site.exits(1).contains("has other variables"));
    }
    assert!(hub.exits(2).len() > 1 << 15);
}

#[test]
fn both_ends_say_when_the_budget_cannot_pay_for_the_estimates() {
    let federation = Federation::new(2);
    let desk = &federation.desk;
    desk.succeeds(
        "generate --variables 60 --sites 2 --rows 3000 --scenario common-factor --out data",
    );
    let (hub, address) =
        federation.serve("--listen 0 --certs certs --byte-budget 30000 --encoding compact");
    for site in federation.join_all(&format!("--server {address} --certs certs")) {
        assert!(site.exits(1).contains("byte budget"));
    }
    assert!(hub.exits(0).contains("the final estimate did not reach it"));
}

#[test]
fn rounded_estimates_are_the_same_at_both_ends() {
    let federation = Federation::new(3);
    let budget = "--byte-budget 3500 --start local";
    federation.desk.succeeds(&format!("fit SITES {budget} --out local"));
    let (hub, address) = federation.serve(&format!("--listen 0 --certs certs {budget}"));
    let sites = federation.join_all(&format!("--server {address} --certs certs"));
    assert!(federation.assert_same_result(hub, sites).contains("coarser"));
}
