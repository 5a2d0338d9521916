//! What each version of each format left on users' disks still opens.

use std::path::Path;

use crate::Desk;
use crate::hosts::Process;

impl Desk {
    fn copy_in(&self, from: &str, to: &str) {
        let data = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data");
        self.write(to, std::fs::read(data.join(from)).unwrap());
    }
}

#[test]
fn a_stored_manifest_still_tells_our_files_from_the_users() {
    let desk = Desk::with_sites();
    desk.copy_in("stored/manifest-1.json", "out/.fedheat-fit.json");
    desk.write("out/common.csv", "as written\n");
    desk.write("out/precision/gone.csv", "as written\n");
    desk.write("out/precision/edited.csv", "as edited\n");
    desk.succeeds("fit SITES --out out");
    assert!(desk.read("out/common.csv").contains("v12") && !desk.has("out/precision/gone.csv"));
    assert_eq!(desk.read("out/precision/edited.csv"), "as edited\n");
}

#[test]
fn a_stored_checkpoint_still_resumes() {
    ["checkpoint-1", "checkpoint-2"].into_iter().for_each(resume_from);
}

fn resume_from(checkpoint: &str) {
    let desk = Desk::new();
    desk.copy_in("small/sites/a.csv", "a.csv");
    for round in 0..2 {
        let to = format!("hub/.fedheat-checkpoint/round-{round}.answers");
        desk.copy_in(&format!("stored/{checkpoint}/round-{round}.answers"), &to);
    }
    let (hub, address) = Process::serve(&desk, "--sites a --listen 0 --plaintext");
    desk.succeeds(&format!("join a.csv --server {address} --plaintext --log log --out a"));
    assert!(hub.exits(0).contains("resuming"));
    let first: serde_json::Value =
        serde_json::from_str(desk.read("log").lines().next().unwrap()).unwrap();
    assert_eq!(first["round"], 2);
}

#[test]
fn a_stored_study_still_resumes() {
    let desk = Desk::new();
    desk.copy_in("stored/study-progress-1.jsonl", "stored");
    // Trials count only for the version that ran them.
    let journal = desk.read("stored").replace("0.1.0", env!("CARGO_PKG_VERSION"));
    desk.write("out/study-progress.jsonl", &journal);
    desk.succeeds(
        "study --graph band --variables 8 --sites 2 --rows 40 --hete-ratio 1 --rounds 2 \
         --threshold scad --shrinkage adaptive --folds 2 --replications 1 --out out",
    );
    assert_eq!(desk.read("out/study-progress.jsonl"), journal);
    assert!(desk.read("out/study.csv").contains("HGSL_Full"));
}
