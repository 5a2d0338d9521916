use ndarray::Array2;
use ndarray_linalg::{EigValsh, UPLO};
use proptest::prelude::*;
use rand::RngExt;
use rand_distr::StandardNormal;

use super::Halt;
use super::columns::standardize;
use super::lasso::{LEAST_RESIDUAL_SPREAD, Penalty};
use super::nodewise::{default_penalty, nodewise};
use super::packed::{Encoding, Numbers};
use super::products::{gram, product};
use super::spectrum::least_eigenvalue;
use super::tails::{benjamini_hochberg, chi_square_tail};
use super::threshold::Threshold;
use super::tuning::RiskProfile;
use crate::random::stream;
use crate::study::Design;

pub(crate) fn seeded(cases: u32) -> ProptestConfig {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    ProptestConfig { cases, rng_seed, failure_persistence: None, ..ProptestConfig::default() }
}

/// Standardised variables in rows, each leaning on the one before.
pub(super) fn chained(variables: usize, rows: usize, lean: f64, seed: u64) -> Array2<f64> {
    let mut random = stream(seed, "test", "");
    let mut data =
        Array2::from_shape_simple_fn((variables, rows), || random.sample::<f64, _>(StandardNormal));
    data.accumulate_axis_inplace(ndarray::Axis(0), |before, value| *value += lean * before);
    standardize(&mut data);
    data
}

const RULES: [Threshold; 4] = [Threshold::Soft, Threshold::Hard, Threshold::Scad, Threshold::Mcp];

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn the_lasso_meets_its_optimality_conditions(
        variables in 2..70_usize, rows in 8..90_usize, lean in 0.0..1.0, fixed in prop::option::of(0.03..0.6), seed: u64,
    ) {
        let data = chained(variables, rows, lean, seed);
        let penalty = fixed.map_or(default_penalty(variables, rows), Penalty::Fixed);
        let fits = nodewise(&gram(data.view(), Halt::NEVER).unwrap(), penalty, 1e-9, Halt::NEVER).unwrap();
        let mut residuals = data.clone();
        for (node, fit) in fits.iter().enumerate() {
            fit.terms.iter().for_each(|(other, value)| residuals.row_mut(node).scaled_add(-value, &data.row(*other)));
        }
        let gradients = residuals.dot(&data.t()) / rows as f64;
        for (node, fit) in fits.iter().enumerate() {
            let spread = residuals.row(node).pow2().mean().unwrap().sqrt().max(LEAST_RESIDUAL_SPREAD);
            let level = fixed.unwrap_or(spread * ((variables as f64).ln() / rows as f64).sqrt());
            for other in (0..variables).filter(|other| *other != node) {
                let gradient = gradients[[node, other]];
                match fit.terms.iter().find(|(index, _)| *index == other) {
                    Some((_, value)) => prop_assert!((gradient - level.copysign(*value)).abs() < 1e-6),
                    None => prop_assert!(gradient.abs() < level + 1e-6),
                }
            }
        }
    }

    #[test]
    fn every_rule_meets_the_papers_two_conditions(
        vector in prop::collection::vec((-4.0..4.0_f64, 1.0..9.0_f64), 1..7), level in 0.0..3.0_f64,
    ) {
        let total: f64 = vector.iter().map(|(_, rows)| rows).sum();
        let norm = |scale: f64| vector.iter().map(|(x, rows)| rows / total * (scale * x).powi(2)).sum::<f64>().sqrt();
        for rule in RULES {
            let factor = rule.factor(norm(1.0), level);
            prop_assert!(norm(1.0) > level || factor == 0.0);
            prop_assert!(norm(factor - 1.0) <= level + 1e-12);
        }
    }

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
fn rules_match_values_worked_out_from_their_formulas() {
    let at = |size| RULES.map(|rule| (rule.curve(size, 1.0).0 * 1e4).round() / 1e4);
    assert_eq!(at(1.5), [0.5, 1.5, 0.5, 0.75]);
    assert_eq!(at(3.0), [2.0, 3.0, 2.5882, 3.0]);
    assert_eq!(at(4.0), [3.0, 4.0, 4.0, 4.0]);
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
fn tuning_comes_close_to_the_level_chosen_with_the_truth() {
    let mut random = stream(3, "test", "");
    let truth = |index: usize| if index.is_multiple_of(15) { 4.0 } else { 0.0 };
    let noisy: Vec<f64> =
        (0..60_000).map(|index| truth(index) + random.sample::<f64, _>(StandardNormal)).collect();
    let mut profile = RiskProfile::default();
    noisy.iter().for_each(|value| profile.add(value.abs() / 4.0, 16.0));
    for rule in RULES {
        let error = |index: usize, c: f64| {
            noisy[index] * rule.factor(noisy[index].abs(), 4.0 * c) - truth(index)
        };
        let risk = |c: f64| (0..noisy.len()).map(|index| error(index, c).powi(2)).sum::<f64>();
        let best = (4..30).map(|step| risk(0.04 * f64::from(step))).fold(f64::MAX, f64::min);
        assert!(risk(profile.best_multiplier(rule, 1)) < 1.06 * best, "{rule:?}");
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
fn q_values_match_a_worked_example() {
    let q = benjamini_hochberg(vec![0.04, 0.001, 1.0, 0.03, 0.5], 4);
    for (q, expected) in q.iter().zip([0.16 / 3.0, 0.004, 1.0, 0.16 / 3.0, 0.5]) {
        assert!((q - expected).abs() < 1e-12);
    }
}

#[test]
fn the_polish_meets_its_optimality_conditions() {
    use ndarray_linalg::InverseC;
    for (size, rows, lean, strength) in
        [(8, 200, 0.3, 1.0), (30, 20, 0.9, 1.0), (15, 60, 0.6, 40.0)]
    {
        let sample = gram(chained(size, rows, lean, 4).view(), Halt::NEVER).unwrap();
        let target = Design::new().variables(size).sites(1).generate(1).unwrap().truth[0]
            .scaled(&vec![strength; size]);
        let polished = super::polish::polish(&sample, &target, 0.2, 1e-9, Halt::NEVER).unwrap();
        let gradient = super::blas::call(|| polished.to_array().invc()).unwrap() - &sample;
        for ((row, column), gradient) in gradient.indexed_iter() {
            let moved = polished.get(row, column) - target.get(row, column);
            let allowed = match moved {
                _ if row == column => 0.0..=0.0,
                _ if moved.abs() < 1e-9 => -0.2..=0.2,
                _ => 0.2_f64.copysign(moved)..=0.2_f64.copysign(moved),
            };
            assert!(
                (gradient - gradient.clamp(*allowed.start(), *allowed.end())).abs() < 1e-5,
                "{size}: {gradient}"
            );
        }
    }
}

#[test]
fn definiteness_is_told_on_both_sides_of_the_boundary() {
    use super::{definite::is_positive_definite, sparse::SparseSymmetric};
    for size in [40, 1100] {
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
    super::transform::normal_scores(&mut values);
    assert!(
        values
            .iter()
            .zip([0.524401, -0.841621, 0.524401, -0.253347])
            .all(|(a, b)| (a - b).abs() < 1e-6)
    );
}
