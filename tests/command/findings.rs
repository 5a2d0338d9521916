//! The files and sentences that give the answer.

use crate::Desk;

fn number(row: &std::collections::HashMap<String, String>, column: &str) -> f64 {
    row[column].parse().unwrap()
}

fn outlying_site() -> (Desk, String) {
    let desk = Desk::new();
    desk.succeeds("generate --variables 20 --sites 3 --rows 900 --hete-ratio 0 --scenario outlying-site --out data");
    let said = desk.succeeds("fit SITES --out out");
    (desk, said)
}

#[test]
fn the_answer_comes_first_and_names_the_site_that_differs() {
    let (desk, said) = outlying_site();
    assert!(said.starts_with("At a false discovery rate of 0.1,"));
    assert!(said.contains("the clearest first: `site3`"), "{said}");
    assert!(
        desk.json("out/summary.json")["findings"]["p_networks_differ"].as_f64().unwrap() < 1e-6
    );

    let sites = desk.table("out/sites.csv");
    assert_eq!(
        sites.iter().map(|site| &*site["stands_apart"]).collect::<Vec<_>>(),
        ["false", "false", "true"]
    );
}

#[test]
fn discoveries_are_the_called_pairs_strongest_first_with_the_sign_of_edges_csv() {
    let (desk, _) = outlying_site();
    let (discoveries, edges) = (desk.table("out/discoveries.csv"), desk.table("out/edges.csv"));
    let is_called = |row: &&_| number(row, "q_edge").min(number(row, "q_heterogeneity")) <= 0.1;
    assert_eq!(discoveries.len(), edges.iter().filter(is_called).count());

    let strength = |row: &std::collections::HashMap<String, String>| match &*row["differs"] {
        "true" => (1..=3)
            .map(|site| number(row, &format!("partial_site{site}")).abs())
            .fold(0.0, f64::max),
        _ => number(row, "partial_correlation").abs(),
    };
    assert!(discoveries.iter().rev().map(strength).is_sorted());

    for row in &discoveries[..10] {
        let edge = edges
            .iter()
            .find(|edge| edge["from"] == row["from"] && edge["to"] == row["to"])
            .unwrap();
        assert!((number(edge, "site1") - number(row, "partial_site1")).abs() < 0.1);
        assert!(number(row, "partial_site1_lower") < number(row, "partial_site1_upper"));
    }
}

#[test]
fn a_variables_figures_match_those_of_the_true_network() {
    use ndarray_linalg::InverseC;
    let (desk, _) = outlying_site();
    let cells = desk.read("data/truth/site1.csv");
    let cells = cells.split([',', '\n']).filter_map(|cell| cell.parse::<f64>().ok());
    let truth = fedheat::ndarray::Array2::from_shape_vec((20, 20), cells.collect()).unwrap();
    let covariance = truth.invc().unwrap();

    let rows = desk.table("out/variables.csv");
    for (variable, row) in rows.iter().filter(|row| row["site"] == "site1").enumerate() {
        let others = (0..20).filter(|other| *other != variable);
        let partials = others.map(|other| -truth[[variable, other]] / truth[[variable, variable]]);
        let explained =
            1.0 - 1.0 / (truth[[variable, variable]] * covariance[[variable, variable]]);

        assert!(
            (number(row, "strength") - partials.clone().map(f64::abs).sum::<f64>()).abs() < 0.2
        );
        assert!((number(row, "expected_influence") - partials.sum::<f64>()).abs() < 0.2);
        assert!((number(row, "explained_variance") - explained).abs() < 0.12);
    }
}

#[test]
fn one_warning_covers_all_sites_with_its_symptom() {
    let desk = Desk::with_sites();
    for site in 1..=3 {
        let file = format!("data/sites/site{site}.csv");
        let wild: Vec<_> =
            (1..=12).map(|column| if column == site { "25.5" } else { "0.25" }).collect();
        desk.write(&file, desk.read(&file) + &wild.join(","));
    }
    let said = desk.succeeds("fit SITES --out out");

    assert_eq!(said.matches("strong skew").count(), 1);
    assert!(said.contains(
        "sites `site1`, `site2`, `site3`: strong skew or outliers in some columns \
             (`v1` at `site1`; `v2` at `site2`; `v3` at `site3`)"
    ));
    assert!(!said.contains("--transform log"), "negative values have no logarithm");
}

#[test]
fn a_column_that_describes_rows_must_exist_and_be_sound() {
    let desk = Desk::with_sites();
    assert!(
        desk.fails(2, "fit SITES --adjust v99 --out out").contains("no column `v99` for --adjust")
    );

    let table = desk.read("data/sites/site1.csv");
    desk.write("a.csv", format!("{table}old{}\n", ",0".repeat(11)));
    assert!(
        desk.fails(2, "fit a.csv --adjust v1 --out out")
            .contains("column `v1` holds `old` among its numbers")
    );

    desk.write("a.csv", format!("{table}NA{}\n", ",0".repeat(11)));
    let said = desk.succeeds("fit a.csv --adjust v1 --out out");
    assert!(said.contains("dropped 1 of") && said.contains("Variables: 11"), "{said}");
}
