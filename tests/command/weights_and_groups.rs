//! What `--weights` and `--compare` take, and what they refuse.

use fedheat::Settings;
use fedheat::input::Reader;

use crate::Desk;

/// Writes `FILE.csv`: the first generated site, with a column `c` whose cell is given for each row from 1.
fn write_with_column(desk: &Desk, file: &str, cell: impl Fn(usize) -> &'static str) {
    let mut table = String::new();
    for (row, line) in desk.read("data/sites/site1.csv").lines().enumerate() {
        table += &format!("{line},{}\n", if row == 0 { "c" } else { cell(row) });
    }
    desk.write(&format!("{file}.csv"), table);
}

#[test]
fn rows_of_weight_zero_are_counted_and_have_no_effect() {
    let desk = Desk::with_sites();
    write_with_column(&desk, "a", |row| if row > 70 { "0" } else { ["1", "2.5"][row % 2] });
    let said = desk.succeeds("fit a.csv --weights c --out all");
    assert!(said.contains("dropped 15 of 85 rows with weight 0 in `c`"), "{said}");

    desk.write("a.csv", Vec::from_iter(desk.read("a.csv").lines().take(71)).join("\n"));
    desk.succeeds("fit a.csv --weights c --out fewer");
    desk.succeeds("fit a.csv --drop c --out unweighted");
    assert_eq!(desk.read("all/precision/a.csv"), desk.read("fewer/precision/a.csv"));
    assert_ne!(desk.read("all/precision/a.csv"), desk.read("unweighted/precision/a.csv"));
}

#[test]
fn rows_dropped_at_several_sites_are_one_note_and_a_column() {
    let desk = Desk::with_sites();
    write_with_column(&desk, "a", |row| if row > 70 { "0" } else { "1" });
    write_with_column(&desk, "b", |row| if row <= 4 { "0" } else { "2" });
    write_with_column(&desk, "whole", |_| "1");
    let said = desk.succeeds("fit a.csv b.csv whole.csv --weights c --out out");

    assert!(said.contains("note: dropped 19 of 255 rows with weight 0 in `c`"), "{said}");
    let table = said.lines().skip_while(|line| !line.starts_with("site ")).take(4);
    let column: Vec<_> = table.filter_map(|line| line.split(' ').next_back()).collect();
    assert_eq!(column, ["dropped", "15", "4", "0"], "{said}");

    assert!(desk.read("out/report.html").contains("<th>dropped\n<tr><td>a<td>70"));
    assert!(desk.read("out/summary.json").contains("site `b`: dropped 4 of 85 rows"));
}

#[test]
fn a_bad_weight_is_refused_with_its_place() {
    let desk = Desk::with_sites();
    for (cell, problem) in [
        ("", "has no weight in data row 7"),
        ("-2", "has the negative weight -2 in data row 7"),
        ("heavy", "line 8: column `c` holds `heavy`"),
    ] {
        write_with_column(&desk, "a", |row| if row == 7 { cell } else { "1.5" });
        let said = desk.fails(2, "fit a.csv --weights c --out out");
        assert!(said.contains(problem) && said.contains("a.csv"), "{said}");
    }
    write_with_column(&desk, "a", |_| "0");
    assert!(desk.fails(2, "fit a.csv --weights c --out out").contains("no weight above 0"));
}

#[test]
fn every_row_needs_one_of_two_groups() {
    let desk = Desk::with_sites();
    let refusal = |files| desk.fails(2, &format!("fit {files} --compare c --out out"));

    write_with_column(&desk, "a", |row| ["x", "y", "z"][row % 3]);
    assert!(refusal("a.csv").contains("site `a` has 3 in `c`: `x`, `y`, `z`"));
    write_with_column(&desk, "a", |row| ["x", "y", "x", "NA"][row % 4]);
    assert!(refusal("a.csv").contains("is empty in 21 of 85 rows"));
    write_with_column(&desk, "a", |row| ["x", "y"][row % 2]);
    write_with_column(&desk, "b", |row| ["x", "z"][row % 2]);
    assert!(refusal("a.csv b.csv").contains("the sites together have 3"));
}

#[test]
fn the_reader_hands_the_groups_to_the_fit() {
    let desk = Desk::with_sites();
    write_with_column(&desk, "a", |row| ["1", "0"][row % 2]);
    let loaded = Reader::new().compare("c").read(&[desk.path().join("a.csv")]).unwrap();
    assert_eq!(loaded.sites[0].variables().len(), 12);

    let fit = fedheat::fit_blocking(loaded.sites, &Settings::default()).unwrap();
    let comparison = fit.comparison().unwrap();
    assert_eq!((comparison.column(), comparison.groups()), ("c", ["0", "1"]));
}

#[test]
fn neither_option_takes_an_absent_column_or_goes_with_privacy() {
    let desk = Desk::with_sites();
    write_with_column(&desk, "a", |row| ["1", "2"][row % 2]);
    desk.write("bounds.csv", "variable,low,high\nv1,-4,4\nv2,-4,4\n");
    let private = "--columns v1,v2 --epsilon 1 --bounds bounds.csv --privacy-ledger ledger";
    for option in ["--weights", "--compare"] {
        let said = desk.fails(2, &format!("fit a.csv {option} d --out out"));
        assert!(said.contains(&format!("no column `d` for {option}")), "{said}");
        let said = desk.fails(2, &format!("fit a.csv {option} c {private} --out out"));
        assert!(said.contains(&format!("(--epsilon): it has {option}")), "{said}");
    }
}
