use proptest::prelude::*;

use super::debias::{Variances, debias};
use super::factors::corrected;
use super::likelihood::{Ending, Likelihood};
use super::moments::Covariance;
use super::nodewise::nodewise;
use super::residuals::Observed;
use crate::numeric::dense::packed;
use crate::numeric::lasso::{LEAST_RESIDUAL_SPREAD, Penalty};
use crate::numeric::packed::Encoding;
use crate::numeric::products::gram;
use crate::numeric::tests::{chained, seeded};
use crate::numeric::{Halt, SampleSize, blas};
use crate::study::Design;

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn the_lasso_meets_its_optimality_conditions(
        variables in 2..70_usize, rows in 8..90_usize, lean in 0.0..1.0, fixed in prop::option::of(0.03..0.6), seed: u64,
    ) {
        let data = chained(variables, rows, lean, seed);
        let penalty = fixed.map_or(Penalty::Scaled(SampleSize::independent(rows).penalty_rate(variables)), Penalty::Fixed);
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
        let polished =
            Likelihood::<f64>::new(&sample, Some(&target)).solve(0.2, 1e-9, Halt::NEVER).unwrap();
        assert_eq!(polished.ending, Ending::Converged);
        let polished = polished.estimate;
        let gradient = blas::call(|| polished.to_array().invc()).unwrap() - &sample;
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
fn variables_that_nearly_explain_each_other_are_solved_too() {
    use ndarray_linalg::InverseC;
    let (sample, penalty) = (gram(chained(12, 200, 0.999, 1).view(), Halt::NEVER).unwrap(), 1e-4);
    let solution = Likelihood::<f64>::new(&sample, None).solve(penalty, 1e-9, Halt::NEVER).unwrap();
    assert_eq!(solution.ending, Ending::Converged);

    // At the minimum the duality gap, tr(SΩ) + ρ‖Ω‖₁ − p, is zero and the inverse is within ρ of S.
    let estimate = solution.estimate.to_array();
    let size = estimate.abs().sum() - estimate.diag().sum();
    assert!(((&sample * &estimate).sum() + penalty * size - 12.0).abs() < 1e-3);
    let gaps = blas::call(|| estimate.invc()).unwrap() - &sample;
    assert!(gaps.iter().all(|gap| gap.abs() < 1.5 * penalty));
}

#[test]
fn the_graphical_lasso_is_the_same_from_a_warm_start() {
    let sample = gram(chained(25, 40, 0.8, 2).view(), Halt::NEVER).unwrap();
    let cold = Likelihood::<f64>::new(&sample, None).solve(0.05, 1e-9, Halt::NEVER).unwrap();

    let mut path = Likelihood::<f64>::new(&sample, None);
    path.solve(0.3, 1e-3, Halt::NEVER).unwrap();
    let warm = path.solve(0.05, 1e-9, Halt::NEVER).unwrap();
    assert!(
        (cold.estimate.to_array() - warm.estimate.to_array()).iter().all(|gap| gap.abs() < 1e-5)
    );
}

#[test]
fn a_solve_that_cannot_reach_its_tolerance_says_so() {
    let sample = gram(chained(6, 40, 0.8, 2).view(), Halt::NEVER).unwrap();
    let solution = Likelihood::<f64>::new(&sample, None).solve(0.05, -1.0, Halt::NEVER).unwrap();
    assert_eq!(solution.ending, Ending::CycleLimit);
}

#[test]
fn debiasing_on_the_covariance_agrees_with_the_rows() {
    let data = chained(20, 50, 0.6, 3);
    let sample = gram(data.view(), Halt::NEVER).unwrap();
    let start = nodewise(&sample, Penalty::Fixed(0.2), 1e-10, Halt::NEVER).unwrap();

    let factor = &data / 50_f64.sqrt();
    let [from_rows, from_factor, from_covariance] =
        [Observed::Rows(&data), Observed::Factor(&factor), Observed::Covariance(&sample)].map(
            |observed| {
                debias::<f64>(observed, &start, Variances::None, Halt::NEVER).unwrap().values
            },
        );
    for other in [from_factor, from_covariance] {
        assert!(from_rows.iter().zip(other).all(|(a, b)| (a - b).abs() < 1e-9));
    }
}

#[test]
fn the_halves_add_up_to_the_unbiased_covariance() {
    halves_add_up(6, [None, None]);
    halves_add_up(30, [Some(15), Some(15)]);
}

fn halves_add_up(variables: usize, ranks: [Option<usize>; 2]) {
    let data = chained(variables, 31, 0.5, 5);
    let size = SampleSize::independent(31);
    let second: Vec<usize> = (0..31).step_by(2).collect();
    let halves = Covariance::of(&data, size, &second, false, Encoding::Exact, Halt::NEVER).unwrap();

    assert!(halves.parts.iter().map(|part| part.values.rank()).eq(ranks));
    for (place, expected) in packed(&(data.dot(&data.t()) / 30.0)).into_iter().enumerate() {
        let products = halves
            .parts
            .iter()
            .map(|part| part.size.effective_rows() * part.values.to_packed()[place]);
        assert!((products.sum::<f64>() / 30.0 - expected).abs() < 1e-12);
    }
}

#[test]
fn correcting_for_a_factor_matches_the_exact_inverse() {
    use ndarray_linalg::InverseC;
    let sparse = &Design::new().variables(30).sites(1).generate(1).unwrap().truth[0];
    let covariance = blas::call(|| sparse.to_array().invc()).unwrap() + 1.0;

    let corrected = corrected(sparse, &covariance, SampleSize::independent(10_000)).unwrap();
    let gaps = corrected.to_array() - blas::call(|| covariance.invc()).unwrap();
    assert!(gaps.iter().all(|gap| gap.abs() < 1e-8));
}
