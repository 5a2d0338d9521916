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

/// Counts of 30 genes under this header, with a symbol in each row if `has_symbols`.
fn small_matrix(header: &str, has_symbols: bool) -> String {
    let mut text = format!("{header}\n");
    for gene in 0..30 {
        let symbol = if has_symbols { format!("GEN{gene},") } else { String::new() };
        let counts = [3, 5, 7, 11].map(|step| (100 + gene * step % 41).to_string());
        text += &format!("ENSG{gene},{symbol}{}\n", counts.join(","));
    }
    text
}

const SMALL_RUN: &str = "counts counts.csv --samples samples.csv --group-by group --out out";

fn samples_in(desk: &Desk, file: &str) -> Vec<String> {
    desk.read(file).lines().skip(1).map(|line| line.split(',').next().unwrap().into()).collect()
}

#[test]
fn a_tie_between_id_columns_needs_evidence() {
    let desk = Desk::new();
    desk.write("counts.csv", small_matrix("gene_id,1,2,3,4", false));
    let numbered = "1,3,a\n2,1,a\n3,4,b\n4,2,b\n";
    let shuffled = "2,3,a\n4,1,a\n1,4,b\n3,2,b\n";

    let ties = [("No,mouse", numbered), ("sample_no,mouse", numbered), ("patient,tube", shuffled)];
    for (header, rows) in ties {
        desk.write("samples.csv", format!("{header},group\n{rows}"));
        assert!(desk.fails(2, SMALL_RUN).contains("could each hold the samples' ids"), "{header}");
    }
    let settled = [("No,sample", numbered), ("line,id", numbered), ("patient,sample_id", shuffled)];
    for (header, rows) in settled {
        desk.write("samples.csv", format!("{header},group\n{rows}"));
        desk.succeeds(SMALL_RUN);
        assert_eq!(samples_in(&desk, "out/a.csv"), ["1", "3"], "{header}");
    }
}

#[test]
fn r_may_have_put_an_x_before_only_some_ids() {
    let desk = Desk::new();
    desk.write("counts.csv", small_matrix("gene_id,X101,A7,X1.2,X9", false));
    desk.write("samples.csv", "sample,group\n101,a\nA7,a\n1-2,b\nX9,b\n");
    desk.succeeds(SMALL_RUN);
    assert_eq!(samples_in(&desk, "out/a.csv"), ["101", "A7"]);
    assert_eq!(samples_in(&desk, "out/b.csv"), ["1-2", "X9"]);
}

#[test]
fn symbols_are_found_under_any_header_that_promises_them() {
    let desk = Desk::new();
    desk.write("samples.csv", "sample,group\nS1,a\nS2,a\nS3,b\nS4,b\n");
    desk.write("genes.txt", "GEN1\nGEN2\n");
    let run = format!("{SMALL_RUN} --genes genes.txt");

    let headers = "Gene name,Gene.name,GeneName,Gene Symbol,Hugo_Symbol,gene,mgi_symbol,\
                   gene_short_name,external_gene_name,SYMBOL,name";
    for header in headers.split(',') {
        desk.write("counts.csv", small_matrix(&format!("gene_id,{header},S1,S2,S3,S4"), true));
        desk.succeeds(&run);
        assert!(desk.read("out/a.csv").contains(",GEN1,GEN2\n"), "{header}");
    }
    desk.write("counts.csv", small_matrix("gene_id,gene_biotype,S1,S2,S3,S4", true));
    assert!(desk.fails(2, &run).contains("none of its genes is left"));
}
