//! The cells and declarations that each format hands on. The files were saved by pandas, pyarrow,
//! ReadStat, DuckDB and openpyxl.

use super::DeclaredAs::*;
use super::*;

struct Read {
    /// Each row's cells between bars, with numbers marked by `=`.
    rows: Vec<String>,
    form: Form,
}

impl Read {
    fn of(path: &Path, options: &Reader) -> Result<Self, InputError> {
        let mut rows = Vec::new();
        let form = for_each_row(path, options, &mut |_, cells| {
            let shown = cells.iter().map(|cell| match cell {
                Cell::Number(number) => format!("={number}"),
                Cell::Text(text) => text.to_string(),
            });
            rows.push(shown.collect::<Vec<_>>().join("|"));
            Ok(())
        })?;
        Ok(Self { rows, form })
    }

    fn purposes(&self) -> Vec<(usize, DeclaredAs)> {
        let columns = self.form.declared.iter().enumerate();
        columns.filter_map(|(place, declared)| Some((place, declared.purpose?))).collect()
    }

    fn values(&self, place: usize) -> Vec<&str> {
        let cells = self.rows[1..].iter().map(|row| row.split('|').nth(place).unwrap());
        cells.collect::<std::collections::BTreeSet<_>>().into_iter().collect()
    }
}

fn path(file: &str) -> std::path::PathBuf {
    Path::new("tests/data/forms").join(file)
}

fn saved(file: &str) -> Read {
    Read::of(&path(file), &Reader::new()).unwrap()
}

fn rows(content: impl AsRef<[u8]>, options: &Reader) -> Result<Vec<String>, InputError> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    Read::of(file.path(), options).map(|read| read.rows)
}

fn private() -> Reader {
    Reader { bounded: Some(Vec::new()), ..Reader::new() }
}

#[test]
fn formats_say_whether_they_store_names() {
    for file in ["kinds.parquet", "codes.sav", "strl.dta", "ids.npy"] {
        assert!(open(&path(file)).unwrap().stores_names());
    }
    assert!(!open(&path("gap.xlsx")).unwrap().stores_names());
    assert!(!open(Path::new("Cargo.toml")).unwrap().stores_names());
}

#[test]
fn spss_declarations() {
    assert_eq!(saved("weighted.sav").purposes(), [(5, Weight)]);
    assert_eq!(saved("filtered.sav").purposes(), [(5, Filter)]);

    let nominal = saved("nominal.sav");
    assert_eq!(nominal.purposes(), [(5, Nominal), (6, Nominal)]);
    assert_eq!(nominal.values(5), ["=1", "=2", "=3"]);
    let labels = [(1.0, "Leeds".into()), (2.0, "York".into()), (3.0, "Hull".into())];
    assert_eq!(nominal.form.declared[5].value_labels, labels);

    // One of `sex`'s three labels is for a missing code, and `grade` is ordinal.
    let codes = saved("codes.sav");
    assert_eq!(codes.purposes(), [(3, Time)]);
    assert_eq!(codes.form.declared[1].value_labels, [(1.0, "f".into()), (2.0, "m".into())]);
    assert_eq!(codes.rows[1..], ["|=1|=1|36:00:00", "unknown ward|=2|=2|00:01:00"]);
}

#[test]
fn spss_dates_texts_and_code_pages() {
    assert_eq!(saved("date_group.sav").values(5), ["2023-01-05", "2024-01-05"]);
    assert_eq!(saved("long_text_missing.sav").values(5), ["", "Leeds", "York"]);
    assert_eq!(saved("enc_CP932.sav").rows[0], "体重|血圧|血糖");
    assert_eq!(saved("enc_CP936.sav").rows[0], "体重|血压|血糖");

    for (charset, bytes, text) in [
        ("cp932", &b"\x91\xcc"[..], "体"),
        ("CP949", b"\xb0\xa1", "가"),
        ("cp950", b"\xa4\x40", "一"),
        ("874", b"\xa1", "ก"),
    ] {
        assert_eq!(rows(bytes, &Reader::new().charset(charset)).unwrap(), [text]);
    }
}

#[test]
fn stata_labels_times_and_long_texts() {
    let read = saved("labelled.dta");
    assert_eq!(read.purposes(), [1, 2, 3, 4].map(|place| (place, Time)));
    assert_eq!(read.form.declared[0].value_labels, [(0.0, "Leeds".into()), (1.0, "York".into())]);
    assert_eq!(read.rows[1], "=0|2023-01-05|2023-01-05|2023-01|2023-Q1");
    assert_eq!(read.rows[2], "=1|1969-12-31|1969-12-31 10:30:00.500|1969-12|1969-Q4");

    let read = saved("strl.dta");
    assert_eq!(read.values(5), ["Leeds", "York"]);
    assert!(read.form.notes.is_empty());
}

#[test]
fn parquet_types_and_declarations() {
    let read = saved("kinds.parquet");
    assert_eq!(read.purposes(), [0, 1, 2, 4, 5].map(|place| (place, Time)));
    assert_eq!(
        read.rows[1..],
        [
            "2023-01-05|2023-01-05|10:30:00|nested|36:00:00|00:00:01.5|123456789012345678|18446744073709551615|=4294967295|=-1.25|=1.5|a",
            "1969-12-31 10:30:00.500|||nested|-00:00:01||=-7|=1|=1||=-2|",
        ]
    );
    assert_eq!(saved("named_index.parquet").purposes(), [(5, Index)]);
    assert_eq!(saved("nanosecond_dates.parquet").purposes(), [(5, Time)]);
    assert_eq!(saved("interval.parquet").purposes(), [(5, Time)]);
    assert_eq!(saved("ids.npy").rows[1], "123456789012345679|=-3");
}

#[test]
fn parquet_nulls_keep_their_places_across_pages_and_groups() {
    let expected: Vec<_> = (0..700).filter(|n| n % 7 > 0).map(|n| format!("={n}")).collect();
    assert_eq!(saved("groups.parquet").rows[1..], expected);
}

#[test]
fn a_stray_cell_widens_only_its_own_row() {
    for (file, widest) in [("margin_note.xlsx", 8), ("note_in_XFD1.xlsx", 16_384)] {
        let mut widths: Vec<_> =
            saved(file).rows.iter().map(|row| row.split('|').count()).collect();
        widths.sort_unstable();
        assert_eq!(widths.pop(), Some(widest));
        assert_eq!(widths, [widths[0]; 80]);
        assert!(widths[0] <= 6);
    }
}

#[test]
fn the_delimiter_must_cut_the_header_too() {
    for (text, last) in [
        ("sample;group;rin\nS1;control;7,5\nS2;treated;7,5\n", "S2|treated|7,5"),
        ("My samples\nsample\trin\nS1\t7,5\nS2\t7,5\nS3\t7,5\n", "S3|7,5"),
        ("weight, kg;size, cm\nr1;1,5;2,5\nr2;3,5;4,5\n", "r2|3,5|4,5"),
    ] {
        assert_eq!(rows(text, &Reader::new()).unwrap().last().unwrap(), last);
    }
}

#[test]
fn under_privacy_empty_rows_count() {
    let text = ",\na,b\n,\n1,2\n\n,\n";
    assert_eq!(rows(text, &private()).unwrap(), ["a|b", "|", "1|2", "|"]);
    assert_eq!(rows(text, &Reader::new()).unwrap(), ["a|b", "1|2"]);

    let sheet = Read::of(&path("gap.xlsx"), &private()).unwrap();
    assert_eq!(sheet.rows, ["a|b|c", "=1|=2|", "||", "=3|=4|=5", "|=6|=7"]);
    assert!(sheet.form.notes[0].to_string().contains("merged"));
    assert_eq!(saved("gap.xlsx").rows, ["a|b|c", "=1|=2|", "=3|=4|=5", "=3|=6|=7"]);
}

#[test]
fn under_privacy_the_header_alone_tells_how_to_read() {
    let rows_of = |text: &str, options| rows(text, &options).unwrap();
    assert_eq!(rows_of("# x;y\n\na,b\n1;2;3\n4;5;6\n", private())[2], "1;2;3");
    assert_eq!(rows_of("sep=;\na,x;b,y,z\n1;2\n", private())[1], "1|2");
    let titled = "a title, of sorts\n".repeat(70) + "a;b\n1,5;2\n";
    assert_eq!(rows_of(&titled, private().header_line(71))[71], "1,5|2");
    assert!(rows("1,2\n", &private().header_line(0)).is_err());
    assert_eq!(rows_of(",\n1,2\n", private().header_line(0).delimiter(b',')), ["|", "1|2"]);

    assert_eq!(rows_of("a,b\n1\0,\x002\0,\x003\0,\x004\0", private())[0], "a|b");
    let utf16: Vec<u8> = "a,b\n1,2\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(rows(utf16, &private()).unwrap(), ["a|b", "1|2"]);
}

#[test]
fn under_privacy_only_the_header_spans_lines() {
    assert_eq!(rows("a,\"b\nc\"\n1,2\n", &private()).unwrap(), ["a|b\nc", "1|2"]);
    let error = rows("a,b\n1,2\n3,\"x\n5,y\"\n", &private()).unwrap_err();
    assert_eq!(error.line(), Some(3));
}

/// The hook belongs to the process, so the panics happen in another run of this test.
#[test]
fn a_parsers_panic_is_not_printed_but_others_reach_the_hosts_hook() {
    const CHILD: &str = "FEDHEAT_TEST_PANICS";
    if std::env::var_os(CHILD).is_some() {
        std::panic::set_hook(Box::new(|panic| eprintln!("host saw {:?}", panic.payload_as_str())));
        let failed = guarded::<()>(|| {
            std::thread::spawn(|| panic!("beside")).join().unwrap_err();
            panic!("inside")
        });
        assert!(failed.unwrap_err().to_string().contains("damaged (inside)"));
        std::panic::catch_unwind(|| panic!("after")).unwrap_err();
        return;
    }

    let mut child = std::process::Command::new(std::env::current_exe().unwrap());
    let output = child.args(["a_parsers_panic", "--nocapture"]).env(CHILD, "1").output().unwrap();
    assert!(output.status.success());
    assert_eq!(
        String::from_utf8_lossy(&output.stderr),
        "host saw Some(\"beside\")\nhost saw Some(\"after\")\n"
    );
}
