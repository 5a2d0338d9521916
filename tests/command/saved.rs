//! Files as users save them. Most have a twin, `<name>.clean.csv`, that holds the same table plainly.

use crate::Desk;

fn desk() -> Desk {
    let desk = Desk::new();
    for file in std::fs::read_dir("tests/data/files").unwrap().map(Result::unwrap) {
        std::fs::copy(file.path(), desk.path().join(file.file_name())).unwrap();
    }
    desk
}

fn twin(file: &str) -> String {
    format!("{}.clean.csv", file.split('.').next().unwrap())
}

/// The rows and each variable's figures, and all that was said.
fn inspect(desk: &Desk, arguments: &str) -> (Vec<String>, String) {
    let said = desk.succeeds(&format!("inspect {arguments}"));
    let is_note = |line: &&str| line.starts_with("note:") || line.starts_with("warning:");
    let figures = said.lines().filter(|line| !is_note(line));
    (figures.map(|line| line.rsplit(": ").next().unwrap().into()).collect(), said)
}

#[test]
fn tables_read_like_their_clean_twins() {
    let desk = desk();
    let cases = [
        ("stray_quotes.tsv", "", ""),
        ("transposed_annotation.tsv", "--transpose", "`Entrez_Gene_Id`"),
        ("transposed_annotation.tsv", "--transpose --drop Entrez_Gene_Id", ""),
        ("footer_min_max.csv", "", "summaries of the rest"),
        ("label_sd.csv", "", ""),
        ("units_row.csv", "", "left out line 2"),
        ("qualtrics.csv", "", "Qualtrics"),
        ("format_sav.sav", "", ""),
        ("format_dta.dta", "", ""),
        ("format_parquet.parquet", "", ""),
        ("format_ods.ods", "", ""),
        ("format_zip.csv.zip", "", "Site format_zip:"),
        ("group_total.csv", "--group-by hospital", "left out line 62"),
        ("group_merged.xlsx", "--group-by hospital", ""),
        ("group_na.csv", "--group-by hospital", "left out 12 rows"),
    ];
    for (file, options, mention) in cases {
        let (figures, said) = inspect(&desk, &format!("{file} {options}"));
        let plain = if options.starts_with("--transpose") { "" } else { options };
        assert_eq!(figures, inspect(&desk, &format!("{} {plain}", twin(file))).0, "{file}");
        assert!(said.contains(mention), "{said}");
    }
}

#[test]
fn what_is_left_out_or_in_doubt_is_named() {
    let desk = desk();
    let cases = [
        ("hash_name.csv", "\n# of visits "),
        ("numeric_header.csv --header-line 1", "60 rows of 5 variables"),
        ("code_999.csv", "--missing=999"),
        ("likert_code_9.csv", "--missing=9"),
        ("transposed_gap.csv --transpose", "dropped 1 of 60 rows"),
        ("id_not_first.csv", "`Registry entry` holds long whole numbers"),
        ("commented_rows.csv", "2 rows start like a comment"),
        ("hidden_rows.xlsx", "20 hidden rows"),
        ("remarks_empty.csv remarks_filled.csv", "left out `remarks`: empty"),
        ("formula_sheet.xlsx --by-sheet", "sheet `hull`: 300 formulas have no stored value"),
        ("hidden_sheet.xlsx --by-sheet", "sheet `hull`: it is hidden"),
        ("formula_column.xlsx", "row 2, column F, and count as empty; open the workbook"),
        ("group_time.xlsx --group-by visit", "Site 14:00: 60 rows"),
        ("err_spill.csv", "dropped 1 of 60 rows"),
        ("two.npy", "more follows the first array"),
    ];
    for (arguments, mention) in cases {
        let (_, said) = inspect(&desk, arguments);
        assert!(said.contains(mention), "{said}");
    }

    desk.succeeds("fit hidden_sheet.xlsx --by-sheet --out out");
    assert!(desk.read("out/summary.json").contains("it is hidden"));
}

#[test]
fn old_and_half_precision_arrays() {
    let desk = desk();
    let least = |file: &str| -> Vec<f64> {
        let rows = inspect(&desk, file).0.into_iter().filter(|line| line.starts_with('v'));
        rows.filter_map(|line| line.split_whitespace().nth(1)?.parse().ok()).collect()
    };
    let bytes = std::fs::read("tests/data/files/py2.npy").unwrap();
    let stored = bytes[128..].chunks(8).map(|it| f64::from_le_bytes(it.try_into().unwrap()));
    let first = stored.step_by(5).fold(f64::INFINITY, f64::min);

    assert!((least("py2.npy")[0] - first).abs() < 1e-6);
    assert!((least("half_precision.npy")[0] - HALF_LEAST).abs() < 1e-6);
}

/// The first column's least value, by NumPy.
const HALF_LEAST: f64 = -216.125;

#[test]
fn refusals_are_one_line_with_the_cause() {
    let desk = desk();
    let samples = "--samples samples.csv --group-by group";
    let cases = [
        ("fit numeric_header.csv".into(), "--header-line 1"),
        ("fit comma_comma.csv".into(), "decimal commas"),
        ("fit group_by_id.csv --group-by patient".into(), "as an id would"),
        ("fit format_xpt.xpt".into(), "haven::read_xpt"),
        (format!("counts counts_dot_thousands.csv {samples}"), "--decimal"),
        (format!("counts counts_no_gene_column.csv {samples}"), "no column names the genes"),
        (format!("counts counts_two_sheets.xlsx {samples}"), "--sheet"),
    ];
    for (line, cause) in cases {
        let said = desk.fails(2, &format!("{line} --out out"));
        assert!(said.contains(cause) && said.lines().count() == 1, "{said}");
    }
}

#[test]
fn a_network_file_in_utf16() {
    let desk = desk();
    desk.succeeds("fit york.csv code_999.clean.csv --network network_utf16.toml --out out");
    assert!(desk.json("out/summary.json")["rounds"][1]["transfer_seconds"].as_f64().unwrap() > 0.0);
}

#[test]
fn constant_columns_are_dropped_on_request() {
    let desk = desk();
    for (site, value) in [("a", |_| 1), ("b", |row| row % 3)] as [(&str, fn(usize) -> usize); 2] {
        let york = desk.read(if site == "a" { "york.csv" } else { "format_sav.clean.csv" });
        let lines = york.lines().enumerate().map(|(row, line)| match row {
            0 => format!("{line},form\n"),
            _ => format!("{line},{}\n", value(row)),
        });
        desk.write(&format!("{site}.csv"), lines.collect::<String>());
    }
    assert!(desk.fails(2, "fit a.csv b.csv --out out").contains("--drop-constant"));
    assert!(
        desk.succeeds("fit a.csv b.csv --drop-constant --out out").contains("`form`: constant")
    );
    assert_eq!(desk.json("out/summary.json")["variables"].as_array().unwrap().len(), 5);
}

/// The first group's table, and all that was said.
fn counts(desk: &Desk, matrix: &str, samples: &str) -> (String, String) {
    let said =
        desk.succeeds(&format!("counts {matrix} --samples {samples} --group-by group --out out"));
    (desk.read("out/control.csv"), said)
}

#[test]
fn count_matrices_and_sample_tables_read_like_plain_ones() {
    let desk = desk();
    let plain = counts(&desk, "counts.csv", "samples.csv").0;
    let cases = [
        ("counts.csv", "samples_spaces.tsv", ""),
        ("counts.csv", "samples_spaces_comma.csv", ""),
        ("counts_bam_header.csv", "samples_age.csv", "`S01.bam` to `S01`"),
        ("counts_total_row.csv", "samples.csv", "left out `Total`"),
        ("counts_old_tallies.tsv", "samples.csv", "left out `no_feature`"),
        ("counts_pandas_index.csv", "samples.csv", ""),
        ("counts_description.tsv", "samples.csv", ""),
        ("counts_two_sheets.xlsx --sheet raw", "samples.csv", ""),
    ];
    for (matrix, samples, mention) in cases {
        let (table, said) = counts(&desk, matrix, samples);
        assert!(table == plain && said.contains(mention), "{matrix} {samples}: {said}");
    }

    let thousands = counts(&desk, "counts_dot_thousands.csv --decimal comma", "samples.csv").0;
    assert_eq!(thousands, counts(&desk, "counts_dot_thousands.clean.csv", "samples.csv").0);
}

#[test]
fn sample_ids_and_groups() {
    let desk = desk();
    let table = counts(&desk, "counts_numeric_ids.csv", "samples_row_numbers.csv").0;
    let ids: Vec<&str> = table.lines().skip(1).filter_map(|line| line.split(',').next()).collect();
    assert_eq!(ids, ["2", "4", "6", "8", "10", "12"]);

    let run = |matrix: &str, rest: &str| {
        format!("counts {matrix} --group-by group --out other --samples {rest}")
    };
    desk.write("tied.csv", desk.read("samples_row_numbers.csv").replace(",sample,", "a,b,"));
    assert!(desk.fails(2, &run("counts_numeric_ids.csv", "tied.csv")).contains("`a`, `b`"));

    let unmatched = desk.fails(2, &run("counts_numeric_ids.csv", "samples.csv"));
    assert!(unmatched.contains("`gene`, `1`") && unmatched.contains("`S01`, `S02`"), "{unmatched}");

    assert!(desk.succeeds(&run("counts.csv", "samples_case.csv")).contains("one letter case"));
    assert!(desk.succeeds(&run("counts.csv", "samples_cp1251.csv")).contains("--charset"));
    desk.succeeds(&run("counts.csv", "samples_cp1251.csv --charset windows-1251"));
    assert!(desk.has("other/опыт.csv"));
}

#[test]
fn stray_quotes_swallow_no_genes() {
    let line = "counts quote_in_description.gct --samples quote_in_description.samples.csv --group-by grp --out out";
    assert!(desk().succeeds(line).contains("of 200 genes"));
}
