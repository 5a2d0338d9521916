use proptest::prelude::*;
use rand::RngExt;
use rand_distr::StandardNormal;

use super::centre::Centre;
use super::stopping::{StopReason, last_good_round, reason_to_stop};
use super::threshold::Threshold;
use super::tuning::RiskProfile;
use crate::numeric::tests::seeded;
use crate::random::stream;

const RULES: [Threshold; 4] = [Threshold::Soft, Threshold::Hard, Threshold::Scad, Threshold::Mcp];

proptest! {
    #![proptest_config(seeded(48))]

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
}

#[test]
fn rules_match_values_worked_out_from_their_formulas() {
    let at = |size| RULES.map(|rule| (rule.curve(size, 1.0).0 * 1e4).round() / 1e4);
    assert_eq!(at(1.5), [0.5, 1.5, 0.5, 0.75]);
    assert_eq!(at(3.0), [2.0, 3.0, 2.5882, 3.0]);
    assert_eq!(at(4.0), [3.0, 4.0, 4.0, 4.0]);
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
fn the_stopping_rule_returns_only_confirmed_rounds() {
    let verdict = |changes: &[f64]| {
        reason_to_stop(changes, None).map(|reason| (reason, last_good_round(changes)))
    };
    assert_eq!(verdict(&[0.2]), None);
    assert_eq!(verdict(&[0.07, 0.02]), Some((StopReason::Converged, 3)));
    assert_eq!(verdict(&[0.24, 0.33]), Some((StopReason::NotContracting, 1)));
    assert_eq!(verdict(&[0.4, 0.2, 0.3]), Some((StopReason::NotContracting, 2)));
    assert_eq!(verdict(&[0.4, 0.2, f64::INFINITY]), Some((StopReason::NotContracting, 2)));
    assert_eq!(
        verdict(&[9.0, 7.0, 5.0, 4.0, 3.0, 2.0, 1.0, 0.5, 0.2]),
        Some((StopReason::RoundLimit, 9))
    );
}

#[test]
fn the_centre_matches_a_worked_example() {
    let centre = Centre::of(&[[1.0, 2.0], [5.0, 2.0]], &[0.75, 0.25]);
    assert_eq!(centre.values, [2.0, 2.0]);
    assert_eq!(centre.spreads, [3.0_f64.sqrt(), 0.0]);
}
