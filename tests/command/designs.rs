//! Studies as they are really run. Unless a test says otherwise, the truth is one chain at every site.

use std::io::Read;
use std::path::Path;

use crate::Desk;
use crate::hosts::Process;

struct Case {
    desk: Desk,
    files: String,
}

impl Case {
    fn new(name: &str) -> Self {
        let desk = Desk::new();
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/designs").join(name);
        let mut files = Vec::new();
        for entry in std::fs::read_dir(folder).unwrap() {
            let path = entry.unwrap().path();
            let mut table = String::new();
            flate2::read::GzDecoder::new(std::fs::File::open(&path).unwrap())
                .read_to_string(&mut table)
                .unwrap();
            files.push(path.file_stem().unwrap().to_str().unwrap().to_owned());
            desk.write(files.last().unwrap(), table);
        }
        files.sort();
        Self { desk, files: files.join(" ") }
    }

    /// Returns all that the command said.
    fn fit(&self, options: &str) -> String {
        self.desk.succeeds(&format!("fit {} {options} --out out", self.files))
    }

    /// The pairs, by their variables' numbers, that are true in this column of `discoveries.csv`.
    fn called(&self, column: &str) -> Vec<[usize; 2]> {
        let called =
            self.desk.table("out/discoveries.csv").into_iter().filter(|row| row[column] == "true");
        called.map(|row| ["from", "to"].map(|end| row[end][1..].parse().unwrap())).collect()
    }

    #[track_caller]
    fn assert_is_the_chain(&self, links: usize) {
        self.assert_is_the_chain_and_at_most(links, links / 6);
    }

    #[track_caller]
    fn assert_is_the_chain_and_at_most(&self, links: usize, false_edges: usize) {
        let present = self.called("present");
        let right = present.iter().filter(|[from, to]| from + 1 == *to).count();
        assert_eq!(right, links);
        assert!(present.len() - right <= false_edges, "{present:?}");
        assert_eq!(self.called("differs"), [[0; 2]; 0]);
    }

    /// Rewrites every data line of every file.
    fn edit(&self, change: impl Fn(usize, &str) -> String) {
        for file in self.files.split(' ') {
            let table = self.desk.read(file);
            let lines = table.lines().enumerate().map(|(place, line)| change(place, line) + "\n");
            self.desk.write(file, lines.collect::<String>());
        }
    }

    /// Checks that hosts which give these options get what `fit` does.
    fn assert_same_across_hosts(&self, options: &str) {
        self.fit(options);
        let (hub, address) = Process::serve(&self.desk, "--sites a,b --listen 0 --plaintext");
        let join = |site| {
            let line = format!(
                "join {site}.csv --server {address} --plaintext --share covariance --out {site} {options}"
            );
            Process::start(&self.desk, &line)
        };
        let sites = ["a", "b"].map(join);
        hub.exits(0);
        sites.into_iter().for_each(|site| drop(site.exits(0)));

        for file in ["discoveries.csv", "sites.csv", "precision/a.csv"] {
            assert_eq!(
                self.desk.read(&format!("hub/{file}")),
                self.desk.read(&format!("out/{file}")),
                "{file}"
            );
        }
    }
}

#[test]
fn a_site_that_is_only_more_spread_differs_in_spread_alone() {
    let case = Case::new("scale-differences");
    assert!(case.fit("").contains("The spread differs between sites for 20 variables"));
    case.assert_is_the_chain(19);

    case.fit("--differences precision");
    assert!(case.called("differs").len() > 10);
}

#[test]
fn one_changed_edge_is_not_smeared_over_its_neighbours() {
    let case = Case::new("one-changed-edge");
    case.fit("--standardize");
    assert_eq!(case.called("differs"), [[4, 6]]);
}

#[test]
fn a_floor_is_pointed_out() {
    assert!(
        Case::new("likert-floor")
            .fit("")
            .contains("site `a`: most rows are at the floor or ceiling")
    );
}

#[test]
fn batches_are_noticed_and_adjusted_for() {
    let case = Case::new("batch-column");
    assert!(case.fit("").contains("use --adjust batch"));
    assert!(!case.fit("--adjust batch").contains("warning"));
    case.assert_is_the_chain(19);
    case.assert_same_across_hosts("--adjust batch");
}

#[test]
fn large_clusters_are_noticed_and_mended_either_way() {
    let case = Case::new("clusters");
    assert!(case.fit("").contains("use --cluster school, or --adjust school"));
    for remedy in ["--cluster school", "--adjust school"] {
        assert!(!case.fit(remedy).contains("warning"));
        case.assert_is_the_chain(19);
    }
}

#[test]
fn repeated_visits_are_noticed_and_allowed_for() {
    let case = Case::new("repeated-subjects");
    assert!(case.fit("").contains("use --cluster subject"));
    assert!(!case.fit("--cluster subject").contains("warning"));
    // This draw has an unusual run of chance edges. `tests/estimator/structure.rs` checks the rate over many draws.
    case.assert_is_the_chain_and_at_most(19, 6);
    assert!(case.desk.table("out/sites.csv")[0]["effective_rows"].parse::<f64>().unwrap() < 400.0);
    case.assert_same_across_hosts("--cluster subject");
}

#[test]
fn subjects_at_several_sites_are_pointed_out() {
    let case = Case::new("repeated-subjects");
    case.edit(|place, line| if place == 0 { line.into() } else { format!("p{}", &line[1..]) });
    assert!(
        case.fit("--cluster subject")
            .contains("100 values of `subject` occur at more than one of the sites `a`, `b`")
    );
}

#[test]
fn series_and_gaps_work_across_hosts() {
    let case = Case::new("scale-differences");
    case.assert_same_across_hosts("--time-series");

    case.edit(|place, line| {
        let cell = |(column, cell)| {
            if place > 0 && (7 * place + column * column) % 11 == 0 { "" } else { cell }
        };
        line.split(',').enumerate().map(cell).collect::<Vec<_>>().join(",")
    });
    case.assert_same_across_hosts("--impute em");
    case.assert_is_the_chain(19);
}

#[test]
fn series_within_clusters_work_across_hosts() {
    let case = Case::new("series-in-clusters");
    case.assert_same_across_hosts("--cluster subject --time-series");
    case.assert_is_the_chain(11);
}

#[test]
fn adjusting_for_people_calls_for_clusters() {
    let case = Case::new("series-in-clusters");
    assert!(case.fit("--adjust subject --time-series").contains("add --cluster subject"));
    assert!(!case.fit("--adjust subject --cluster subject").contains("add --cluster"));
}

#[test]
fn a_sampling_weight_is_named_and_applied() {
    let case = Case::new("weight-column");
    let doubt = "`sampling_weight` looks like a sampling weight";
    assert!(case.fit("").contains(doubt));
    assert!(!case.fit("--keep sampling_weight").contains(doubt));
    case.assert_same_across_hosts("--weights sampling_weight");
    case.assert_is_the_chain(11);
}

#[test]
fn groups_are_compared_across_hosts() {
    let case = Case::new("scale-differences");
    case.edit(|place, line| {
        format!("{line},{}", if place == 0 { "dx" } else { ["case", "control"][place % 2] })
    });
    case.assert_same_across_hosts("--compare dx");
    assert_eq!(case.desk.read("hub/comparison.csv"), case.desk.read("out/comparison.csv"));
    case.assert_is_the_chain(19);
}

#[test]
fn nominal_codes_are_named_and_adjusted_for() {
    let case = Case::new("nominal-codes");
    assert!(case.fit("").contains("`region` acts like codes without an order"));
    assert!(!case.fit("--adjust region").contains("warning"));
    case.assert_is_the_chain(9);
}

#[test]
fn a_recurring_id_is_pointed_out_only_if_its_rows_are_alike() {
    let case = Case::new("shared-subjects");
    let warning = "200 values of `subject` occur at more than one of the sites";
    assert!(case.fit("").contains(warning));

    // Each site gives the same ids to other people.
    for (site, file) in case.files.split(' ').enumerate() {
        let table = case.desk.read(file);
        let (header, rows) = table.split_once('\n').unwrap();
        let mut renamed = format!("{header}\n");
        for (row, line) in rows.lines().enumerate() {
            renamed +=
                &format!("s{},{}\n", (row + 7 * site) % 200, line.split_once(',').unwrap().1);
        }
        case.desk.write(file, renamed);
    }
    assert!(!case.fit("").contains("occur at more than one"));
}

#[test]
fn sites_or_groups_split_by_their_total_are_pointed_out() {
    let Case { desk, .. } = Case::new("split-by-total");
    let said = desk.succeeds("fit high.csv low.csv --out out");
    assert!(said.contains("at sites `high`, `low` meet but do not overlap"));

    let mut both = format!("{},dx\n", desk.read("low.csv").lines().next().unwrap());
    for group in ["high", "low"] {
        let table = desk.read(&format!("{group}.csv"));
        both.extend(table.lines().skip(1).map(|line| format!("{line},{group}\n")));
    }
    desk.write("both.csv", both);
    let said = desk.succeeds("fit both.csv --compare dx --out out");
    assert!(said.contains("groups of `dx` meet but do not overlap"));
}

#[test]
fn a_noisier_site_is_named() {
    assert!(Case::new("read-depth").fit("").contains("at `b`, nearly all correlations are weaker"));
}

#[test]
fn stacked_imputations_are_noticed() {
    assert!(Case::new("stacked-imputations").fit("").contains("near copies of other rows"));
}

#[test]
fn a_positive_code_for_missing_is_noticed() {
    let case = Case::new("positive-missing-code");
    assert!(case.fit("").contains("use --missing=999"));
    assert!(!case.fit("--missing=999").contains("warning"));
    case.assert_is_the_chain(19);
}

#[test]
fn proportions_are_noticed_and_the_remedy_puts_the_true_edges_first() {
    let case = Case::new("proportions");
    assert!(case.fit("--transform log").contains("every row has the same sum"));

    case.edit(|place, line| {
        let (others, last) = line.rsplit_once(',').unwrap();
        let ratio =
            |cell: &str| (cell.parse::<f64>().unwrap() / last.parse::<f64>().unwrap()).to_string();
        if place == 0 {
            others.into()
        } else {
            others.split(',').map(ratio).collect::<Vec<_>>().join(",")
        }
    });
    assert!(!case.fit("--transform log").contains("same sum"));
    assert!(case.called("present")[..28].iter().all(|[from, to]| from + 1 == *to));
}

#[test]
fn a_small_penalty_is_named() {
    assert!(Case::new("small-penalty").fit("--lasso-lambda 0.01").contains("raise --lasso-lambda"));
}

#[test]
fn a_five_row_site_keeps_what_it_borrowed() {
    let case = Case::new("five-row-polish");
    for start in ["auto", "local"] {
        case.fit(&format!("--start {start}"));
        assert_eq!(case.desk.read("out/precision/a.csv"), case.desk.read("out/common.csv"));
    }
}

#[test]
fn what_was_not_tested_is_never_shown_as_no_difference() {
    let case = Case::new("untested-site");
    let said = case.fit("");
    assert!(
        said.contains("Differences between sites were not tested")
            && !said.contains("0 edges differ")
    );

    let desk = &case.desk;
    assert!(desk.json("out/summary.json")["findings"]["edges_differing"].is_null());
    assert!(desk.read("out/report.html").contains("were not tested"));
    assert!(!desk.read("out/network.graphml").contains(r#"<data key="differs">"#));
    let columns = [
        ("edges", "q_heterogeneity"),
        ("discoveries", "differs"),
        ("variables", "differing_edges"),
        ("sites", "p_differs"),
    ];
    for (file, column) in columns {
        let rows = desk.table(&format!("out/{file}.csv"));
        assert!(!rows.is_empty() && rows.iter().all(|row| row[column].is_empty()), "{file}");
    }
}

#[test]
fn a_correlation_table_with_means_is_refused() {
    let case = Case::new("correlations-with-means");
    assert!(
        case.desk
            .fails(2, "fit a.csv b.csv --out out")
            .contains("like a correlation or covariance matrix")
    );
}

#[test]
fn each_site_is_warned_of_its_own_batches_only() {
    let desk = Desk::with_sites();
    for (site, shifted_by) in [("site1", "plate"), ("site2", "day"), ("site3", "neither")] {
        let file = format!("data/sites/{site}.csv");
        let table = desk.read(&file);
        let mut lines = table.lines();
        let mut text = format!("plate,day,{}\n", lines.next().unwrap());
        for (row, line) in lines.enumerate() {
            let (plate, day) = (row % 2, row / 2 % 2);
            let shift = match shifted_by {
                "plate" => plate,
                "day" => day,
                _ => 0,
            };
            let values = line.split(',').map(|cell| cell.parse::<f64>().unwrap() + shift as f64);
            let cells: Vec<String> = values.map(|value| value.to_string()).collect();
            text += &format!("p{plate},d{day},{}\n", cells.join(","));
        }
        desk.write(&file, text);
    }

    let said = desk.succeeds("fit SITES --out out");
    assert!(said.contains("at `site1`: many of the variables go with `plate`,"), "{said}");
    assert!(said.contains("at `site2`: many of the variables go with `day`,"), "{said}");
}
