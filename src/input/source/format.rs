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
    /// Its first bytes are one of these.
    starts: &'static [&'static [u8]],
    name: &'static str,
    remedy: &'static str,
}

const FOREIGN: [Foreign; 11] = [
    Foreign {
        starts: &[b"HEADER RECORD*******"],
        name: "a SAS transport file",
        remedy: "convert it in R: write.csv(haven::read_xpt(FILE), 'table.csv')",
    },
    Foreign {
        starts: &[b"\0\0\0\0\0\0\0\0\0\0\0\0\xc2\xea\x81\x60"],
        name: "a SAS data set",
        remedy: "convert it in R: write.csv(haven::read_sas(FILE), 'table.csv')",
    },
    Foreign {
        starts: &[b"X\n\0\0\0"],
        name: "an RDS file",
        remedy: "convert it in R: write.csv(readRDS(FILE), 'table.csv')",
    },
    Foreign {
        starts: &[b"RDX2\n", b"RDX3\n"],
        name: "an RData file",
        remedy: "convert it in R: write.csv(get(load(FILE)), 'table.csv')",
    },
    Foreign {
        starts: &[b"\x89HDF\r\n"],
        name: "an HDF5 file",
        remedy: "convert it in Python: pandas.read_hdf(FILE).to_csv('table.csv'), or for .h5ad, \
                 anndata.read_h5ad(FILE).to_df().to_csv('table.csv')",
    },
    Foreign {
        starts: &[b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"],
        name: "a MATLAB file",
        remedy: "load it, and convert it with writematrix(X, 'table.csv')",
    },
    Foreign {
        starts: &[b"ARROW1\0", b"FEA1\0"],
        name: "an Arrow or Feather file",
        remedy: "convert it in Python: pandas.read_feather(FILE).to_parquet('table.parquet')",
    },
    Foreign {
        starts: &[b"\x80\x04\x95", b"\x80\x05\x95"],
        name: "a Python pickle",
        remedy: "convert it in Python: pandas.read_pickle(FILE).to_csv('table.csv')",
    },
    Foreign {
        starts: &[b"SQLite format 3\0"],
        name: "an SQLite database",
        remedy: "export the table: sqlite3 -header -csv FILE 'select * from TABLE' > table.csv",
    },
    Foreign {
        starts: &[b"BZh91AY", b"\xfd7zXZ\0", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!\x1a"],
        name: "packed with bzip2, xz, zstd, 7-Zip or RAR",
        remedy: "unpack it first",
    },
    Foreign { starts: &[b"%PDF-"], name: "a PDF document", remedy: "export its table as CSV" },
];

impl Format {
    pub(super) fn of(start: &[u8]) -> Result<Self, InputError> {
        let is_it = |foreign: &&Foreign| foreign.starts.iter().any(|it| start.starts_with(it));
        if let Some(Foreign { name, remedy, .. }) = FOREIGN.iter().find(is_it) {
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
