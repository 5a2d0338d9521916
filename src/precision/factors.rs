//! Correcting a sparse estimate for a few factors that move all variables together.
//!
//! A factor adds a small amount to every entry of the precision matrix, which thresholding removes. The
//! estimate T is then far too confident in one direction y, where TSy = ℓy with a large ℓ. Taking
//! (ℓ − 1) yyᵀ from T, with yᵀSy = 1, mends that direction and leaves the others as they are.

use ndarray::{Array1, ArrayRef2};
use rand::RngExt;

use crate::numeric::SampleSize;
use crate::numeric::kernels::{Term, dot, row};
use crate::numeric::sparse::SparseSymmetric;
use crate::numeric::triangle::{Entry, Triangle};

/// An estimate is corrected along at most this many directions.
const MOST_FACTORS: usize = 8;
/// The power method takes this many steps. A factor worth correcting stands well clear of the rest,
/// so few are enough.
const POWER_STEPS: usize = 20;
/// A direction is corrected if its ℓ is at least this many times (1 + √(p/n))², the largest that
/// sampling error gives the true matrix.
const LEAST_EIGENVALUE_RATIO: f64 = 1.5;

struct Factor {
    /// The eigenvector y of TS, scaled so that yᵀSy = 1.
    direction: Array1<f64>,
    /// The variables' covariances with the factor, Sy.
    loadings: Array1<f64>,
    /// The eigenvalue ℓ, which is 1 where the estimate fits.
    eigenvalue: f64,
}

/// The corrected estimate, which is dense, or `None` if no direction needs it.
pub(crate) fn corrected(
    estimate: &SparseSymmetric,
    covariance: &ArrayRef2<f64>,
    size: SampleSize,
) -> Option<SparseSymmetric> {
    let variables = estimate.size();
    let by_chance = (1.0 + (variables as f64 / size.effective_rows()).sqrt()).powi(2);
    let rows = estimate.rows();

    let mut factors = Vec::new();
    while factors.len() < MOST_FACTORS.min(variables) {
        let factor = strongest_factor(&rows, covariance, &factors);
        if factor.eigenvalue.is_nan()
            || factor.eigenvalue.abs() < LEAST_EIGENVALUE_RATIO * by_chance
        {
            break;
        }
        factors.push(factor);
    }
    if factors.is_empty() {
        return None;
    }

    let entries = Triangle { size: variables }.entries();
    let excess =
        SparseSymmetric::new(variables, entries.map(|entry| (entry, excess_at(entry, &factors))));
    Some(estimate.plus(-1.0, &excess))
}

/// One entry of Σ (ℓ − 1) yyᵀ.
fn excess_at(entry: Entry, factors: &[Factor]) -> f64 {
    factors
        .iter()
        .map(|Factor { direction, eigenvalue, .. }| {
            (eigenvalue - 1.0) * direction[entry.row()] * direction[entry.column()]
        })
        .sum()
}

/// The leading eigenvector of TS among those uncorrelated with the `found`, by the power method.
fn strongest_factor(
    estimate: &[Vec<Term>],
    covariance: &ArrayRef2<f64>,
    found: &[Factor],
) -> Factor {
    let mut random = crate::random::stream(found.len() as u64, "factors", "");
    let mut next: Array1<f64> = estimate.iter().map(|_| random.random::<f64>() - 0.5).collect();
    let mut factor = Factor { direction: next.clone(), loadings: next.clone(), eigenvalue: 0.0 };
    for _ in 0..POWER_STEPS {
        for earlier in found {
            let overlap = inner(&next, &earlier.loadings);
            next.scaled_add(-overlap, &earlier.direction);
        }
        let loadings = dense_times(covariance, &next.to_vec());
        let length = inner(&next, &loadings).sqrt();
        factor.direction = next / length;
        factor.loadings = loadings / length;

        next = sparse_times(estimate, &factor.loadings);
        factor.eigenvalue = inner(&next, &factor.loadings);
    }
    factor
}

/// A matrix, given by its rows' non-zero terms, times a vector.
fn sparse_times(rows: &[Vec<Term>], vector: &Array1<f64>) -> Array1<f64> {
    rows.iter()
        .map(|terms| terms.iter().map(|&(index, value)| value * vector[index]).sum())
        .collect()
}

/// A square matrix times a vector.
fn dense_times(matrix: &ArrayRef2<f64>, vector: &[f64]) -> Array1<f64> {
    (0..vector.len()).map(|index| dot(row(matrix, index), vector)).collect()
}

fn inner(a: &Array1<f64>, b: &Array1<f64>) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
