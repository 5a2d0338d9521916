use crate::Desk;

const SMALL: &str =
    "study --graph band --variables 12 --sites 3 --rows 60 --hete-ratio 0,1 --rounds 3";

/// The table without its times.
fn results(desk: &Desk, folder: &str) -> Vec<String> {
    let text = desk.read(&format!("{folder}/study.csv"));
    let seconds =
        text.lines().next().unwrap().split(',').position(|name| name == "seconds").unwrap();
    text.lines().map(|line| line.split(',').take(seconds).collect::<Vec<_>>().join(",")).collect()
}

#[test]
fn a_study_writes_every_method_and_its_figures() {
    let desk = Desk::new();
    desk.succeeds(&format!("{SMALL} --out out"));
    let table = desk.read("out/study.csv");
    for method in [
        "Local",
        "HEAT_Soft",
        "IteHEAT_SCAD",
        "IteHEAT_SCAD_stop,universal",
        "NodewiseLasso_Full",
        "JGL_Full",
        "HGSL_Full",
    ] {
        assert!(table.contains(&format!(",{method},")), "{method}");
    }
    assert!(desk.read("out/loss_gaussian_ratio_1.svg").contains("HGSL_Full"));
    desk.succeeds(&format!("{SMALL} --scenario heavy-tails,common-factor,unequal-sizes,outlying-site --baselines --out hard"));
    assert!(!desk.read("hard/study.csv").contains("JGL"));
}

#[test]
fn an_interrupted_study_resumes_to_the_same_results() {
    let desk = Desk::new();
    desk.succeeds(&format!("{SMALL} --threads 1 --out whole"));
    let journal = desk.read("whole/study-progress.jsonl");
    let cut = &journal[..journal.len() / 2];
    desk.write("resumed/study-progress.jsonl", cut);
    desk.succeeds(&format!("{SMALL} --out resumed"));
    assert_eq!(results(&desk, "resumed"), results(&desk, "whole"));
    let resumed = desk.read("resumed/study-progress.jsonl");
    assert!(resumed.starts_with(cut) && resumed.lines().count() <= journal.lines().count() + 1);
}
