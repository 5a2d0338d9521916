//! Telling a file's format from its first bytes.

use crate::input::InputError;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Format {
    Text,
    Npy,
    Parquet,
    Spss,
    Stata,
    /// A workbook, or an archive of one table.
    Zip,
    OldOffice,
}

/// A format that is known and not read.
struct Foreign {
    mark: Mark,
    name: &'static str,
    remedy: &'static str,
}

enum Mark {
    /// One of these stands at this offset.
    At(usize, &'static [&'static [u8]]),
    /// The text opens with one of these, whatever its spacing, case and encoding.
    Opening(&'static [&'static str]),
}

impl Mark {
    fn is_on(&self, start: &[u8]) -> bool {
        match self {
            Self::At(offset, marks) => start
                .get(*offset..)
                .is_some_and(|rest| marks.iter().any(|mark| rest.starts_with(mark))),
            Self::Opening(marks) => {
                // UTF-16 has zeros and UTF-8 a byte-order mark, but other letters must still count.
                let text = start.strip_prefix(b"\xef\xbb\xbf").unwrap_or(start);
                let visible = text.iter().filter(|byte| (b'!'..0xfe).contains(*byte));
                let text: Vec<u8> = visible.map(u8::to_ascii_lowercase).collect();
                marks.iter().any(|mark| text.starts_with(mark.as_bytes()))
            }
        }
    }
}

const FOREIGN: &[Foreign] = &[
    Foreign {
        mark: Mark::At(0, &[b"HEADER RECORD*******"]),
        name: "a SAS transport file",
        remedy: "convert it in R: write.csv(haven::read_xpt(FILE), 'table.csv')",
    },
    Foreign {
        mark: Mark::At(0, &[b"\0\0\0\0\0\0\0\0\0\0\0\0\xc2\xea\x81\x60"]),
        name: "a SAS data set",
        remedy: "convert it in R: write.csv(haven::read_sas(FILE), 'table.csv')",
    },
    Foreign {
        mark: Mark::At(0, &[b"X\n\0\0\0"]),
        name: "an RDS file",
        remedy: "convert it in R: write.csv(readRDS(FILE), 'table.csv')",
    },
    Foreign {
        mark: Mark::At(0, &[b"RDX2\n", b"RDX3\n"]),
        name: "an RData file",
        remedy: "convert it in R: write.csv(get(load(FILE)), 'table.csv')",
    },
    Foreign {
        mark: Mark::At(0, &[b"\x89HDF\r\n"]),
        name: "an HDF5 file",
        remedy: "convert it in Python: pandas.read_hdf(FILE).to_csv('table.csv'), or for .h5ad, \
                 anndata.read_h5ad(FILE).to_df().to_csv('table.csv')",
    },
    Foreign {
        mark: Mark::At(0, &[b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"]),
        name: "a MATLAB file",
        remedy: "load it, and convert it with writematrix(X, 'table.csv')",
    },
    Foreign {
        mark: Mark::At(0, &[b"ARROW1\0", b"FEA1\0"]),
        name: "an Arrow or Feather file",
        remedy: "convert it in Python: pandas.read_feather(FILE).to_parquet('table.parquet')",
    },
    Foreign {
        mark: Mark::At(0, &[b"\x80\x04\x95", b"\x80\x05\x95"]),
        name: "a Python pickle",
        remedy: "convert it in Python: pandas.read_pickle(FILE).to_csv('table.csv')",
    },
    Foreign {
        mark: Mark::At(0, &[b"SQLite format 3\0"]),
        name: "an SQLite database",
        remedy: "export the table: sqlite3 -header -csv FILE 'select * from TABLE' > table.csv",
    },
    Foreign {
        mark: Mark::At(0, &[b"\xfd7zXZ\0", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!\x1a"]),
        name: "packed with xz, zstd, 7-Zip or RAR",
        remedy: UNPACK,
    },
    Foreign { mark: Mark::At(4, &[b"1AY&SY"]), name: "packed with bzip2", remedy: UNPACK },
    Foreign {
        mark: Mark::At(257, &[b"ustar\0", b"ustar  \0"]),
        name: "a tar archive",
        remedy: "unpack it with tar -xf FILE, and name the tables",
    },
    Foreign {
        mark: Mark::At(0, &[b"%PDF-", b"{\\rtf"]),
        name: "a PDF or RTF document",
        remedy: "export its table as CSV",
    },
    Foreign {
        mark: Mark::At(0, &[b"CDF\x01", b"CDF\x02", b"CDF\x05"]),
        name: "a NetCDF file",
        remedy: "convert it in Python: xarray.open_dataset(FILE).to_dataframe().to_csv('table.csv')",
    },
    Foreign {
        mark: Mark::At(40, &[b"ASCII SPSS PORT FILE"]),
        name: "an SPSS portable file",
        remedy: "convert it in R: haven::write_sav(haven::read_por(FILE), 'table.sav')",
    },
    Foreign {
        mark: Mark::Opening(&["%%matrixmarket"]),
        name: "a Matrix Market file",
        remedy: "convert it in R: write.csv(as.matrix(Matrix::readMM(FILE)), 'table.csv')",
    },
    Foreign {
        mark: Mark::Opening(&[
            "<?xml",
            "<!",
            "<html",
            "<meta",
            "<style",
            "<div",
            "<table",
            "mime-version:",
        ]),
        name: "HTML or XML",
        remedy: "open it in a spreadsheet, and save it as .xlsx or CSV",
    },
    Foreign {
        mark: Mark::Opening(&["{\"", "[{", "[[", "[\""]),
        name: "JSON",
        remedy: "convert it in Python: pandas.read_json(FILE).to_csv('table.csv'), with lines=True if each line is a record",
    },
];

/// R packs its own files in these ways too.
const UNPACK: &str = "unpack it first, or if it is an RDS file, convert it in R: write.csv(readRDS(FILE), 'table.csv')";

impl Format {
    pub(super) fn of(start: &[u8]) -> Result<Self, InputError> {
        if let Some(Foreign { name, remedy, .. }) =
            FOREIGN.iter().find(|format| format.mark.is_on(start))
        {
            return Err(InputError::new(format!("this is {name}, which is not read; {remedy}")));
        }

        Ok(match start {
            [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Self::Npy,
            [b'P', b'K', 3, 4, ..] => Self::Zip,
            [0xd0, 0xcf, 0x11, 0xe0, ..] => Self::OldOffice,
            // A gene may be called PAR1, but no control character follows its name.
            [b'P', b'A', b'R', b'1', 0x15..=0x1f | 0..=8, ..] => Self::Parquet,
            [b'$', b'F', b'L', b'2' | b'3', b'@', ..] => Self::Spss,
            // Before release 117: the release, the byte order and the file type.
            [102..=115, 1 | 2, 1, ..] => Self::Stata,
            _ if start.starts_with(b"<stata_dta>") => Self::Stata,
            _ => Self::Text,
        })
    }
}
