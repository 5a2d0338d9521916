//! Ctrl-C, sent to a real process.

use std::process::Command;
use std::time::{Duration, Instant};

use crate::Desk;
use crate::hosts::Process;

fn interrupt_when(process: &Process, is_due: impl Fn() -> bool) {
    let started = Instant::now();
    while !is_due() {
        assert!(started.elapsed() < Duration::from_secs(300), "the moment never came");
        std::thread::sleep(Duration::from_millis(1));
    }
    let kill = format!("kill -INT {}", process.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

/// The processor time that it has used, in hundredths of a second.
fn ticks(process: &Process) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{}/stat", process.id())).unwrap();
    status.split(' ').nth(13).unwrap().parse().unwrap()
}

fn listing(desk: &Desk, folder: &str) -> Vec<String> {
    let entries = desk.path().join(folder).read_dir().unwrap();
    let mut names: Vec<_> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn a_fit_that_is_interrupted_leaves_the_earlier_result() {
    let desk = Desk::with_sites();
    desk.succeeds("fit SITES --out out");
    let before = (listing(&desk, "out"), desk.read("out/summary.json"));
    desk.succeeds("generate --variables 2000 --sites 3 --rows 30 --out data");

    let process = Process::start(&desk, "fit SITES --start pooled --out out");
    interrupt_when(&process, || ticks(&process) >= 100);

    assert!(process.exits(1).ends_with("error: interrupted\n"));
    assert_eq!((listing(&desk, "out"), desk.read("out/summary.json")), before);
}

#[test]
fn writing_that_is_interrupted_leaves_the_earlier_files() {
    let desk = Desk::with_sites();
    let before = (listing(&desk, "data"), desk.read("data/sites/site1.csv"));

    let process =
        Process::start(&desk, "generate --variables 20 --sites 3 --rows 60000 --out data");
    interrupt_when(&process, || listing(&desk, "data") != before.0);
    let (status, said) = process.ends();

    assert_eq!(listing(&desk, "data"), before.0);
    let tables = [1, 2, 3].map(|site| desk.read(&format!("data/sites/site{site}.csv")));
    if tables[0] == before.1 {
        assert_eq!((status, said.as_str()), (Some(1), "error: interrupted\n"));
    } else {
        // On a busy machine the signal can come too late, and then all is new and whole.
        assert_eq!(tables.map(|table| table.lines().count()), [60_001; 3]);
    }
}
