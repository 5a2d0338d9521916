//! The two forms that matrices are written in.
//!
//! A dense one has the names in its header and its first column. A sparse one has the non-zero entries
//! with the same digits, and its names are in a file of their own, numbered from 1.

use std::io::{self, Write};

use super::tables;
use super::text::{Number, cell, stems};
use crate::SparseSymmetric;

/// Up to this size matrices are dense unless asked otherwise, because programs written for release
/// 0.2.0 expect that of every size that it accepted.
const MOST_DENSE_VARIABLES: usize = 16_000;

/// The form in which a result's matrices are written.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Matrices {
    /// CSV files with every entry
    Dense,
    /// Matrix Market files, with only the discoveries in network.graphml
    Sparse,
}

impl Matrices {
    pub(super) fn usual_for(variables: usize) -> Self {
        if variables <= MOST_DENSE_VARIABLES { Self::Dense } else { Self::Sparse }
    }

    pub(super) fn file(self, stem: &str) -> String {
        match self {
            Self::Dense => format!("{stem}.csv"),
            Self::Sparse => format!("{stem}.mtx"),
        }
    }

    pub(super) fn site_files<'a>(self, sites: impl IntoIterator<Item = &'a str>) -> Vec<String> {
        stems(sites).iter().map(|stem| self.file(&format!("precision/{stem}"))).collect()
    }

    /// Whether the variables' names need a file of their own.
    pub(super) fn lacks_names(self) -> bool {
        self == Self::Sparse
    }

    pub(super) fn write(
        self,
        out: &mut dyn Write,
        variables: &[String],
        matrix: &SparseSymmetric,
    ) -> io::Result<()> {
        match self {
            Self::Dense => tables::write_matrix(out, variables, matrix),
            Self::Sparse => write_matrix_market(out, matrix),
        }
    }
}

/// The format holds the lower triangle, and counts from 1.
fn write_matrix_market(out: &mut dyn Write, matrix: &SparseSymmetric) -> io::Result<()> {
    let mut entries = matrix.upper_entries();
    writeln!(out, "%%MatrixMarket matrix coordinate real symmetric")?;
    writeln!(out, "{0} {0} {1}", matrix.size(), entries.len())?;
    entries.try_for_each(|(row, column, value)| {
        writeln!(out, "{} {} {}", column + 1, row + 1, Number(value))
    })
}

pub(super) fn write_names(out: &mut dyn Write, variables: &[String]) -> io::Result<()> {
    writeln!(out, "index,variable")?;
    (1_usize..).zip(variables).try_for_each(|(index, name)| writeln!(out, "{index},{}", cell(name)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matrices_turn_sparse_just_past_the_sizes_of_the_last_release() {
        assert_eq!(Matrices::usual_for(16_000), Matrices::Dense);
        assert_eq!(Matrices::usual_for(16_001), Matrices::Sparse);
    }
}
