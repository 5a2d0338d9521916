//! A covariance of low rank as a factor that depends on the covariance alone.
//!
//! Any F with F Fᵀ equal to the covariance would do for the aggregator, and the rows are one such F.
//! The one that leaves a site holds the eigenvectors times the roots of their eigenvalues, which
//! anyone could compute from the covariance, so it tells nothing more.

use ndarray::{Array2, ArrayViewMut1, Axis};
use ndarray_linalg::{Eigh, UPLO};

use crate::numeric::products::{gram, product};
use crate::numeric::{Halt, Halted, blas};

/// Eigenvalues closer than this share of the largest count as equal, and likewise as zero. It is far
/// above their numerical error and far below any variance that matters.
const RESOLUTION: f64 = 1e-12;
/// Entries within this share of the largest count as equally large, so that numerical error does
/// not choose between them.
const SIGN_TOLERANCE: f64 = 1e-6;

/// The factor of `root · rootᵀ`, in standard layout and by falling eigenvalue. It is `None` if the
/// covariance is zero, or has equal eigenvalues, between whose eigenvectors the rows would choose.
pub(super) fn principal_factor(
    root: &Array2<f64>,
    halt: Halt,
) -> Result<Option<Array2<f64>>, Halted> {
    let small = gram(root.t().as_standard_layout().view(), halt)?;
    let Ok((values, vectors)) = blas::call(|| small.eigh(UPLO::Lower)) else { return Ok(None) };

    let least = RESOLUTION * values.iter().copied().fold(0.0, f64::max);
    let kept: Vec<usize> = (0..values.len()).rev().filter(|place| values[*place] > least).collect();
    if kept.is_empty() || kept.windows(2).any(|pair| values[pair[0]] - values[pair[1]] <= least) {
        return Ok(None);
    }

    let directions = vectors.t().select(Axis(0), &kept);
    let mut factor =
        product(root.as_standard_layout().view(), directions.as_standard_layout().view(), halt)?;
    factor.columns_mut().into_iter().for_each(fix_sign);
    Ok(Some(factor))
}

/// Makes the first of the largest entries positive.
fn fix_sign(mut column: ArrayViewMut1<f64>) {
    let largest = column.iter().map(|value| value.abs()).fold(0.0, f64::max);
    let leading = column.iter().find(|value| value.abs() >= (1.0 - SIGN_TOLERANCE) * largest);
    if leading.is_some_and(|value| *value < 0.0) {
        column.mapv_inplace(|value| -value);
    }
}

#[cfg(test)]
mod tests {
    use ndarray_linalg::QR;
    use rand::RngExt;

    use super::*;

    fn drawn(shape: (usize, usize), seed: u64) -> Array2<f64> {
        let mut random = crate::random::stream(seed, "low rank", "");
        Array2::from_shape_simple_fn(shape, || random.random::<f64>() - 0.5)
    }

    #[test]
    fn rotated_rows_give_the_same_factor() {
        for seed in 0..8 {
            let root = drawn((30, 5), seed).dot(&drawn((5, 7), seed + 10));
            let (rotation, _) = blas::call(|| drawn((7, 7), seed + 20).qr()).unwrap();
            let factor = principal_factor(&root, Halt::NEVER).unwrap().unwrap();
            let rotated = principal_factor(&root.dot(&rotation), Halt::NEVER).unwrap().unwrap();

            assert_eq!(factor.dim(), (30, 5));
            assert!(factor.is_standard_layout());
            assert!((&factor - &rotated).iter().all(|gap| gap.abs() < 1e-9));
            let gaps = factor.dot(&factor.t()) - root.dot(&root.t());
            assert!(gaps.iter().all(|gap| gap.abs() < 1e-12));
        }
    }

    #[test]
    fn equal_eigenvalues_and_zeros_give_no_factor() {
        let orthonormal = Array2::from_shape_fn((9, 3), |(row, column)| f64::from(row == column));
        assert!(principal_factor(&orthonormal, Halt::NEVER).unwrap().is_none());
        assert!(principal_factor(&Array2::zeros((9, 3)), Halt::NEVER).unwrap().is_none());
    }
}
