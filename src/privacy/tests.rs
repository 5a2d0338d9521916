//! The guarantee, piece by piece.

use ndarray::Array2;
use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha20Rng;

use super::bounds::Range;
use super::noise::{Noise, PARTS};
use super::queries::{Rows, Sums};
use super::{Guarantee, mechanism};
use crate::numeric::tests::seeded;
use crate::numeric::triangle::Triangle;

/// From dp-accounting 0.6.0's `get_smallest_gaussian_noise` and its PLD accountant.
#[test]
fn the_noise_agrees_with_an_independent_accountant() {
    let noises = [
        (1.0, 1e-6, 4.22468),
        (0.1, 1e-6, 36.30469),
        (4.0, 1e-5, 1.08116),
        (10.0, 1e-9, 0.65025),
        (0.5, 1e-6, 8.05762),
    ];
    for (epsilon, delta, expected) in noises {
        let noise = Guarantee::new(epsilon, delta).unwrap().noise_multiplier();
        assert!((noise / expected - 1.0).abs() < 1e-4, "{noise} is not {expected}");
    }

    let strengths = [1.0, 1.0, 0.5].map(|it| Guarantee::new(it, 1e-6).unwrap().strength());
    let total = Guarantee::of(strengths.iter().map(|it| it * it).sum::<f64>().sqrt(), 1e-6);
    assert!((total.epsilon() - 1.5601).abs() < 1e-3);
}

#[test]
fn the_noise_is_as_wide_as_its_part_of_the_budget_demands() {
    let mut noise = Noise::new(0.5, ChaCha20Rng::seed_from_u64(1));
    let zeros = || Sums { values: vec![0; 4000], sensitivity: 1e6 };
    let answer = noise.add_widened(zeros(), PARTS / 4, |place| place >= 2000).unwrap();

    let spread = |values: &[f64]| (values.iter().map(|it| it * it).sum::<f64>() / 2000.0).sqrt();
    assert_eq!(answer.noise, 4e6);
    assert!((spread(&answer.values[..2000]) / 4e6 - 1.0).abs() < 0.05);
    assert!((spread(&answer.values[2000..]) / 4e6 - 2_f64.sqrt()).abs() < 0.07);
    assert!(noise.add(zeros(), PARTS - PARTS / 4 + 1).is_err());
}

#[test]
fn a_release_misses_the_rows_covariance_by_the_noise_that_it_states() {
    let mut random = ChaCha20Rng::seed_from_u64(2);
    let mut rows = Array2::from_shape_simple_fn((5000, 12), || {
        random.sample::<f64, _>(rand_distr::StandardNormal)
    });
    rows.accumulate_axis_inplace(ndarray::Axis(1), |before, value| *value += 0.7 * before);
    let covariance = crate::numeric::blas::call(|| rows.t().dot(&rows)) / 5000.0;

    let (triangle, ranges) = (Triangle { size: 12 }, [Range { low: 4.0, high: 18.0 }; 12]);
    let mut squares = Vec::new();
    for seed in 0..8 {
        let noise = Noise::new(0.24, ChaCha20Rng::seed_from_u64(seed));
        let release = mechanism::release((&rows + 10.0).view(), &ranges, noise).unwrap();
        let stated = crate::numeric::dense::unpacked(triangle, &release.noise);

        squares.extend(triangle.entries().zip(&release.covariance).map(|(entry, value)| {
            let (a, b) = (entry.row(), entry.column());
            let error = value - covariance[[a, b]] / entry.product(&release.units);
            error * error / (stated[[a, a]] * stated[[b, b]] + stated[[a, b]].powi(2))
        }));
    }
    let ratio = squares.iter().sum::<f64>() / squares.len() as f64;
    assert!((0.8..1.5).contains(&ratio), "{ratio}");
}

fn any_value() -> impl Strategy<Value = f64> {
    let extremes =
        vec![f64::NAN, f64::INFINITY, f64::NEG_INFINITY, f64::MAX, -3.0, 5.0, 1.0, 5e-324];
    prop_oneof![prop::sample::select(extremes), -4.0..6.0]
}

fn distance(first: &Sums, second: &Sums, weight: impl Fn(usize) -> f64) -> f64 {
    let gaps = first.values.iter().zip(&second.values).map(|(a, b)| (a - b) as f64);
    gaps.enumerate().map(|(place, gap)| weight(place) * gap * gap).sum::<f64>().sqrt()
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn no_row_moves_a_sum_past_its_sensitivity(
        variables in 2..6_usize,
        values in prop::collection::vec(any_value(), 25),
        replacement in prop::collection::vec(any_value(), 5),
        squared_length in 0.5..300.0,
    ) {
        let first = Array2::from_shape_fn((5, variables), |(row, column)| values[5 * row + column]);
        let mut second = first.clone();
        second.row_mut(2).assign(&ndarray::aview1(&replacement[..variables]));

        let [first, second] = [first, second].map(Rows).map(|rows| {
            [
                rows.sum_values(|_, value| value),
                rows.sum_lengths(|length| length - 3.0),
                rows.sum_products(squared_length),
            ]
        });

        let entries: Vec<_> = Triangle { size: variables + 1 }.entries().collect();
        for (query, (first, second)) in first.iter().zip(&second).enumerate() {
            let weight = |place: usize| if query == 2 && entries[place].is_diagonal() { 0.5 } else { 1.0 };
            prop_assert!(distance(first, second, weight) <= first.sensitivity * (1.0 + 1e-12));
        }
    }
}
