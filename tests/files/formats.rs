//! The formats of statisticians' tools, as those tools' own libraries save them.

use std::io::{Cursor, Write};

use fedheat::input::Reader;

use crate::forms::same;
use crate::refusals::refused;
use crate::{clean, gzip, read, saved};

fn zipped(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in files {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(content).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn spss_with_declared_missing_values_long_texts_and_dates() {
    for file in ["declared.sav", "declared.zsav"] {
        let notes = same(saved(file));
        assert!(
            notes.contains("dropped 2 of 8") && notes.contains("`a_long_remark`, `seen`: text")
        );
    }
    let whole = saved("declared.sav");
    refused(&whole[..whole.len() - 200], "damaged or cut short");
}

#[test]
fn stata_parquet_and_old_excel() {
    assert!(same(saved("dated.dta")).contains("`seen`, `who`: text"));
    assert!(same(saved("typed.parquet")).contains("`seen`: text"));
    assert_eq!(same(saved("old.xls")), "");
    assert!(same(saved("hidden_column.xlsx")).contains("hidden columns B"));
}

#[test]
fn an_archive_of_one_table() {
    let table = clean().into_bytes();
    same(zipped(&[("study/a.csv", &table), ("__MACOSX/._a.csv", b"x")]));
    same(zipped(&[("a.xls", &saved("old.xls"))]));
    same(zipped(&[("a.xlsx", &saved("hidden_column.xlsx"))]));
    refused(zipped(&[("a.csv", &table), ("b.csv", &table)]), "2 files, not one: `a.csv`, `b.csv`");
}

#[test]
fn other_formats_are_named_with_their_conversion() {
    refused(gzip(b"X\n\0\0\0\x03\0\x04\x02\x02"), "RDS file, which is not read; convert it in R");
    refused(b"\x89HDF\r\n\x1a\n", "HDF5");
    refused(
        "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 5\n2 2 7\n",
        "Matrix Market",
    );
    refused("\u{feff}\n<HTML><table><tr><td>1</td></tr></table>", "HTML or XML");
    refused(
        "<?xml version='1.0'?>".encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
        "HTML or XML",
    );
    refused("[\n  [1, 2],\n  [3, 4]\n]", "JSON");
    refused("{\"a\": 1, \"b\": 2}\n", "JSON");
    refused(saved("portable_start.por"), "SPSS portable");
    refused(saved("t.tar.gz"), "tar archive");
    refused(saved("xz.rds"), "readRDS");
    refused(b"BZh51AY&SY", "bzip2");
    for name in ["PAR1", "[Na]", "<LOD", "{x}"] {
        assert!(read(&Reader::new(), clean().replace("alpha", name)).is_ok());
    }

    let folder = tempfile::tempdir().unwrap();
    let error = Reader::new().read(&[folder.path()]).unwrap_err();
    assert!(error.to_string().contains("pandas.read_parquet(FOLDER)"));
}

#[test]
fn parquet_is_checked_and_an_interval_stops_nothing() {
    refused(saved("bad_checksum.parquet"), "checksum");
    let loaded = read(&Reader::new(), saved("interval.parquet")).unwrap();
    assert_eq!(loaded.sites[0].rows().dim(), (80, 5));
}

#[test]
fn a_far_cell_is_refused_before_its_rectangle_is_held() {
    refused(saved("corner.xls"), "far from the table");
    refused(saved("corner.ods"), "far from the table");
}

#[test]
fn what_unpacks_past_the_limits_is_refused() {
    let zeros = vec![0; 20 << 20];
    refused(zipped(&[("a.csv", &zeros)]), "past the limit");
    refused(saved("bomb.parquet"), "past the limit");
    refused(saved("repeated_text.parquet"), "past the limit");
    refused(saved("bomb.ods"), "save it again");

    let whole = saved("declared.zsav");
    let after_dictionary =
        whole.windows(8).position(|it| it == b"\xe7\x03\0\0\0\0\0\0").unwrap() + 8;
    let start = whole[..after_dictionary + 24].to_vec();
    let mut stream = flate2::write::ZlibEncoder::new(start, flate2::Compression::default());
    stream.write_all(&zeros).unwrap();
    refused(stream.finish().unwrap(), "past the limit");
}

#[test]
fn a_gzipped_array_is_checked_to_its_end() {
    let mut packed = gzip(&saved("plain.npy"));
    let checksum = packed.len() - 8;
    packed[checksum] ^= 1;
    refused(packed, "damaged");
}
