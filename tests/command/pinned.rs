//! The matrices and q-values of release 0.1.0, which `tests/data/pinned` holds. Its bytes belong to wire
//! version 1, and are checked where a site can be made to speak that: in `src/heat/tests.rs`.

use std::collections::BTreeMap;
use std::path::Path;

use crate::Desk;

/// Other processors round differently, which can move a 16-bit value on the wire by one step.
const ABSOLUTE_TOLERANCE: f64 = 1e-3;
const RELATIVE_TOLERANCE: f64 = 0.01;

fn stored(file: &str) -> String {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(file);
    std::fs::read_to_string(path).unwrap()
}

/// Each line's numbers, under the text of its other cells.
fn numbers_by_label(table: &str) -> BTreeMap<String, Vec<f64>> {
    let mut lines = BTreeMap::new();
    for line in table.lines() {
        let label: Vec<_> = line.split(',').filter(|cell| cell.parse::<f64>().is_err()).collect();
        let numbers = line.split(',').filter_map(|cell| cell.parse::<f64>().ok());
        lines.entry(label.join(",")).or_insert_with(Vec::new).extend(numbers);
    }
    lines
}

fn assert_pinned(desk: &Desk, case: &str, fit: &str) {
    desk.succeeds(&format!(
        "fit {fit} --start local --differences precision --encoding compact --out out"
    ));

    for file in ["common.csv", "precision/site2.csv", "edges.csv", "intervals.csv"] {
        let found = numbers_by_label(&desk.read(&format!("out/{file}")));
        let pinned = numbers_by_label(&stored(&format!("pinned/{case}/{file}")));
        assert!(found.keys().eq(pinned.keys()), "{case}: {file} has other lines");

        for (label, pinned) in &pinned {
            assert_eq!(found[label].len(), pinned.len(), "{case}: {file}, {label}");
            for (found, pinned) in found[label].iter().zip(pinned) {
                let tolerance = ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * pinned.abs();
                assert!((found - pinned).abs() <= tolerance, "{case}: {file}, {label}: {found}");
            }
        }
    }
}

fn desk_with_reference_sites() -> Desk {
    let desk = Desk::new();
    for (number, name) in (1..).zip(["a", "b", "c"]) {
        let table = stored(&format!("small/sites/{name}.csv"));
        desk.write(&format!("data/sites/site{number}.csv"), table);
    }
    desk
}

#[test]
fn the_reference_sites_keep_their_results() {
    let desk = desk_with_reference_sites();
    assert_pinned(&desk, "default", "SITES");
    assert_pinned(&desk, "ranks", "SITES --method heat --transform rank --shrinkage universal");
}

#[test]
fn a_band_at_unequal_sites_keeps_its_results() {
    let desk = Desk::new();
    desk.succeeds(
        "generate --graph band --variables 24 --sites 3 --scenario unequal-sizes --seed 2 --out data",
    );
    assert_pinned(&desk, "band", "SITES");
}
