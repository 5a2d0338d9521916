//! Reading tables as people save them.

mod declared;
mod dictionary;
mod far;
mod formats;
mod forms;
mod honest;
mod never_panics;
mod private;
mod refusals;
mod sites;
mod summaries;
#[path = "../support/mod.rs"]
mod support;

use std::io::Write;

use fedheat::input::{InputError, Loaded, Reader, Severity};

const HEADER: &str = "alpha,beta,größe";
const BODY: &str = "1.5,-2.25,1200.5\n0.25,3.5,980\n-1,0.75,15000.25\n2.5,1.25,1100\n0.5,-0.5,2300.75\n3.25,2,870.5\n";

fn clean() -> String {
    format!("{HEADER}\n{BODY}")
}

fn read_files(reader: &Reader, files: &[(&str, &[u8])]) -> Result<Loaded, InputError> {
    let folder = tempfile::tempdir().unwrap();
    let save = |(name, content): &(&str, &[u8])| {
        let path = folder.path().join(name);
        std::fs::write(&path, content).map(|()| path).unwrap()
    };
    reader.read(&files.iter().map(save).collect::<Vec<_>>())
}

fn read(reader: &Reader, content: impl AsRef<[u8]>) -> Result<Loaded, InputError> {
    read_files(reader, &[("site.csv", content.as_ref())])
}

/// The clean table with a column put before it.
fn with_first_column(name: &str, value: impl Fn(usize) -> String) -> String {
    BODY.lines().enumerate().fold(format!("{name}{HEADER}\n"), |text, (row, line)| {
        format!("{text}{},{line}\n", value(row))
    })
}

fn gzip(content: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

/// One of the synthetic tables that mislead a reader which guesses.
fn case(reader: &Reader, file: &str) -> Loaded {
    reader.read(&[format!("tests/data/cases/{file}")]).unwrap_or_else(|error| panic!("{error}"))
}

fn warnings(loaded: &Loaded) -> String {
    let warnings = loaded.remarks.iter().filter(|note| note.severity() == Severity::Warning);
    warnings.map(|note| format!("{note}\n")).collect()
}

fn saved(file: &str) -> Vec<u8> {
    std::fs::read(format!("tests/data/forms/{file}")).unwrap()
}

#[test]
fn blank_rows_among_the_numbers_are_counted_and_true_or_false_is_named() {
    let loaded =
        read(&Reader::new(), "a,b,c\n1.5,2,True\n,,\n\n,,\n0.5,3,False\n2.5,1,True\n,,\n").unwrap();
    let notes = loaded.notes.join("\n");
    assert!(notes.contains("left out 2 row(s) with no value"), "{notes}");
    assert!(notes.contains("`c`: true and false (--keep"), "{notes}");
}
