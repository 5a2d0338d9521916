//! Every form gives the numbers and names of the clean file.

use fedheat::input::{Decimal, Reader};

use crate::{BODY, HEADER, clean, gzip, read, saved, with_first_column};

#[track_caller]
fn assert_reads(reader: &Reader, content: impl AsRef<[u8]>, names: &str) -> String {
    let shown = String::from_utf8_lossy(content.as_ref()).into_owned();
    let loaded = read(reader, content).unwrap_or_else(|error| panic!("{error}\n{shown}"));
    let expected: Vec<f64> = BODY.split([',', '\n']).filter_map(|cell| cell.parse().ok()).collect();
    let site = &loaded.sites[0];
    assert_eq!(
        (site.variables().join(","), site.rows().iter().copied().collect::<Vec<_>>()),
        (names.into(), expected),
        "{shown}"
    );
    loaded.notes.join("\n")
}

#[track_caller]
pub(crate) fn same(content: impl AsRef<[u8]>) -> String {
    assert_reads(&Reader::new(), content, HEADER)
}

#[test]
fn encodings() {
    assert_eq!(same(clean()), "");
    same(format!("\u{feff}{}", clean()));
    for text in [format!("\u{feff}{}", clean()), clean()] {
        same(text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
        same(text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>());
    }
    let legacy: Vec<u8> = clean().chars().map(|character| character as u8).collect();
    assert!(same(&legacy).contains("Windows-1252"));
    assert_reads(&Reader::new().charset("windows-1251"), legacy, "alpha,beta,grцЯe");
}

#[test]
fn delimiters_padding_and_line_ends() {
    for delimiter in ["\t", ";", "|", " ", "   ", " , ", " \t", "\u{a0};"] {
        same(clean().replace(',', delimiter));
    }
    for end in ["\r\n", "\r", "\n\n", ",\n", ",,\r\n", " \n", "\n,,\n"] {
        same(clean().replace('\n', end));
    }
    same(clean().trim_end());
    same(format!("{HEADER}\n{}", BODY.replace('\n', ",\n")));
    same(format!("sep=;\n{}", clean().replace(',', ";")));
    same(format!("\"{}\"", clean().trim_end().replace(',', "\", \"").replace('\n', "\"\n\"")));
    assert_reads(
        &Reader::new(),
        format!("\"al\npha\",\"b,\"\"c\",d\"\n{BODY}"),
        "al\npha,b,\"c,d\"",
    );
}

#[test]
fn spellings_of_numbers() {
    let continental = clean().replace(',', ";").replace('.', ",");
    same(&continental);
    same(continental.replace(';', "\t"));
    same(continental.replace(';', " "));
    for mark in [".", " ", "\u{a0}", "'"] {
        same(
            continental
                .replace("1200", &format!("1{mark}200"))
                .replace("1100", &format!("1{mark}100")),
        );
    }
    same(clean().replace("15000.25", "\"15,000.25\"").replace("1100", "\"1,100\""));
    same(
        clean()
            .replace('-', "−")
            .replace("980", "+9.8E+02")
            .replace("1100", "1.1D3")
            .replace("0.25,", ".25,"),
    );
    let open = "a;b\n1,250;2\n3,500;1\n7;4\n";
    assert!(
        read(&Reader::new(), open).unwrap_err().to_string().contains("line 2: `1,250` may have")
    );
    for (mark, value) in [(Decimal::Comma, 1.25), (Decimal::Point, 1250.0)] {
        assert_eq!(
            read(&Reader::new().decimal(mark), open).unwrap().sites[0].rows()[[0, 0]],
            value
        );
    }
    assert_eq!(read(&Reader::new(), format!("{open}0,5;1")).unwrap().sites[0].rows()[[0, 0]], 1.25);
}

#[test]
fn titles_comments_and_footers() {
    for above in [
        "Study of 2024\n",
        "Study,,\n,,\n",
        "# one, two, three\n# 12\n",
        "year,2024,\n",
        "Exported, by us\n\n",
        "# it's \"open\n",
    ] {
        same(format!("{above}{}", clean()));
    }
    same(format!("{HEADER}\n# a remark\n{BODY}# the end\n"));
    assert!(same(format!("{}Source: our lab\n", clean())).contains("line 8"));
    assert!(
        same(with_first_column("name,", |row| format!("p{row}")) + "Total,7,4.75,21452\n")
            .contains("totals")
    );
}

#[test]
fn headers() {
    same(format!("#{}", clean()));
    assert_reads(&Reader::new().header_line(1), format!("{HEADER}\nkg,cm,mm\n{BODY}"), HEADER);
    same(format!("# made by numpy\n# {}", clean().replace(',', " ")));
    assert_reads(&Reader::new(), format!("#a,#b,#c\n{BODY}"), "#a,#b,#c");
    assert!(assert_reads(&Reader::new(), BODY, "v1,v2,v3").contains("no names"));
    assert_reads(&Reader::new(), format!("# no names here\n{BODY}"), "v1,v2,v3");
    assert_reads(&Reader::new(), format!("0,1,2\n{BODY}"), "0,1,2");
    assert_reads(&Reader::new(), format!("a,7157,c\n{BODY}"), "a,7157,c");
    assert_reads(&Reader::new().header_line(1), format!("7157,672,675\n{BODY}"), "7157,672,675");
    assert_reads(&Reader::new(), format!("'=1+1,b,c\n{BODY}"), "=1+1,b,c");
}

#[test]
fn an_index_id_or_date_is_never_a_variable() {
    let scattered = |row: usize| (1000 + row * 37 % 11).to_string();
    let columns = [
        with_first_column("", |row| format!("\"{}\"", row + 1)),
        with_first_column("", |row| format!("\"r{row}\"")),
        with_first_column(",", scattered),
        with_first_column("Unnamed: 0,", scattered),
        with_first_column("X,", |row| (row + 1).to_string()),
        with_first_column("patient_id,", scattered),
        with_first_column("SampleID,", |row| if row == 0 { "A7".into() } else { scattered(row) }),
        with_first_column("who,", |row| format!("Sample {row}")),
        with_first_column("when,", |row| format!("2024-01-0{}", row + 1)),
        with_first_column("when,", |row| format!("0{}.01.2024", row + 1)),
    ];
    for text in columns {
        assert!(same(text).contains("left out"));
    }
    let kept =
        read(&Reader::new().keep(["dose"]), with_first_column("dose,", |row| row.to_string()))
            .unwrap();
    assert_eq!(kept.sites[0].variables().len(), 4);
}

#[test]
fn variables_in_rows() {
    let rows: Vec<Vec<String>> =
        clean().lines().map(|line| line.split(',').map(String::from).collect()).collect();
    let turned: String = (0..3)
        .map(|column| rows.iter().map(|row| &*row[column]).collect::<Vec<_>>().join(",") + "\n")
        .collect();
    for header in ["", "gene,s1,s2,s3,s4,s5,s6\n", ",0,1,2,3,4,5\n", "s1,s2,s3,s4,s5,s6\n"] {
        assert_reads(&Reader::new().transpose(true), format!("{header}{turned}"), HEADER);
    }
    assert!(
        read(&Reader::new(), format!(",s1,s2,s3,s4,s5,s6\n{turned}")).unwrap().notes[0]
            .contains("--transpose")
    );
}

#[test]
fn compressed_and_binary_files() {
    same(gzip(clean().as_bytes()));
    same([gzip(HEADER.as_bytes()), gzip(format!("\n{BODY}").as_bytes())].concat());
    assert!(same(saved("titled.xlsx")).contains("`day`"));
    assert!(
        read(&Reader::new(), saved("two_sheets.xlsx")).unwrap_err().to_string().contains("--sheet")
    );
    assert_reads(&Reader::new().sheet("second"), saved("two_sheets.xlsx"), HEADER);
    for file in ["plain.npy", "fortran_big_f4.npy"] {
        assert_reads(&Reader::new(), saved(file), "v1,v2,v3");
    }
}

#[test]
fn missing_values_drop_their_rows() {
    for spelling in ["", "NA", "NaN", "nan", "?", "#N/A", "n/a", "NULL", ".", "-"] {
        assert!(
            same(format!("{HEADER}\n{spelling},1.5,2\n{BODY}4,{spelling},{spelling}\n"))
                .contains("dropped 2 of 8 rows"),
            "{spelling}"
        );
    }
    assert!(same(with_first_column("remarks,", |_| String::new())).contains("`remarks`: empty"));
    let coded = format!("{}-999.0,1,1\n", clean());
    assert!(read(&Reader::new(), &coded).unwrap().notes[0].contains("--missing=-999"));
    assert_reads(&Reader::new().missing(["-999"]), coded, HEADER);
}

#[test]
fn rows_that_start_like_a_comment_are_counted() {
    assert!(same(clean() + "#####,1.5,2\n# the end\n").contains("left out 1 rows that start like"));
}
