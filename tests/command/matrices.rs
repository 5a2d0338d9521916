//! The sparse form of a result.

use crate::Desk;
use crate::hosts::Process;

/// A Matrix Market file's cells, as the dense file would spell them.
fn expanded(text: &str) -> Vec<Vec<&str>> {
    let mut lines = text.lines();
    assert_eq!(lines.next(), Some("%%MatrixMarket matrix coordinate real symmetric"));
    let head: Vec<usize> = lines.next().unwrap().split(' ').map(|n| n.parse().unwrap()).collect();
    assert_eq!(lines.clone().count(), head[2]);

    let mut cells = vec![vec!["0"; head[1]]; head[0]];
    for line in lines {
        let fields: Vec<&str> = line.split(' ').collect();
        let [row, column] = [0, 1].map(|field| fields[field].parse::<usize>().unwrap() - 1);
        assert!(row >= column);
        (cells[row][column], cells[column][row]) = (fields[2], fields[2]);
    }
    cells
}

fn assert_same(desk: &Desk, dense: &str, sparse: &str, names: &str) {
    let (dense, sparse) = (desk.read(dense), desk.read(sparse));
    let rows: Vec<Vec<&str>> =
        dense.lines().map(|line| line.split(',').skip(1).collect()).collect();
    assert_eq!(expanded(&sparse), rows[1..]);
    assert_eq!(desk.table(names).iter().map(|row| &row["variable"]).collect::<Vec<_>>(), rows[0]);
}

#[test]
fn sparse_matrices_equal_the_dense_ones_and_replace_them() {
    let desk = Desk::with_sites();
    desk.succeeds("fit SITES --out dense");
    desk.succeeds("fit SITES --out out");
    desk.succeeds("fit SITES --matrices sparse --out out");

    for stem in ["common", "precision/site1", "precision/site3"] {
        assert_same(
            &desk,
            &format!("dense/{stem}.csv"),
            &format!("out/{stem}.mtx"),
            "out/names.csv",
        );
        assert!(!desk.has(&format!("out/{stem}.csv")));
    }
    assert_eq!(desk.read("out/edges.csv"), desk.read("dense/edges.csv"));
    assert_eq!(desk.json("out/summary.json")["format_version"], 2);
    let drawn = desk.read("out/network.graphml").matches("<edge ").count();
    assert_eq!(drawn, desk.table("out/discoveries.csv").len());
    assert!(drawn < desk.table("out/edges.csv").len());
}

#[test]
fn hosts_write_sparse_matrices_too() {
    let desk = Desk::with_sites();
    desk.succeeds("fit data/sites/site1.csv data/sites/site2.csv --out dense");
    let (hub, address) =
        Process::serve(&desk, "--listen 0 --plaintext --sites site1,site2 --matrices sparse");
    let sites = ["site1", "site2"].map(|site| {
        let options = "--plaintext --matrices sparse --out own";
        Process::start(&desk, &format!("join data/sites/{site}.csv --server {address} {options}"))
    });
    for process in sites.into_iter().chain([hub]) {
        process.exits(0);
    }

    assert_same(&desk, "dense/common.csv", "hub/common.mtx", "hub/names.csv");
    assert_same(
        &desk,
        "dense/precision/site2.csv",
        "own/precision/site2.mtx",
        "own/names-site2.csv",
    );
}

#[test]
fn a_file_in_the_way_is_named_before_the_sites_are_awaited() {
    for file in ["comparison.csv", "across_sites.csv", "names.csv", "precision/a.mtx"] {
        let desk = Desk::new();
        desk.write(&format!("hub/{file}"), "mine");
        let line = "serve --listen 0 --plaintext --sites a,b --matrices sparse --out hub";
        assert!(Process::start(&desk, line).exits(2).contains(file));
    }
}
