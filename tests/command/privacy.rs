//! `--epsilon`, and the ledger.

use crate::Desk;
use crate::hosts::Process;

const LEDGER: &str = "data/sites/.site1.csv.fedheat-privacy";

fn desk() -> Desk {
    let desk = Desk::new();
    desk.succeeds("generate --variables 4 --sites 3 --rows 3000 --out data");
    desk.write(
        "bounds.csv",
        "variable;low;high\nV1;-4,5;4,5\nv2;-4;4\nv3;-4;4\nv4;-4;4\nother;0;1\n",
    );
    desk
}

#[test]
fn a_second_run_costs_nothing_and_another_release_adds_up() {
    let desk = desk();
    let fit = |options: &str| desk.succeeds(&format!("fit SITES --bounds bounds.csv {options}"));
    assert!(fit("--epsilon 1 --out first").contains("site1 spends ε = 1 and δ = 1e-6"));
    assert!(fit("--epsilon 1 --out second").contains("no further cost"));
    assert!(desk.read("first/edges.csv") == desk.read("second/edges.csv"));

    let privacy = &desk.json("first/summary.json")["sites"][0]["privacy"];
    assert!((privacy["noise_multiplier"].as_f64().unwrap() - 4.2247).abs() < 1e-3);

    // As if a crash had cut a line off.
    desk.write(LEDGER, desk.read(LEDGER) + r#"{"format_version":1,"subj"#);
    assert!(fit("--epsilon 0.5 --out third").contains("its 2 release(s): ε = 1.14"));
    assert_eq!(desk.read(LEDGER).lines().count(), 2);
    #[cfg(unix)]
    assert_eq!(
        std::os::unix::fs::MetadataExt::mode(&desk.path().join(LEDGER).metadata().unwrap()) & 0o777,
        0o600
    );
}

#[test]
fn a_stored_ledger_still_counts_and_another_file_is_left_alone() {
    let desk = desk();
    desk.write("ledger", include_str!("../data/stored/privacy-ledger-1.jsonl"));
    let fit = "fit data/sites/site1.csv --epsilon 1 --bounds bounds.csv --out out --privacy-ledger";
    assert!(desk.succeeds(&format!("{fit} ledger")).contains("its 2 release(s)"));

    let before = desk.read("bounds.csv");
    assert!(desk.fails(2, &format!("{fit} bounds.csv")).contains("nothing was sent"));
    assert_eq!(desk.read("bounds.csv"), before);
}

#[test]
fn a_private_site_joins_open_ones_and_keeps_its_incomplete_rows() {
    let desk = desk();
    desk.write("data/sites/site1.csv", desk.read("data/sites/site1.csv") + "1,NA,1,1\n");
    let rows = desk.read("data/sites/site1.csv").lines().count() - 1;

    let (hub, address) =
        Process::serve(&desk, "--sites site1,site2 --listen 0 --plaintext --byte-budget 2500");
    let join = |site: &str, options: &str| {
        let line =
            format!("join data/sites/{site}.csv --server {address} --plaintext --out {site}");
        Process::start(&desk, &format!("{line} {options}"))
    };
    let (private, open) = (join("site1", "--epsilon 1 --bounds bounds.csv"), join("site2", ""));
    assert!(private.exits(0).contains("`v2` has missing values"));
    open.exits(0);
    assert!(hub.exits(0).contains("site `site1`: all that was sent is differentially private"));

    let sites = &desk.json("hub/summary.json")["sites"];
    assert!(sites[0]["rows"] == rows && sites[1]["privacy"].is_null());
    assert_eq!(desk.read("hub/precision/site1.csv"), desk.read("site1/precision/site1.csv"));
}

#[test]
fn mistakes_are_refused_before_anything_is_spent() {
    let desk = desk();
    desk.write("short.csv", "v1,-4,4\nv2,-4,4\n");
    desk.write("crossed.csv", "v1,4,-4\n");
    desk.write("wordy.csv", "variable,low,high\nv1,low,4\n");
    let mistakes = [
        ("--epsilon 1", "--bounds"),
        ("--bounds bounds.csv", "--epsilon"),
        ("--epsilon 0 --bounds bounds.csv", "`epsilon` is 0"),
        ("--epsilon 1 --delta 1 --bounds bounds.csv", "`delta` is 1"),
        ("--epsilon 1 --bounds short.csv", "no bounds for `v3`, `v4`"),
        ("--epsilon 1 --bounds crossed.csv", "with the lower first"),
        ("--epsilon 1 --bounds wordy.csv", "line 2"),
        ("--epsilon 1 --bounds bounds.csv --impute mean", "--impute: filling gaps"),
        ("--epsilon 1 --bounds bounds.csv --adjust v4", "--adjust"),
        ("--epsilon 1 --bounds bounds.csv --transform rank", "no --transform"),
        ("--epsilon 1 --bounds bounds.csv --lasso-lambda 0.1", "--lasso-lambda"),
        ("--epsilon 0.001 --bounds bounds.csv", "would swamp the data"),
    ];
    for (options, explanation) in mistakes {
        let said = desk.fails(2, &format!("fit SITES {options} --out out"));
        assert!(said.contains(explanation) && !desk.has(LEDGER), "{options}: {said}");
    }
}

#[test]
fn max_epsilon_refuses_a_new_release_under_any_name_but_never_an_old_one() {
    let desk = desk();
    desk.write("copy.csv", desk.read("data/sites/site1.csv"));
    let options = "--bounds bounds.csv --privacy-ledger ledger --out out --epsilon";
    let first = format!("fit data/sites/site1.csv {options} 1 --max-epsilon");

    assert!(desk.fails(2, &format!("{first} 0.9")).contains("past --max-epsilon 0.9"));
    assert!(desk.fails(2, &format!("{first} nan")).contains("must be 0 or more"));
    assert!(!desk.has("ledger"));
    desk.succeeds(&format!("{first} 1"));

    let spent = desk.read("ledger");
    let said = desk.fails(2, &format!("fit copy.csv {options} 0.5 --max-epsilon 1.1"));
    assert!(said.contains("ε = 1.14") && desk.read("ledger") == spent, "{said}");
    let said = desk.succeeds(&format!("fit copy.csv {options} 1 --max-epsilon 0"));
    assert!(said.contains("no further cost. Total over its 1 release(s)"), "{said}");
}

#[test]
fn stored_releases_are_used_again_and_then_known_in_any_order() {
    let table = include_str!("../data/stored/privacy-table.csv");
    let (header, rows) = table.split_once('\n').unwrap();
    let reversed = format!("{header}\n{}\n", rows.lines().rev().collect::<Vec<_>>().join("\n"));

    // Each holds releases of that table at ε = 4 and ε = 8.
    for stored in ["privacy-ledger-1-of-table.jsonl", "privacy-ledger-2.jsonl"] {
        let desk = Desk::new();
        desk.write("ledger", std::fs::read(format!("tests/data/stored/{stored}")).unwrap());
        desk.write("bounds.csv", "a,-4,4\nb,-5,5\nc,-6,6\n");
        desk.write("privacy-table.csv", table);
        desk.write("other.csv", &reversed);

        let before = desk.read("ledger");
        for (file, epsilon) in [("privacy-table", 4), ("other", 4), ("other", 8)] {
            let said = desk.succeeds(&format!(
                "fit {file}.csv --epsilon {epsilon} --bounds bounds.csv --privacy-ledger ledger --out out"
            ));
            assert!(said.contains("no further cost. Total over its 2 release(s)"), "{said}");
        }
        assert!(desk.read("ledger").starts_with(&before));
    }
}
