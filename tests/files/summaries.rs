//! Rows that summarise the others are told by their values.

use fedheat::input::Reader;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::forms::same;
use crate::{BODY, HEADER, clean, read, with_first_column};

fn labelled() -> String {
    with_first_column("name,", |row| format!("p{row}"))
}

#[test]
fn summaries_in_any_language_are_left_out() {
    let sum = "7,4.75,21452";
    let mean = "1.17,0.79,3575.33";
    for below in [
        format!("Summe,{sum}\n"),
        format!("合計,{sum}\n平均,{mean}\n"),
        format!("n,6,6,6\nMinimo,-1,-2.25,870.5\nMedia,{mean}\n"),
        format!(",{sum}\n"),
        format!("Mittel,{mean}\nSchiefe,0.3,0.2,2.1\n"),
        "Mean,1.3,0.2,900\nSD,1.1,2,300\n".into(),
    ] {
        assert!(same(labelled() + &below).contains("summaries of the rest"), "{below}");
    }
    same(labelled().replacen('\n', &format!("\nMoyenne,{mean}\n"), 1));
    same(clean() + sum);
    same(clean() + "Gesamt,4.75,21452\n");
}

#[test]
fn subtotals_are_left_out() {
    let rows: Vec<String> = labelled().lines().map(String::from).collect();
    let [first, second] = [&rows[..4], &rows[4..]].map(|rows| rows.join("\n"));
    for label in ["Subtotal", "North Total", "Ergebnis", ""] {
        same(format!(
            "{first}
{label},0.75,2,17180.75
{second}
{label},6.25,2.75,4271.25
"
        ));
    }
}

#[test]
fn a_label_alone_leaves_nothing_out() {
    let initials = |row: usize| ["AB", "CD", "EF", "GH", "JK", "SD"][row].to_owned();
    assert!(
        same(with_first_column("who,", initials)).contains("line 7 is labelled like a summary")
    );
}

#[test]
fn a_total_column_of_a_transposed_table_is_left_out() {
    let cell = |line: &str, place: usize| line.split(',').nth(place).unwrap().to_owned();
    let row = |(place, total): (usize, &str)| {
        let values: Vec<String> = BODY.lines().map(|line| cell(line, place)).collect();
        format!("{},{},{total}\n", cell(HEADER, place), values.join(","))
    };
    let rows: String = ["7", "4.75", "21452"].into_iter().enumerate().map(row).collect();

    let loaded =
        read(&Reader::new().transpose(true), format!("gene,a,b,c,d,e,f,Alle\n{rows}")).unwrap();
    assert_eq!(loaded.sites[0].rows().dim(), (6, 3));
    assert!(loaded.notes[0].contains("`Alle`"));
}

#[test]
fn ordinary_rows_are_never_taken_for_summaries() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..600 {
        let rows = random.random_range(8..60);
        let columns = random.random_range(2..7);
        let levels = [2, 5, 100, 100_000][random.random_range(0..4)];

        let mut text = (0..columns).map(|it| format!("x{it}")).collect::<Vec<_>>().join(",");
        for _ in 0..rows {
            let cells = (0..columns)
                .map(|_| (f64::from(random.random_range(0..levels)) / 4.0 + 0.5).to_string());
            text += &format!("\n{}", cells.collect::<Vec<_>>().join(","));
        }
        assert_eq!(read(&Reader::new(), &text).unwrap().sites[0].rows().nrows(), rows, "{text}");
    }
}
