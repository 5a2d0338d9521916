use ndarray::Array2;
use ndarray_linalg::{EigValsh, UPLO};
use proptest::prelude::*;
use rand::RngExt;
use rand_distr::StandardNormal;

use super::Halt;
use super::columns::standardize;
use super::packed::{Encoding, Numbers};
use super::products::{gram, product};
use super::spectrum::least_eigenvalue;
use super::tails::{chi_square_tail, f_tail, student_975};
use crate::random::stream;
use crate::study::Design;

pub(crate) fn seeded(cases: u32) -> ProptestConfig {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    ProptestConfig { cases, rng_seed, failure_persistence: None, ..ProptestConfig::default() }
}

/// Standardised variables in rows, each leaning on the one before.
pub(crate) fn chained(variables: usize, rows: usize, lean: f64, seed: u64) -> Array2<f64> {
    let mut random = stream(seed, "test", "");
    let mut data =
        Array2::from_shape_simple_fn((variables, rows), || random.sample::<f64, _>(StandardNormal));
    data.accumulate_axis_inplace(ndarray::Axis(0), |before, value| *value += lean * before);
    standardize(&mut data);
    data
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn compact_numbers_keep_their_stated_accuracy(values in prop::collection::vec(-3.0..3.0_f64, 0..50)) {
        let positive: Vec<f64> = values.iter().map(|value| (6.0 * value).exp()).collect();
        let (signed, short) = (Numbers::signed(&values, Encoding::Compact), Numbers::variances(&positive, Encoding::Compact));
        for index in 0..values.len() {
            prop_assert!((signed.get(index) - values[index]).abs() <= 3.0 / 65534.0);
            prop_assert!((short.get(index) / positive[index] - 1.0).abs() <= 1.0 / 2047.0);
        }
    }
}

#[test]
fn panelled_products_match_plain_ones() {
    for (variables, rows) in [(2, 5), (129, 40), (300, 17), (7, 9000)] {
        let data = chained(variables, rows, 0.5, 1);
        let plain = data.dot(&data.t());
        let gaps = [
            gram(data.view(), Halt::NEVER).unwrap() * rows as f64 - &plain,
            product(data.view(), data.view(), Halt::NEVER).unwrap() - &plain,
        ];
        assert!(gaps.iter().flatten().all(|gap| gap.abs() < 1e-8));
    }
}

#[test]
fn lanczos_agrees_with_lapack() {
    for variables in [2, 30, 400] {
        let matrix =
            &Design::new().variables(variables).sites(1).rows(5).generate(2).unwrap().truth[0];
        let exact = super::blas::call(|| matrix.to_array().eigvalsh(UPLO::Upper)).unwrap()[0];
        assert!(
            (least_eigenvalue(&matrix.rows(), 150) - exact).abs() < 1e-7
                && (exact - 0.5).abs() < 1e-7
        );
    }
}

#[test]
fn tails_match_the_tables() {
    for (statistic, freedom, tail) in [
        (3.841459, 1, 0.05),
        (9.21034, 2, 0.01),
        (18.46683, 4, 0.001),
        (30.14353, 19, 0.05),
        (124.3421, 100, 0.05),
    ] {
        assert!((chi_square_tail(statistic, freedom) / tail - 1.0).abs() < 1e-5, "{freedom}");
    }
}

#[test]
fn student_and_fisher_tails_are_scipys() {
    for (statistic, freedom, residual, tail) in [
        (4.0, 1, 51.0, 5.0839e-02),
        (30.0, 1, 51.0, 1.3347e-06),
        (20.0, 4, 60.0, 1.5179e-03),
        (25.0, 2, 1500.0, 4.1311e-06),
        (9.0, 2, 12.0, 3.4815e-02),
    ] {
        assert!((f_tail(statistic, freedom, residual) / tail - 1.0).abs() < 0.01, "{statistic}");
    }
    assert!((student_975(51.0) - 2.00758).abs() < 2e-4);
}

#[test]
fn definiteness_is_told_on_both_sides_of_the_boundary() {
    use super::{definite::is_positive_definite, sparse::SparseSymmetric};
    for size in [40, 300, 1100] {
        // Its least eigenvalue is 0.5.
        let truth = &Design::new().variables(size).sites(1).rows(5).generate(3).unwrap().truth[0];
        for (shift, expected) in [(0.0, true), (0.499, true), (0.501, false), (9.0, false)] {
            let entries = truth.stored().iter().map(|&(entry, value)| {
                (entry, value - if entry.is_diagonal() { shift } else { 0.0 })
            });
            assert_eq!(is_positive_definite(&SparseSymmetric::new(size, entries)), expected);
        }
    }
}

#[test]
fn normal_scores_match_the_tables() {
    let mut values = [10.0, -3.0, 10.0, 0.5];
    super::ranks::normal_scores(&mut values, &[1.0; 4]);
    assert!(
        values
            .iter()
            .zip([0.524401, -0.841621, 0.524401, -0.253347])
            .all(|(a, b)| (a - b).abs() < 1e-6)
    );
}
