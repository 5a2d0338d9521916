//! Sites named like our own columns, or like Windows's devices.

use crate::Desk;

#[test]
fn no_name_repeats_a_column_or_takes_a_reserved_file() {
    let desk = Desk::with_sites();
    let names = ["common", "from", "correlation", "nul", "COM1.north", "console"];
    let mut table = String::new();
    for (place, name) in names.iter().enumerate() {
        let site = desk.read(&format!("data/sites/site{}.csv", place % 3 + 1));
        let (header, rows) = site.split_once('\n').unwrap();
        table.extend((place == 0).then(|| format!("site,{header}\n")));
        table.extend(rows.lines().skip(place / 3).step_by(2).map(|row| format!("{name},{row}\n")));
    }
    desk.write("all.csv", table);
    desk.succeeds("fit all.csv --group-by site --out out");

    for (file, renamed) in [("edges", "common~2"), ("discoveries", "partial_correlation~2")] {
        let text = desk.read(&format!("out/{file}.csv"));
        let header: Vec<&str> = text.lines().next().unwrap().split(',').collect();
        let distinct: std::collections::HashSet<_> = header.iter().collect();
        assert!(distinct.len() == header.len() && header.contains(&renamed), "{header:?}");
    }
    for stem in ["%6Eul", "%43OM1.north", "console", "common"] {
        assert!(desk.has(&format!("out/precision/{stem}.csv")), "{stem}");
    }
}
