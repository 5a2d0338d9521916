//! A site's statistics from a covariance with noise of known size on it, in place of rows.
//!
//! A private site computes everything from its one release, so that further rounds spend no
//! privacy. The lasso and the debiasing run on the noised correlations, and each entry's variance
//! is the sum of the sampling error's and the noise's.

use ndarray::Array2;

use super::debias::{Debiased, Variances, debias, scales};
use super::local::TOLERANCE;
use super::nodewise::{dense, nodewise};
use super::residuals::Observed;
use crate::numeric::dense::{divide, to_correlations};
use crate::numeric::lasso::{Penalty, Regression};
use crate::numeric::sparse::SparseSymmetric;
use crate::numeric::tails::partial_variance_ratio;
use crate::numeric::triangle::{Entry, Triangle};
use crate::numeric::{Halt, Halted, SampleSize, blas};

/// A variable's variance counts as at least this when the covariance is scaled to correlations.
const LEAST_VARIANCE: f64 = 1e-12;

pub(crate) struct NoisedFit {
    pub(crate) correlations: Array2<f64>,
    /// The standard deviations, in the covariance's own units.
    pub(crate) spreads: Vec<f64>,
    pub(crate) regressions: Vec<Regression>,
    /// The noise's matrix, scaled to variables of unit variance.
    pub(crate) noise: Array2<f64>,
    /// The number of Gaussian rows that would have the same sampling error.
    pub(crate) rows: f64,
}

impl NoisedFit {
    /// `noise` is as in [`Release`](crate::privacy::Release), and `size` what all of it is worth.
    pub(crate) fn new(
        mut correlations: Array2<f64>,
        mut noise: Array2<f64>,
        rows: f64,
        size: SampleSize,
        halt: Halt,
    ) -> Result<Self, Halted> {
        let variables = correlations.nrows();
        let spreads = to_correlations(&mut correlations, LEAST_VARIANCE);
        divide(&mut noise, &spreads);

        let penalty = Penalty::Scaled(size.penalty_rate(variables));
        let mut regressions = nodewise(&correlations, penalty, TOLERANCE, halt)?;
        regressions.iter_mut().for_each(|fit| fit.limit_diagonal_bias(size));
        Ok(Self { correlations, spreads, regressions, noise, rows })
    }

    /// Round 1's statistics, with variances for one of `size`'s rows.
    pub(crate) fn debiased(&self, size: SampleSize, halt: Halt) -> Result<Debiased, Halted> {
        let observed = Observed::Covariance(&self.correlations);
        let debiased = debias::<f64>(observed, &self.regressions, Variances::None, halt)?;
        let noise_products = self.noise_products(&self.regressions, &debiased.scales);

        let entries = Triangle { size: self.spreads.len() }.entries().zip(&debiased.values);
        let variance = |(entry, value): (Entry, &f64)| {
            let sampling = (1.0 + value * value) / self.rows;
            size.effective_rows() * (sampling + noise_variance(entry, *value, &noise_products))
        };
        let variances = Some(entries.map(variance).collect());
        Ok(Debiased { variances, ..debiased })
    }

    /// The inner products of the start's columns over their scales, through the noise's matrix.
    fn noise_products(&self, start: &[Regression], scales: &[f64]) -> Array2<f64> {
        let mut columns = dense(start, &vec![1.0; scales.len()]);
        columns /= &ndarray::aview1(scales);
        blas::call(|| columns.t().dot(&self.noise).dot(&columns))
    }

    /// How many plain rows would give the partial correlations as well.
    pub(crate) fn worth(&self) -> SampleSize {
        self.worth_from(&self.regressions)
    }

    /// The same from another start. Larger slopes and smaller residuals let more of the noise through.
    pub(crate) fn worth_from(&self, start: &[Regression]) -> SampleSize {
        let lengths = self.noise_products(start, &scales(start)).into_diag();
        let noise = lengths.mean().unwrap_or(0.0).powi(2);
        SampleSize::effective((self.rows.recip() + noise).recip())
    }

    /// Debiases an estimate, with input and output relative to round 1's scales.
    pub(crate) fn refine(&self, estimate: &SparseSymmetric, wanted: &[Entry]) -> Vec<f64> {
        let scales = scales(&self.regressions);
        let estimate = estimate.scaled(&scales).to_array();
        let sandwich = blas::call(|| estimate.dot(&self.correlations).dot(&estimate));

        let value = |entry: &Entry| {
            let place = [entry.row(), entry.column()];
            (2.0 * estimate[place] - sandwich[place]) / entry.product(&scales)
        };
        wanted.iter().map(value).collect()
    }
}

/// The variance that the noise gives an entry z, or its partial correlation if that asks for more.
fn noise_variance(entry: Entry, z: f64, noise_products: &Array2<f64>) -> f64 {
    let noise = PairNoise {
        first: noise_products[[entry.row(), entry.row()]],
        second: noise_products[[entry.column(), entry.column()]],
        shared: noise_products[[entry.row(), entry.column()]],
    };
    noise.of_product().max(noise.of_correlation(z) / partial_variance_ratio(z))
}

/// The inner products of two standardised residuals through the noise's matrix.
pub(crate) struct PairNoise {
    pub(crate) first: f64,
    pub(crate) second: f64,
    pub(crate) shared: f64,
}

impl PairNoise {
    /// The variance that the noise gives their mean product.
    fn of_product(&self) -> f64 {
        self.first * self.second + self.shared * self.shared
    }

    /// The same for their correlation r, which also moves with their variances.
    pub(crate) fn of_correlation(&self, r: f64) -> f64 {
        let Self { first, second, shared } = self;
        let of_variances = 0.5 * r * r * (first * first + second * second + 2.0 * shared * shared);
        self.of_product() - 2.0 * r * shared * (first + second) + of_variances
    }
}
