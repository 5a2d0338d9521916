//! `fedheat counts` against edgeR's answers.

use std::collections::BTreeMap;

use crate::Desk;

fn reference(file: &str) -> String {
    std::fs::read_to_string(format!("tests/data/counts/{file}.csv")).unwrap()
}

/// Each value by its row's and its column's name.
fn cells(text: &str) -> Vec<(String, String, f64)> {
    let rows: Vec<Vec<&str>> = text.lines().map(|line| line.split(',').collect()).collect();
    let cell = |row: &Vec<&str>, column: usize| {
        (row[0].to_owned(), rows[0][column].to_owned(), row[column].parse().unwrap())
    };
    rows[1..].iter().flat_map(|row| (1..row.len()).map(|column| cell(row, column))).collect()
}

fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("counts.csv", reference("counts"));
    desk.write("samples.csv", reference("samples"));
    desk
}

/// Checks the output's values, and returns its genes' names in the reference.
fn assert_matches_edger(desk: &Desk, gene_of: impl Fn(&str) -> String) -> usize {
    let expected: BTreeMap<_, _> = cells(&reference("expected_logcpm"))
        .into_iter()
        .map(|(gene, sample, value)| ((gene, sample), value))
        .collect();
    let found = [cells(&desk.read("out/a.csv")), cells(&desk.read("out/b.csv"))].concat();
    assert!(
        found
            .iter()
            .all(|(sample, gene, value)| (value - expected[&(gene_of(gene), sample.clone())])
                .abs()
                < 1e-6)
    );
    found.len() / 14
}

#[test]
fn the_same_genes_and_values_as_edger_and_ready_for_fit() {
    let desk = desk();
    desk.succeeds("counts counts.csv --samples samples.csv --group-by group --out out");
    assert_eq!(
        assert_matches_edger(&desk, str::to_owned),
        reference("expected_logcpm").lines().count() - 1
    );
    assert!(!desk.succeeds("fit out/a.csv out/b.csv --out fit").contains("transposed"));
}

#[test]
fn gct_files_and_gene_sets_by_symbol_or_id() {
    let desk = desk();
    let counts = reference("counts");
    let gene = |line: &str| {
        line.split_once(',')
            .map(|(gene, rest)| format!("ENSG0{}.7,{},{rest}\n", &gene[1..], gene.to_uppercase()))
            .unwrap()
    };
    let (header, genes) = (
        counts.lines().next().unwrap().replace("gene,", "Name,Description,"),
        counts.lines().skip(1).map(gene).collect::<String>(),
    );
    desk.write("set.txt", "# a comment\ng2\nENSG03\nENSG05.1\nG1\nUNKNOWN\n");
    let annotation = format!("batch,na{}\n", ",x".repeat(14));
    for (start, annotation, overstates) in
        [("#1.2\n900,14", "", true), ("#1.3\n300,14,1,1", &*annotation, false)]
    {
        desk.write(
            "counts.gct",
            format!("{start}\n{header}\n{annotation}{genes}").replace(',', "\t"),
        );
        let said = desk.succeeds(
            "counts counts.gct --samples samples.csv --group-by group --genes set.txt --out out",
        );
        assert_eq!(assert_matches_edger(&desk, str::to_lowercase), 3);
        assert!(
            said.contains("overstates") == overstates
                && said.contains("count matrix: `UNKNOWN`")
                && said.contains("filtered out: `G1`"),
            "{said}"
        );
    }
}

#[test]
fn samples_are_selected_and_mistakes_named() {
    let desk = desk();
    let base = "counts counts.csv --samples samples.csv --out out --group-by";
    desk.succeeds(&format!("{base} group --where group=b"));
    assert!(desk.has("out/b.csv") && !desk.has("out/a.csv"));
    assert!(
        desk.fails(2, &format!("{base} sex")).contains("no column `sex`, but `sample`, `group`")
    );
    assert!(
        desk.fails(2, &format!("{base} group --where group=c")).contains("the values are `a`, `b`")
    );
    desk.write("counts.csv", reference("counts").replace("g2,9,", "g2,-9,"));
    assert!(
        desk.fails(2, &format!("{base} group"))
            .contains("line 3: gene `g2` has `-9` for sample `s1`")
    );
}

#[test]
fn a_groups_name_never_leaves_the_folder() {
    let desk = desk();
    desk.write("samples.csv", reference("samples").replace(",a\n", ",../a/../x\n"));
    desk.succeeds("counts counts.csv --samples samples.csv --group-by group --out out");
    assert!(desk.has("out/%2E.%2Fa%2F..%2Fx.csv") && !desk.has("x.csv"));
}
