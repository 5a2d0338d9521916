use crate::Desk;

#[test]
fn fit_writes_the_documented_files() {
    let desk = Desk::with_sites();
    assert!(desk.succeeds("fit SITES --rounds 3 --out out").contains("bytes up"));
    let summary = desk.json("out/summary.json");
    assert_eq!(
        (&summary["rounds_run"], &summary["stop_reason"]),
        (&3.into(), &"fixed_rounds".into())
    );
    assert_eq!(summary["sites"][1]["rows"], desk.read("data/sites/site2.csv").lines().count() - 1);
    let traffic = desk.read("out/traffic.csv");
    let bytes_up: u64 = traffic
        .lines()
        .filter(|line| line.contains(",up,"))
        .map(|line| line.rsplit(',').next().unwrap().parse::<u64>().unwrap())
        .sum();
    assert_eq!(summary["bytes_up"], bytes_up);
    assert!(
        desk.read("out/edges.csv")
            .starts_with("from,to,common,q_edge,q_heterogeneity,site1,site2,site3\n")
    );
    for matrix in ["out/common.csv", "out/precision/site3.csv", "data/truth/site1.csv"] {
        let text = desk.read(matrix);
        assert!(
            text.starts_with(",v1,v2,")
                && text.lines().count() == 13
                && text.lines().all(|line| line.split(',').count() == 13)
        );
    }
}

#[test]
fn the_command_reproduces_the_reference() {
    let desk = Desk::new();
    let reference =
        |file: &str| std::fs::read_to_string(format!("tests/data/small/{file}.csv")).unwrap();
    for site in ["a", "b", "c"] {
        desk.write(&format!("{site}.csv"), reference(&format!("sites/{site}")));
    }
    desk.succeeds("fit a.csv b.csv c.csv --paper --lasso-lambda 0.05 --c1 0.5 --c2 0.6 --rounds 3 --folds 5 --split blocks --out out");
    let numbers = |text: String| {
        text.split([',', '\n']).filter_map(|cell| cell.parse().ok()).collect::<Vec<f64>>()
    };
    let (ours, theirs) =
        (numbers(desk.read("out/precision/b.csv")), numbers(reference("iteheat_scad/b")));
    assert!(ours.len() == 144 && ours.iter().zip(theirs).all(|(a, b)| (a - b).abs() < 1e-6));
}

#[test]
fn a_rerun_replaces_its_own_files_and_no_others() {
    let desk = Desk::with_sites();
    desk.write("data/precision/notes.txt", "mine");
    desk.succeeds("fit SITES --out data");
    desk.succeeds("fit data/sites/site1.csv --out data");
    assert!(!desk.has("data/precision/site2.csv") && desk.has("data/sites/site2.csv"));
    assert_eq!(desk.read("data/precision/notes.txt"), "mine");

    desk.write("data/edges.csv", "my annotations");
    assert!(desk.fails(2, "fit SITES --out data").contains("edges.csv is in the way"));
    assert_eq!(desk.read("data/edges.csv"), "my annotations");
    assert!(desk.fails(2, "fit SITES --out data/edges.csv").contains("in the way"));
}

#[test]
fn a_failed_run_leaves_earlier_results_whole() {
    let desk = Desk::with_sites();
    desk.succeeds("fit SITES --out out");
    let before = desk.read("out/summary.json");
    desk.write("flat.csv", "a,b\n1,2\n1,3\n1,5\n1,1\n1,0\n");
    assert!(
        desk.fails(2, "fit flat.csv --out out")
            .contains("site `flat` has the same value in every row of `a`")
    );
    assert!(desk.fails(2, "fit missing.csv --out fresh").contains("missing.csv"));
    assert!(desk.read("out/summary.json") == before && !desk.has("fresh"));
}

#[cfg(unix)]
#[test]
fn a_link_never_leads_a_write_out_of_the_folder() {
    let desk = Desk::with_sites();
    desk.write("out/notes.txt", "");
    std::os::unix::fs::symlink(desk.path().join("data"), desk.path().join("out/precision"))
        .unwrap();
    assert!(desk.fails(2, "fit SITES --out out").contains("precision is in the way"));
}

#[test]
fn a_network_file_slows_the_run_and_changes_no_result() {
    let desk = Desk::with_sites();
    desk.write(
        "rough.toml",
        "latency_ms = 3600000\njitter_ms = 50\nloss = 0.3\nduplicate = 0.2\ncorrupt = 0.2",
    );
    desk.succeeds("fit SITES --out clean");
    desk.succeeds("fit SITES --network rough.toml --trace --out rough");
    assert_eq!(desk.read("rough/edges.csv"), desk.read("clean/edges.csv"));
    assert!(
        desk.read("rough/messages.csv").contains(",true,")
            && desk.read("rough/trace.jsonl").contains("\"lost\"")
    );
    desk.write("dead.toml", "loss = 1");
    assert!(
        desk.fails(1, "fit SITES --network dead.toml --out dead")
            .contains("round 0 got no answer in time from sites `site1`")
    );
}

#[test]
fn a_network_files_own_seed_wins_even_if_it_is_0() {
    let desk = Desk::with_sites();
    let messages = |stated: &str, seed: u64| {
        desk.write("lossy.toml", format!("{stated}\nloss = 0.3"));
        // Blocks keep the seed out of the folds, so it can only show in the faults.
        desk.succeeds(&format!(
            "fit SITES --split blocks --seed {seed} --network lossy.toml --out out"
        ));
        let is_sent_again = |line: &str| line.contains(",true,");
        desk.read("out/messages.csv").lines().map(is_sent_again).collect::<Vec<_>>()
    };
    assert_eq!(messages("seed = 0", 5), messages("", 0));
    assert_eq!(messages("seed = 5", 0), messages("", 5));
    assert_ne!(messages("", 0), messages("", 5));
}

#[test]
fn the_advice_on_missing_values_gives_a_fit() {
    let desk = Desk::with_sites();
    let spoil = |(row, line): (usize, &str)| match (row, line.splitn(3, ',').nth(2)) {
        (1.., Some(rest)) => format!("{},0,{rest}\n", ["1.5", "0.5", "?"][row.min(3) - 1]),
        _ => format!("{line}\n"),
    };
    desk.write(
        "data/sites/site2.csv",
        desk.read("data/sites/site2.csv").lines().enumerate().map(spoil).collect::<String>(),
    );
    let message = desk.fails(2, "fit SITES --out out");
    assert!(
        message.contains("site `site2` keeps 2 of") && message.contains("in `v1`"),
        "{message}"
    );
    desk.succeeds(&format!("fit SITES --out out {}", message.split_once("rows, use ").unwrap().1));
    assert!(desk.succeeds("fit SITES --out out --drop v2 --impute mean").contains("too confident"));
    assert!(
        desk.fails(2, "fit SITES --out out --drop v1,v2 --min-rows 500").contains("fewer than 500")
    );
}

#[test]
fn a_name_with_a_comma_can_be_dropped() {
    let desk = Desk::with_sites();
    desk.write("a.csv", desk.read("data/sites/site1.csv").replacen("v2,", "\"LDL,mmol\",", 1));
    assert!(desk.fails(2, "fit a.csv --drop LDL,mmol --out out").contains(r"a comma as \,"));
    let said = desk.succeeds(r"fit a.csv --drop LDL\,mmol,v3 --out out");
    assert!(said.contains("Variables: 10") && said.contains("there is one site"), "{said}");
}
