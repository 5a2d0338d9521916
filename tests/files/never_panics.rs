//! Any bytes give finite tables or an error.

use fedheat::counts::Pipeline;
use fedheat::input::{Impute, Reader};
use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::{clean, gzip, read, read_files, saved, support::seeded};

const BINARY: [&str; 6] = [
    "declared.sav",
    "declared.zsav",
    "dated.dta",
    "typed.parquet",
    "old.xls",
    "../files/format_ods.ods",
];

fn reader() -> impl Strategy<Value = Reader> {
    let base = Reader::new;
    select(vec![
        base(),
        base(),
        base().transpose(true),
        base().group_by("a"),
        base().transpose(true).group_by("a"),
        base().header_line(2),
        base().header_line(0),
        base().intersect(true).impute(Impute::Mean),
        base().columns(["a"]),
        base().delimiter(b' '),
    ])
}

/// Text that is nearly a table.
fn soup() -> impl Strategy<Value = String> {
    let cell = select(vec![
        "1", "2", "0", "2.5", "3,5", "1.234", "70", "a", "b", "id", "", "", "NA", "#", "# x", "\"",
        "é", "total", "1e999", " ", "#1.2",
    ]);
    let rows = (1..5_usize).prop_flat_map(move |width| {
        prop::collection::vec(prop::collection::vec(cell.clone(), width..width + 2), 0..9)
    });
    (rows, select(vec![",", ";", "\t", " "]))
        .prop_map(|(rows, delimiter)| rows.iter().map(|row| row.join(delimiter) + "\n").collect())
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn near_tables(a in soup(), b in prop::option::of(soup()), reader in reader()) {
        let files: Vec<_> = [("a.csv", a.as_bytes())].into_iter().chain(b.as_ref().map(|b| ("b.csv", b.as_bytes()))).collect();
        if let Ok(loaded) = read_files(&reader, &files) {
            prop_assert!(loaded.sites.iter().all(|site| site.rows().iter().all(|value| value.is_finite()) && site.rows().ncols() == site.variables().len()));
        }
    }

    #[test]
    fn damaged_files(form in 0..4_usize, damage in prop::collection::vec((any::<Index>(), any::<u8>()), 1..4), reader in reader()) {
        let mut bytes = [clean().into_bytes(), gzip(clean().as_bytes()), saved("titled.xlsx"), saved("plain.npy")][form].clone();
        damage.iter().for_each(|(place, byte)| *place.get_mut(&mut bytes) = *byte);
        if let Ok(loaded) = read(&reader, bytes) {
            prop_assert!(loaded.sites.iter().all(|site| site.rows().iter().all(|value| value.is_finite())));
        }
    }

    #[test]
    fn damaged_binary_formats(file in select(&BINARY[..]), damage in prop::collection::vec((any::<Index>(), any::<u8>()), 1..4)) {
        let mut bytes = saved(file);
        damage.iter().for_each(|(place, byte)| *place.get_mut(&mut bytes) = *byte);
        if let Ok(loaded) = read(&Reader::new(), bytes) {
            prop_assert!(loaded.sites.iter().all(|site| site.rows().iter().all(|value| value.is_finite())));
        }
    }

    #[test]
    fn near_count_matrices(start in select(vec!["", "#1.2\n", "#1.3\n2,2,0,1\n", "g,a,b\ng1,90,70\n"]), counts in soup(), samples in soup()) {
        let folder = tempfile::tempdir().unwrap();
        let [matrix, table] = ["counts", "samples"].map(|name| folder.path().join(name));
        std::fs::write(&matrix, format!("{start}{counts}")).unwrap();
        std::fs::write(&table, format!("id,group\na,x\nb,y\n{samples}")).unwrap();
        if let Ok(expression) = Pipeline::new(table, "group").run(matrix) {
            prop_assert!(expression.groups.iter().all(|group| group.site.rows().iter().all(|value| value.is_finite())));
        }
    }
}
