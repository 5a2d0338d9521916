//! What cannot be read is refused with its place and a remedy.

use fedheat::input::Reader;

use crate::{BODY, HEADER, clean, gzip, read, saved};

#[track_caller]
pub(crate) fn refused(content: impl AsRef<[u8]>, because: &str) {
    let message = read(&Reader::new(), content).unwrap_err().to_string();
    assert!(message.contains("site.csv") && message.contains(because), "{message}");
}

#[test]
fn broken_tables() {
    refused("", "no rows of numbers");
    refused(HEADER, "no rows of numbers");
    refused(clean().replace("3.5", "oops"), "line 3: column `beta` holds `oops`");
    refused(clean().replace("3.5", "inf"), "line 3: column `beta` holds `inf`");
    refused(clean().replace("3.5", "\"3,5\""), "line 3: column `beta` holds `3,5`");
    refused(format!("{HEADER}\n{}", BODY.replace('\n', "%\n")), "column `größe` holds `1200.5%`");
    refused(format!("{HEADER}\n(1),(2),3\n{BODY}"), "line 2: column `alpha` holds `(1)`");
    refused(clean() + "1,2\n", "line 8: this row has 2 cells");
    refused(clean() + "1,2,3,4\n", "line 8: this row has 4 cells");
    refused(clean() + "\"1,2,3\n", "line 8: a quotation mark");
    refused(format!("a,b,a\n{BODY}"), "named `a`");
    refused([0, 1, 2, 3].repeat(50), "not a text table");
}

#[test]
fn ambiguous_headers() {
    refused(format!("{HEADER}\nkg,cm,mm\n{BODY}"), "--header-line");
    refused(format!("7157,672,675\n{BODY}"), "--header-line 1 or --no-header");
}

#[test]
fn a_correlation_or_covariance_matrix() {
    refused(",a,b,c\na,1,0.5,0.2\nb,0.5,1,0.1\nc,0.2,0.1,1\n", "correlation or covariance");
    refused("a,b,c\n4.5,,\n0.5,2.5,\n0.2,0.1,3.5\n", "correlation or covariance");
}

#[test]
fn sizes_past_the_limits_and_damaged_archives() {
    refused(gzip(&vec![b'1'; 1 << 20]).repeat(4000), "past the limit");
    refused(&gzip(clean().repeat(9).as_bytes())[..60], "cut short");
    refused(&saved("titled.xlsx")[..900], "not a readable .xlsx");
    refused(&saved("plain.npy")[..150], "cut short");
    refused(b"\x93NUMPY\x01\x00\x50\x00{'descr': '<f8', 'fortran_order': True, 'shape': (99999999, 99999)}", "GiB");
    refused((vec!["0.5"; 70_000].join(",") + "\n").repeat(3), "70000 variables are past the limit");
}

#[test]
fn measurements_without_a_name_are_no_index() {
    refused(format!("beta,größe\n{BODY}"), "a column of numbers has no name");
}

#[test]
fn points_that_may_group_thousands() {
    let text = "a\tb\n1.013\t4\n997\t7\n1.049\t2\n";
    refused(text, "--decimal");
    let sites = read(&Reader::new().decimal(fedheat::input::Decimal::Comma), text).unwrap().sites;
    assert_eq!(sites[0].rows().column(0).to_vec(), [1013.0, 997.0, 1049.0]);
}
