//! The paper's integrative losses, and support recovery.

use ndarray::{Array2, Axis};
use ndarray_linalg::{EigValsh, UPLO};

use crate::numeric::blas;
use crate::{Error, Fit, SparseSymmetric};

/// How an entry's errors are combined over sites.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum AcrossSites {
    /// The weighted mean of their sizes (L₁,r).
    L1,
    /// Their weighted root mean square (L₂,r).
    L2,
}

/// How a loss matrix becomes one number.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Norm {
    /// The largest column sum.
    One,
    /// The largest singular value.
    Two,
    /// The largest row sum.
    Infinity,
    /// The sum of squares over p, as the paper reports it.
    Frobenius,
}

/// The errors of all sites' estimates, entry by entry, with sites weighted by their rows.
#[derive(Debug, Clone)]
pub struct Losses {
    sizes: Array2<f64>,
    squares: Array2<f64>,
    /// Off-diagonal entries over all sites: estimated, true, and both.
    support: [u64; 3],
}

impl Losses {
    /// Compares each site's `(rows, estimate)` with its true matrix.
    pub fn new(
        estimates: impl IntoIterator<Item = (usize, Array2<f64>)>,
        truth: &[SparseSymmetric],
    ) -> Result<Self, Error> {
        let size = truth.first().map_or(0, SparseSymmetric::size);
        let mut losses = Self {
            sizes: Array2::zeros((size, size)),
            squares: Array2::zeros((size, size)),
            support: [0; 3],
        };
        let mismatch = || {
            Error::Settings(
                "the estimates and the truth must have the same sites and size, and some rows"
                    .into(),
            )
        };
        let mut truths = truth.iter();
        let mut total = 0.0;
        for (rows, mut estimate) in estimates {
            let truth = truths
                .next()
                .filter(|truth| truth.size() == size && estimate.dim() == (size, size))
                .ok_or_else(mismatch)?;
            total += rows as f64;
            let count = |matrix: &Array2<f64>| {
                matrix.iter().filter(|value| **value != 0.0).count()
                    - matrix.diag().iter().filter(|value| **value != 0.0).count()
            };
            losses.support[0] += count(&estimate) as u64;
            for (row, column, value) in truth.upper_entries() {
                for place in [[row, column], [column, row]].into_iter().take(if row == column {
                    1
                } else {
                    2
                }) {
                    losses.support[1] += u64::from(row != column);
                    losses.support[2] += u64::from(row != column && estimate[place] != 0.0);
                    estimate[place] -= value;
                }
            }
            ndarray::azip!((size in &mut losses.sizes, square in &mut losses.squares, error in &estimate) {
                *size += rows as f64 * error.abs();
                *square += rows as f64 * error * error;
            });
        }
        if truths.next().is_some() || total == 0.0 {
            return Err(mismatch());
        }
        losses.sizes /= total;
        losses.squares /= total;
        Ok(losses)
    }

    /// Compares a fit with the truth.
    pub fn of_fit(fit: &Fit, truth: &[SparseSymmetric]) -> Result<Self, Error> {
        Self::new(fit.sites().iter().map(|site| (site.rows(), site.precision().to_array())), truth)
    }

    /// The norm of the loss matrix L₁,r or L₂,r, where r is `power`.
    pub fn loss(&self, across_sites: AcrossSites, power: f64, norm: Norm) -> f64 {
        let (matrix, power) = match across_sites {
            AcrossSites::L1 => (&self.sizes, power),
            AcrossSites::L2 => (&self.squares, 0.5 * power),
        };
        let matrix =
            if power == 1.0 { matrix.clone() } else { matrix.mapv(|value| value.powf(power)) };
        let largest = |values: ndarray::Array1<f64>| {
            values.fold(0.0, |largest: f64, value| largest.max(*value))
        };
        match norm {
            Norm::One => largest(matrix.sum_axis(Axis(0))),
            Norm::Infinity => largest(matrix.sum_axis(Axis(1))),
            Norm::Frobenius => matrix.pow2().sum() / matrix.nrows() as f64,
            Norm::Two => blas::call(|| matrix.t().dot(&matrix).eigvalsh(UPLO::Upper))
                .map_or(f64::NAN, |values| largest(values).sqrt()),
        }
    }

    /// The paper's headline loss: L₁,₁ under [`Norm::Frobenius`]. Each entry's absolute error is
    /// averaged over the sites, and the squares of those means are summed and divided by p.
    pub fn frobenius(&self) -> f64 {
        self.loss(AcrossSites::L1, 1.0, Norm::Frobenius)
    }

    /// The share of true edges that are non-zero in the estimates; 1 if there are none.
    pub fn recall(&self) -> f64 {
        share(self.support[2], self.support[1])
    }

    /// The share of estimated edges that are true; 1 if there are none.
    pub fn precision(&self) -> f64 {
        share(self.support[2], self.support[0])
    }
}

fn share(part: u64, whole: u64) -> f64 {
    if whole == 0 { 1.0 } else { part as f64 / whole as f64 }
}

#[test]
fn losses_match_a_worked_example() {
    use crate::numeric::triangle::Entry;
    let truth = SparseSymmetric::new(3, [(Entry::new(0, 0), 1.0), (Entry::new(0, 1), 2.0)]);
    // The first site is right. The second, with three times the rows, misses the edge and invents one.
    let wrong = ndarray::array![[1.0, 0.0, 4.0], [0.0, 0.0, 0.0], [0.0, 0.0, 0.0]];
    let losses = Losses::new([(1, truth.to_array()), (3, wrong)], &[truth.clone(), truth]).unwrap();
    let norms = [Norm::One, Norm::Infinity, Norm::Two, Norm::Frobenius]
        .map(|norm| losses.loss(AcrossSites::L1, 1.0, norm));
    assert!(
        norms.iter().zip([3.0, 4.5, 11.25_f64.sqrt(), 4.5]).all(|(a, b)| (a - b).abs() < 1e-12)
    );
    assert_eq!(
        (losses.loss(AcrossSites::L2, 2.0, Norm::Infinity), losses.recall(), losses.precision()),
        (15.0, 0.5, 2.0 / 3.0)
    );
}
