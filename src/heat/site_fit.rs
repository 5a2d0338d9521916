//! One site's part of a result.

use crate::SparseSymmetric;

/// One site's part of a [`Fit`](super::Fit).
#[derive(Debug, Clone)]
pub struct SiteFit {
    name: String,
    rows: usize,
    /// Its place among the sites that the tests know.
    pub(crate) member: Option<usize>,
    pub(crate) precision: SparseSymmetric,
    pub(crate) deviation: SparseSymmetric,
    pub(crate) is_polished: bool,
}

impl SiteFit {
    /// A site that is in no pool, and has no deviation.
    pub(crate) fn new(name: &str, rows: usize, precision: SparseSymmetric) -> Self {
        let deviation = SparseSymmetric::new(precision.size(), []);
        Self { name: name.into(), rows, member: None, precision, deviation, is_polished: false }
    }

    /// The site's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its number of rows (n_m).
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// Its precision matrix (Ω̃): the common part plus its deviation, unless it was polished.
    pub fn precision(&self) -> &SparseSymmetric {
        &self.precision
    }

    /// How it differs from the common part (Λ̃). Weighted by rows, the deviations sum to zero.
    pub fn deviation(&self) -> &SparseSymmetric {
        &self.deviation
    }

    /// Whether the site refitted the estimate to its own rows; the warnings say why.
    pub fn is_polished(&self) -> bool {
        self.is_polished
    }

    /// How many pairs of variables its estimate links. Many are too weak to be discoveries.
    pub fn non_zero_pairs(&self) -> usize {
        self.precision.upper_entries().filter(|(row, column, _)| row != column).count()
    }

    /// The correlation of two variables given all others, −Ω_jk / √(Ω_jj Ω_kk). `None` if a diagonal
    /// entry is not positive, which can happen under the paper's literal rules.
    pub fn partial_correlation(&self, a: usize, b: usize) -> Option<f64> {
        let first = self.precision.get(a, a);
        let second = self.precision.get(b, b);
        (first > 0.0 && second > 0.0)
            .then(|| if a == b { 1.0 } else { -self.precision.get(a, b) / (first * second).sqrt() })
    }
}
