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

const MOST_FACTORS: usize = 8;
/// A factor worth mending stands well clear of the rest, so the power method needs few steps.
const POWER_STEPS: usize = 20;
/// Times the largest ℓ that sampling error gives the true matrix.
const CLEAR_OF_CHANCE: f64 = 1.5;

struct Factor {
    /// y.
    direction: Array1<f64>,
    /// Sy.
    loadings: Array1<f64>,
    /// ℓ.
    strength: f64,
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
        if factor.strength.is_nan() || factor.strength.abs() < CLEAR_OF_CHANCE * by_chance {
            break;
        }
        factors.push(factor);
    }
    if factors.is_empty() {
        return None;
    }

    let excess = |entry: Entry| {
        let of_one = |it: &Factor| {
            (it.strength - 1.0) * it.direction[entry.row()] * it.direction[entry.column()]
        };
        (entry, factors.iter().map(of_one).sum())
    };
    let excess =
        SparseSymmetric::new(variables, Triangle { size: variables }.entries().map(excess));
    Some(estimate.plus(-1.0, &excess))
}

fn strongest_factor(
    estimate: &[Vec<Term>],
    covariance: &ArrayRef2<f64>,
    found: &[Factor],
) -> Factor {
    let times_estimate = |vector: &Array1<f64>| -> Array1<f64> {
        estimate
            .iter()
            .map(|terms| terms.iter().map(|&(index, value)| value * vector[index]).sum())
            .collect()
    };
    let times_covariance = |vector: &[f64]| -> Array1<f64> {
        (0..vector.len()).map(|index| dot(row(covariance, index), vector)).collect()
    };

    let mut random = crate::random::stream(found.len() as u64, "factors", "");
    let mut next: Array1<f64> = estimate.iter().map(|_| random.random::<f64>() - 0.5).collect();
    let mut factor = Factor { direction: next.clone(), loadings: next.clone(), strength: 0.0 };
    for _ in 0..POWER_STEPS {
        for earlier in found {
            let overlap = inner(&next, &earlier.loadings);
            next.scaled_add(-overlap, &earlier.direction);
        }
        let loadings = times_covariance(&next.to_vec());
        let length = inner(&next, &loadings).sqrt();
        factor.direction = next / length;
        factor.loadings = loadings / length;

        next = times_estimate(&factor.loadings);
        factor.strength = inner(&next, &factor.loadings);
    }
    factor
}

fn inner(a: &Array1<f64>, b: &Array1<f64>) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
