//! The coded forms, against what they stand for and against damage.

use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::integers::Integers;
use super::summary::Draft;
use crate::Encoding;
use crate::combine::summary::Summary;
use crate::heat::wire::{self, tests::coded_messages};
use crate::numeric::SampleSize;
use crate::numeric::packed::Numbers;
use crate::numeric::tests::seeded;
use crate::numeric::triangle::Triangle;
use crate::runtime::codec::{decode, encode_into, size_of};

const TRIANGLE: Triangle = Triangle { size: 200 };

/// Pure noise from 400 rows, with variances of 0.5 to 2 by variable, and a few far larger.
fn noise() -> (Vec<f64>, Vec<f64>) {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let factors: Vec<f64> = (0..TRIANGLE.size).map(|_| random.random_range(0.7..1.4)).collect();
    let entry = |(place, entry): (usize, crate::numeric::triangle::Entry)| {
        let value = random.sample::<f64, _>(StandardNormal) / 20.0;
        let variance = entry.product(&factors) * if place % 97 == 1 { 9.0 } else { 1.0 };
        (if entry.is_diagonal() { 1.0 } else { value }, variance)
    };
    TRIANGLE.entries().enumerate().map(entry).unzip()
}

#[test]
fn a_summary_takes_its_entropy_and_states_its_rounding() {
    let (values, variances) = noise();
    let summary = Summary {
        scales: vec![1.0; TRIANGLE.size],
        values: Numbers::signed(&values, Encoding::Compact),
        variances: Some(Numbers::variances(&variances, Encoding::Compact)),
    };
    let draft = Draft::new(&summary, SampleSize::independent(400), 7);

    for width in [0.2, 1.0, 2.0_f64] {
        let coded = draft.write(width);
        let rounding = width * width / 12.0;
        let entropy = (17.08 * (1.0 + rounding)).sqrt().log2() - width.log2();
        let bits = 8.0 * size_of(&coded) as f64 / TRIANGLE.len() as f64;
        assert!((entropy..entropy + 1.0).contains(&bits), "{bits} against {entropy}");

        let read = coded.read(TRIANGLE).unwrap();
        let errors = read.values.to_vec().into_iter().zip(&values).map(|(a, b)| (a - b).powi(2));
        let measured = 400.0 * errors.sum::<f64>() / TRIANGLE.len() as f64;
        assert!((measured / rounding - 1.0).abs() < 0.1, "{measured} against {rounding}");

        let sent = read.variances.unwrap().to_vec();
        for ((sent, variance), value) in sent.into_iter().zip(&variances).zip(&values) {
            let error = (sent / (variance + rounding)).ln().abs();
            assert!(error < if 20.0 * value.abs() > 1.8 + 2.0 * width { 0.05 } else { 0.45 });
        }
    }
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn integers_come_back_and_only_at_their_own_length(
        values in prop::collection::vec(any::<i32>(), 0..1500), shift in 0..32_u32, cut in 1..9_usize,
    ) {
        let values: Vec<i32> = values.into_iter().map(|value| value >> shift).collect();
        let coded = Integers::new(values.clone());
        prop_assert_eq!(coded.clone().read(values.len()), Ok(values.clone()));
        prop_assert!(coded.clone().read(values.len() + 1).is_err());

        if let Integers::Coded { count, weights, mut classes, places } = coded {
            let claimed = Integers::Coded { count: usize::MAX, weights: weights.clone(), classes: classes.clone(), places: places.clone() };
            prop_assert!(claimed.read(values.len()).is_err());
            classes.truncate(classes.len().saturating_sub(cut));
            let read = Integers::Coded { count, weights, classes, places }.read(count);
            prop_assert!(read != Ok(values));
        }
    }

    #[test]
    fn damaged_messages_are_errors_within_bounded_memory(
        which in 0..100_usize, place in any::<usize>(), byte in any::<u8>(), is_cut in any::<bool>(), size in 39..42_usize,
    ) {
        let (requests, replies) = coded_messages();
        let mut bytes = Vec::new();
        match which % 2 {
            0 => encode_into(&requests[which / 2 % requests.len()], &mut bytes).unwrap(),
            _ => encode_into(&replies[which / 2 % replies.len()], &mut bytes).unwrap(),
        }
        let place = place % bytes.len();
        if is_cut { bytes.truncate(place) } else { bytes[place] = byte }

        let mut is_read = false;
        let memory = allocation_counter::measure(|| is_read = match which % 2 {
            0 => decode::<wire::Sectioned<wire::Request>>(&bytes).is_ok_and(|it| it.read(size).is_ok()),
            _ => decode::<wire::Reply>(&bytes).is_ok_and(|it| it.read(Triangle { size }).is_ok()),
        });
        prop_assert!(memory.bytes_max < 3 << 20 && !(is_cut && is_read));
    }
}
