//! Several sites, and the choice of columns.

use fedheat::input::{Impute, Reader};

use crate::{BODY, clean, read, read_files, with_first_column};

#[test]
fn sites_are_aligned_by_name() {
    let reversed: String = clean()
        .to_uppercase()
        .replace("SS", "ß")
        .lines()
        .map(|line| line.rsplit(',').collect::<Vec<_>>().join(" ,") + "\n")
        .collect();
    let sites = read_files(
        &Reader::new(),
        &[("a.csv", clean().as_bytes()), ("b.tsv.gz", reversed.as_bytes())],
    )
    .unwrap()
    .sites;
    assert_eq!((sites[1].name(), sites[1].rows()), ("b", sites[0].rows()));
}

#[test]
fn differing_variables_are_listed_or_intersected() {
    let (a, b) = (clean(), format!("beta,delta,alpha\n{BODY}"));
    let files = [("a.csv", a.as_bytes()), ("b.csv", b.as_bytes())];
    let message = read_files(&Reader::new(), &files).unwrap_err().to_string();
    assert!(
        message.contains("it lacks `größe` and it adds `delta`") && message.contains("--intersect")
    );
    let sites = read_files(&Reader::new().intersect(true), &files).unwrap().sites;
    assert_eq!(
        (sites[1].variables().join(","), sites[1].rows()[[0, 0]]),
        ("alpha,beta".into(), 1200.5)
    );
}

#[test]
fn two_files_with_one_stem_are_refused() {
    let error =
        read_files(&Reader::new(), &[("a.csv", clean().as_bytes()), ("a.tsv", clean().as_bytes())])
            .unwrap_err();
    assert!(error.to_string().contains("would both be the site `a`"));
}

#[test]
fn one_file_splits_into_groups() {
    let text = with_first_column("ward,", |row| ["2", "None", "2", "", "None", "2"][row].into());
    let loaded = read(&Reader::new().group_by("Ward"), &text).unwrap();
    let found: Vec<_> =
        loaded.sites.iter().map(|site| (site.name(), site.rows().column(0).to_vec())).collect();
    assert_eq!(found, [("2", vec![1.5, -1.0, 3.25]), ("None", vec![0.25, 0.5])]);
    assert!(loaded.notes[0].contains("1 rows with no `ward`"));
    assert!(
        read(&Reader::new().group_by("site"), text)
            .unwrap_err()
            .to_string()
            .contains("no column `site`")
    );
}

#[test]
fn columns_are_chosen_before_rows_are_dropped() {
    let text = clean().replace("3.5", "NA");
    for reader in [Reader::new().drop(["BETA"]), Reader::new().columns(["alpha", "größe"])] {
        assert_eq!(read(&reader, &text).unwrap().sites[0].rows().dim(), (6, 2));
    }
    assert!(
        read(&Reader::new().drop(["bet"]), &text)
            .unwrap_err()
            .to_string()
            .contains("--drop names `bet`")
    );
    assert_eq!(
        read(&Reader::new().impute(Impute::Mean), text).unwrap().sites[0].rows()[[1, 1]],
        0.25
    );
}

#[test]
fn each_sheet_can_be_a_site() {
    let reader = Reader::new().by_sheet(true);
    let sites = read(&reader, crate::saved("two_sheets.xlsx")).unwrap().sites;
    assert_eq!([sites[0].name(), sites[1].name()], ["Sheet", "second"]);
    assert_eq!(sites[1].rows(), read(&Reader::new(), clean()).unwrap().sites[0].rows());
    assert_eq!(sites[0].rows(), sites[1].rows() * 2.0);
    let refusal = read(&reader.clone().header_line(99), crate::saved("two_sheets.xlsx"));
    assert!(refusal.unwrap_err().to_string().contains("sheet `Sheet`"));
    assert!(read(&reader, clean()).unwrap_err().to_string().contains("leave out --by-sheet"));
}

#[test]
fn true_and_false_are_numbers_only_when_kept() {
    let text = with_first_column("smoker,", |row| ["True", "FALSE"][row % 2].into());
    assert_eq!(read(&Reader::new(), &text).unwrap().sites[0].variables().len(), 3);
    let sites = read(&Reader::new().keep(["smoker"]), &text).unwrap().sites;
    assert_eq!(sites[0].rows().column(0).to_vec(), [1.0, 0.0, 1.0, 0.0, 1.0, 0.0]);
}

#[test]
fn a_misspelled_name_is_shown_the_nearest_first() {
    let names: Vec<_> = (0..30).map(|column| format!("x{column}")).collect();
    let text = format!("{},hospital\n{}leeds\n", names.join(","), "1.5,".repeat(30));
    let message = read(&Reader::new().group_by("hospitl"), text).unwrap_err().to_string();
    assert!(message.contains("but `hospital`, "), "{message}");
}

#[test]
fn a_spreadsheets_day_numbers_are_pointed_out() {
    let text = with_first_column("visit,", |row| (45_300 + row * 37 % 100).to_string());
    assert!(read(&Reader::new(), text).unwrap().notes[0].contains("`visit` holds what may be"));
}

#[test]
fn groups_that_are_spelled_nearly_alike_are_pointed_out() {
    for other in ["CAFÉ", "Cafe\u{301}", "Café.", "Ｃａｆé"] {
        let text =
            crate::with_first_column("site,", |row| if row < 3 { "Café" } else { other }.into());
        let notes = crate::read(&Reader::new().group_by("site"), text).unwrap().notes;
        assert!(notes.iter().any(|note| note.contains("spell them alike")), "{other}");
    }
}
