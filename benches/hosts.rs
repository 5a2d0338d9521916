//! `serve` and `join` as processes on loopback with mutual TLS, beside `fit` on the same files.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

fn fedheat(folder: &Path, line: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_fedheat"));
    command.current_dir(folder).args(line.split(' ')).stdout(Stdio::null());
    command
}

fn across_processes(folder: &Path, names: &[String]) {
    let line = format!("serve --listen 0 --certs certs --sites {} --out hub", names.join(","));
    let mut hub = fedheat(folder, &line).stdout(Stdio::piped()).spawn().unwrap();
    let mut said = BufReader::new(hub.stdout.take().unwrap()).lines();
    let greeting = said.next().unwrap().unwrap();
    let address = greeting.rsplit(' ').next().unwrap();
    let join = |name: &String| {
        fedheat(
            folder,
            &format!("join sites/{name}.csv --server {address} --certs certs --out {name}"),
        )
        .spawn()
        .unwrap()
    };
    for mut process in names.iter().map(join).collect::<Vec<_>>().into_iter().chain([hub]) {
        assert!(process.wait().unwrap().success());
    }
}

fn compare(sites: usize, variables: usize, repeats: usize) {
    let folder = tempfile::tempdir().unwrap();
    let (folder, digits) = (folder.path(), sites.to_string().len());
    let run = |line: String| assert!(fedheat(folder, &line).status().unwrap().success());
    let names: Vec<String> = (1..=sites).map(|site| format!("site{site:0digits$}")).collect();
    run(format!("generate --sites {sites} --variables {variables} --out ."));
    run(format!("certs --sites {} --out certs", names.join(",")));
    let (mut local, mut remote) = (f64::MAX, f64::MAX);
    for _ in 0..repeats {
        let started = Instant::now();
        run(format!("fit sites/{}.csv --out local", names.join(".csv sites/")));
        let middle = Instant::now();
        across_processes(folder, &names);
        (local, remote) = (
            local.min((middle - started).as_secs_f64()),
            remote.min(middle.elapsed().as_secs_f64()),
        );
    }
    let edges = ["local", "hub"]
        .map(|result| std::fs::read(folder.join(result).join("edges.csv")).unwrap());
    assert!(edges[0] == edges[1]);
    println!(
        "{sites} sites, p = {variables}: {local:.2} s in one process, {remote:.2} s across processes, ratio {:.2}",
        remote / local
    );
}

fn main() {
    compare(5, 1000, 7);
    compare(100, 100, 3);
    compare(2, 5000, 1);
}
