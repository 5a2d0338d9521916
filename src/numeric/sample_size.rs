//! How much a sample is worth, which sets its weight, its penalty and its standard errors.

/// The number of independent rows that would tell as much as a sample does.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub(crate) struct SampleSize(f64);

/// With fewer rows, neither the variance estimate nor the normal approximation is any use.
pub(crate) const FEWEST_ROWS_TESTED: f64 = 20.0;

impl SampleSize {
    pub(crate) fn is_testable(self) -> bool {
        self.0 >= FEWEST_ROWS_TESTED
    }

    pub(crate) fn independent(rows: usize) -> Self {
        Self(rows as f64)
    }

    pub(crate) fn effective(rows: f64) -> Self {
        Self(rows)
    }

    /// Below this, a lasso on one site's rows finds only strong edges.
    pub(crate) fn enough_for(variables: usize) -> Self {
        const ROWS_PER_LOG_VARIABLE: f64 = 12.0;
        Self::effective((ROWS_PER_LOG_VARIABLE * (variables as f64).ln()).ceil())
    }

    pub(crate) fn effective_rows(self) -> f64 {
        self.0
    }

    /// Its weight among samples of this total size (w_m).
    pub(crate) fn share_of(self, total: Self) -> f64 {
        self.0 / total.0
    }

    /// √(log p / n): the size that the largest of p sample correlations reaches by chance.
    pub(crate) fn penalty_rate(self, variables: usize) -> f64 {
        ((variables as f64).ln() / self.0).sqrt()
    }

    /// That of the sample's mean, given the variance of one row.
    pub(crate) fn standard_error(self, variance: f64) -> f64 {
        (variance / self.0).sqrt()
    }
}

impl std::iter::Sum for SampleSize {
    fn sum<I: Iterator<Item = Self>>(sizes: I) -> Self {
        Self(sizes.map(Self::effective_rows).sum())
    }
}
