//! The step at which a final estimate loses nothing that matters, and stays positive definite.
//!
//! Errors Δ raise the loss by about tr(ΣΔΣΔ) / 2, where Σ is the estimate's inverse. Rounding to a
//! step h gives each entry an error of variance h²/12, so the expected rise is at most h²/12 times
//! the sum of Σ_jj Σ_kk over the entries that are stored.

use crate::SparseSymmetric;
use crate::heat::wire;
use crate::numeric::definite::{implied_variances, is_positive_definite};

/// Rounding may be expected to raise the loss by this much for each variable. Sampling error costs
/// a hundred times as much in a typical table.
const LOSS_PER_VARIABLE: f64 = 0.0005;
/// The same for all variables together. One strong factor can draw much of the loss into its own
/// direction, and this keeps that direction far from singular.
const MOST_LOSS: f64 = 0.25;
/// A larger estimate goes exact. Its bytes grow as p and are few beside the tests', while checking its
/// rounding grows as p³.
const MOST_VARIABLES: usize = 4000;
/// A step that fails is divided by this, so that a second failure is rare.
const REFINEMENT: f64 = 8.0;
/// Each try costs a factorisation, so after this many the estimate goes exact.
const TRIES: usize = 3;

/// A step up to `widest` for a positive definite estimate, and the estimate as rounded to it.
/// `variances` are the data's, in the estimate's units.
pub(super) fn harmlessly_rounded(
    estimate: &SparseSymmetric,
    mut variances: Vec<f64>,
    widest: f64,
) -> Option<(f64, SparseSymmetric)> {
    if estimate.size() > MOST_VARIABLES {
        return None;
    }
    // Where the inverse is too costly, its diagonal has this lower bound.
    let implied = implied_variances(estimate)
        .unwrap_or_else(|| estimate.diagonal().map(f64::recip).collect());
    for (variance, implied) in variances.iter_mut().zip(implied) {
        *variance = variance.max(implied);
    }
    let mut sensitivity = 0.0;
    for (entry, _) in estimate.stored() {
        sensitivity += if entry.is_diagonal() { 1.0 } else { 2.0 } * entry.product(&variances);
    }
    let loss = (LOSS_PER_VARIABLE * estimate.size() as f64).min(MOST_LOSS);
    let mut step = (12.0 * loss / sensitivity).sqrt().min(widest);

    for _ in 0..TRIES {
        let rounded = wire::rounded(estimate, step);
        // If twice the errors leave it definite, every direction keeps half its precision or more.
        if step > 0.0 && is_positive_definite(&rounded.plus(-0.5, estimate)) {
            return Some((step, rounded));
        }
        step /= REFINEMENT;
    }
    None
}

#[cfg(test)]
mod tests {
    use ndarray_linalg::InverseCInto;

    use super::*;
    use crate::numeric::blas;
    use crate::numeric::definite::log_determinant;
    use crate::numeric::triangle::Triangle;

    #[test]
    fn rounding_costs_little_however_near_singular_the_estimate() {
        let size = 40;
        for least_eigenvalue in [0.5, 1e-2, 1e-4, 1e-6] {
            let raw: Vec<f64> = (0..size).map(|place| 1.5 + (place as f64).sin()).collect();
            let shrink = (1.0 - least_eigenvalue) / raw.iter().map(|x| x * x).sum::<f64>();
            let entries = Triangle { size }.entries().map(|entry| {
                (entry, f64::from(entry.is_diagonal()) - shrink * entry.product(&raw))
            });
            let exact = SparseSymmetric::new(size, entries);
            let (_, rounded) = harmlessly_rounded(&exact, vec![1.0; size], 1.0).unwrap();

            let covariance = blas::call(|| exact.to_array().invc_into()).unwrap();
            let loss = |matrix: &SparseSymmetric| {
                (matrix.trace_with(&covariance) - log_determinant(matrix).unwrap()) / size as f64
            };
            let rise = loss(&rounded) - loss(&exact);
            assert!(rise > 0.0 && rise < 0.002, "{least_eigenvalue}: {rise}");
        }
    }
}
