//! Everything that crosses between a site and the aggregator. Nothing here can hold a row.
//!
//! Each request carries all that is needed to answer it, so a site that lost its state catches up
//! by recomputing. bincode goes by position: any change to these types or the enums inside them,
//! other than a new last variant, needs a new protocol version.

use serde::{Deserialize, Serialize};

use super::{Concern, Polish, Problem, Settings, Shrinkage, Split, Transform};
use crate::stats::packed::{Encoding, Numbers};
use crate::stats::pooling::Summary;
use crate::stats::sparse::SparseSymmetric;
use crate::stats::triangle::{Entry, Triangle};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Request {
    Describe(Plan),
    Summarise(Plan),
    /// The estimate is relative to the site's scales.
    Refine {
        plan: Plan,
        estimate: Matrix,
        wanted: Entries,
    },
    /// The closing message, in the data's units.
    Estimate {
        plan: Plan,
        estimate: Matrix,
    },
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Reply {
    Description {
        rows: usize,
        checksum: [u8; 4],
        variables: Vec<String>,
    },
    Refusal(Problem),
    Summary {
        summary: Summary,
        cautions: Vec<(Concern, String)>,
    },
    /// Relative to the site's scales, or `None` if the values overflowed.
    Refined(Option<Numbers>),
}

/// The settings that a site needs.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Plan {
    /// The site's column for each variable of the fit; empty if they are in order already.
    pub(crate) order: Vec<usize>,
    /// That of the site's table when it described itself, so that a restart on other rows is caught.
    pub(crate) checksum: Option<[u8; 4]>,
    pub(crate) lasso_lambda: Option<f64>,
    pub(crate) paper: bool,
    pub(crate) standardize: bool,
    pub(crate) transform: Transform,
    pub(crate) polish: Polish,
    pub(crate) with_variances: bool,
    pub(crate) encoding: Encoding,
    /// `None` if no round needs folds.
    pub(crate) folds: Option<usize>,
    pub(crate) split: Split,
    pub(crate) seed: u64,
}

impl Plan {
    pub(crate) fn new(settings: &Settings, order: &[usize]) -> Self {
        Self {
            order: if order.is_sorted() { Vec::new() } else { order.to_vec() },
            checksum: None,
            lasso_lambda: settings.lasso_lambda,
            paper: settings.paper,
            standardize: settings.standardize,
            transform: settings.transform,
            polish: settings.polish,
            with_variances: settings.shrinkage == Shrinkage::Adaptive,
            encoding: settings.encoding,
            folds: settings.iterates().then_some(settings.folds),
            split: settings.split,
            seed: settings.seed,
        }
    }

    pub(crate) fn check(&self, columns: usize) -> Result<(), &'static str> {
        let mut sorted = self.order.clone();
        sorted.sort_unstable();
        let is_permutation = sorted.is_empty() || sorted.into_iter().eq(0..columns);
        let is_usable = self.folds.is_none_or(|folds| folds >= 2)
            && self.lasso_lambda.is_none_or(|lambda| lambda.is_finite() && lambda > 0.0);
        if is_permutation && is_usable {
            Ok(())
        } else {
            Err("the aggregator's settings are out of range")
        }
    }
}

/// Some entries of the upper triangle, in order.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Entries {
    All,
    /// How many entries are skipped before each, which mostly fits one byte.
    Gaps(Vec<u32>),
}

impl Entries {
    pub(crate) fn new(triangle: Triangle, entries: impl ExactSizeIterator<Item = Entry>) -> Self {
        if entries.len() == triangle.len() {
            return Self::All;
        }
        let mut next = 0;
        let gap = |entry| {
            triangle.offset(entry) - std::mem::replace(&mut next, triangle.offset(entry) + 1)
        };
        Self::Gaps(entries.map(gap).map(|gap| gap as u32).collect())
    }

    pub(crate) fn list(&self, triangle: Triangle) -> Result<Vec<Entry>, &'static str> {
        let Self::Gaps(gaps) = self else { return Ok(triangle.entries().collect()) };
        let (mut row, mut column) = (0, 0);
        let entry = |gap: &u32| {
            column += *gap as usize;
            while column >= triangle.size && row < triangle.size {
                row += 1;
                column = column - triangle.size + row;
            }
            column += 1;
            if row < triangle.size {
                Ok(Entry::new(row, column - 1))
            } else {
                Err("an entry lies outside the matrix")
            }
        };
        gaps.iter().map(entry).collect()
    }
}

/// A symmetric matrix on its way to a site.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Matrix {
    entries: Entries,
    values: Numbers,
}

impl Matrix {
    pub(crate) fn new(matrix: &SparseSymmetric, encoding: Encoding, with_zeros: bool) -> Self {
        let triangle = Triangle { size: matrix.size() };
        let (entries, values) = if with_zeros {
            let mut values = vec![0.0; triangle.len()];
            matrix
                .stored()
                .iter()
                .for_each(|(entry, value)| values[triangle.offset(*entry)] = *value);
            (Entries::All, values)
        } else {
            let stored = matrix.stored().iter();
            (
                Entries::new(triangle, stored.clone().map(|(entry, _)| *entry)),
                stored.map(|(_, value)| *value).collect(),
            )
        };
        Self { entries, values: Numbers::signed(&values, encoding) }
    }

    pub(crate) fn read(&self, size: usize) -> Result<SparseSymmetric, &'static str> {
        let entries = self.entries.list(Triangle { size })?;
        if !self.values.are_within(entries.len(), f64::MAX) {
            return Err("the estimate is of the wrong length or not finite");
        }
        Ok(SparseSymmetric::new(
            size,
            entries.into_iter().enumerate().map(|(place, entry)| (entry, self.values.get(place))),
        ))
    }
}
