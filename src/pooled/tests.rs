use ndarray::{Array2, array};
use proptest::prelude::*;

use super::distances::Distances;
use super::weights::BlendWeights;
use crate::numeric::SampleSize;
use crate::numeric::tests::seeded;

/// Sites whose true covariances lie at these points, each with its own noise and no chance error.
fn blend_weights(points: &Array2<f64>, noises: &[f64]) -> BlendWeights {
    let products = points.dot(&points.t()) + Array2::from_diag(&ndarray::aview1(noises));
    let distances = Distances { products, noises: noises.to_vec(), chance_cosine: 1e-6 };
    let sizes: Vec<_> = noises.iter().map(|noise| SampleSize::effective(noise.recip())).collect();
    BlendWeights::new(&distances, &sizes)
}

#[test]
fn sites_that_are_alike_pool_by_size() {
    let alike = blend_weights(&Array2::zeros((3, 1)), &[1.0, 0.5, 1.0]);
    assert!(alike.are_alike());
    assert_eq!(alike.weights(0, &[1.0; 3]), [0.25, 0.5, 0.25]);
}

#[test]
fn a_site_borrows_from_its_own_group() {
    let weights =
        blend_weights(&array![[0.0], [0.0], [30.0], [30.0]], &[1.0; 4]).weights(0, &[1.0; 4]);
    assert!((weights[0] - 0.5).abs() < 0.01 && (weights[1] - 0.5).abs() < 0.01, "{weights:?}");
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn no_other_weights_have_less_error(
        points in prop::collection::vec(-2.0..2.0_f64, 10),
        noises in prop::collection::vec(0.3..3.0_f64, 5),
        other in prop::collection::vec(0.01..1.0_f64, 5),
    ) {
        let points = Array2::from_shape_vec((5, 2), points).unwrap();
        let error = |weights: &[f64]| {
            let bias = ndarray::aview1(weights).dot(&points) - points.row(0);
            bias.pow2().sum() + weights.iter().zip(&noises).map(|(w, noise)| w * w * noise).sum::<f64>()
        };

        let best = blend_weights(&points, &noises).weights(0, &[1.0; 5]);
        let total: f64 = other.iter().sum();
        let nearby: Vec<f64> = best.iter().zip(&other).map(|(best, other)| 0.95 * best + 0.05 * other / total).collect();

        prop_assert!((best.iter().sum::<f64>() - 1.0).abs() < 1e-9 && best.iter().all(|weight| *weight >= 0.0));
        prop_assert!(error(&best) <= error(&nearby) + 1e-3);
    }
}
