//! What must hold for any data.

use fedheat::ndarray::{Array2, Axis, s};
use fedheat::runtime::{Happening, Recording, RunOptions};
use fedheat::study::Design;
use fedheat::{Settings, Shrinkage, SiteData, Threshold, fit_blocking, fit_blocking_with};
use proptest::prelude::*;

use crate::{default_fit, edited, estimates, is_finite, small_sites, support::seeded};

fn pattern(fit: &fedheat::Fit) -> Vec<Vec<(usize, usize)>> {
    estimates(fit)
        .iter()
        .map(|matrix| matrix.upper_entries().map(|(row, column, _)| (row, column)).collect())
        .collect()
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn estimates_are_finite_and_deviations_cancel(
        variables in 2..30_usize, sites in 1..6_usize, rows in 8..120_usize, seed: u64, paper: bool, universal: bool,
        rule in prop::sample::select(vec![Threshold::Soft, Threshold::Hard, Threshold::Scad, Threshold::Mcp]),
    ) {
        let sites = Design::new().variables(variables).sites(sites).rows(rows).generate(seed).unwrap().sites;
        let shrinkage = if universal { Shrinkage::Universal } else { Shrinkage::Adaptive };
        let fit = fit_blocking(sites, &Settings::builder().paper(paper).threshold(rule).shrinkage(shrinkage).build().unwrap()).unwrap();
        prop_assert!(is_finite(&fit));
        let mut sum = Array2::<f64>::zeros((variables, variables));
        for site in fit.sites() {
            sum.scaled_add(site.rows() as f64, &site.deviation().to_array());
        }
        prop_assert!(sum.iter().all(|value| value.abs() < 1e-8));
    }

    /// Only the upper triangle is stored, so reversing the variables makes each entry's mirror image the one computed.
    #[test]
    fn an_entry_equals_its_mirror_image(seed: u64, rounds in 1..4_u32) {
        let settings = Settings::builder().paper(true).rounds(rounds).build().unwrap();
        let sites = small_sites(seed);
        let reversed: Vec<_> = sites.iter().map(|site| edited(site, |rows| rows.invert_axis(Axis(1)))).collect();
        let [forwards, backwards] = [sites, reversed].map(|sites| fit_blocking(sites, &settings).unwrap());

        for (upper, lower) in estimates(&forwards).into_iter().zip(estimates(&backwards)) {
            let gaps = upper.to_array() - lower.to_array().slice(s![..;-1, ..;-1]);
            prop_assert!(gaps.iter().all(|gap| gap.abs() < 1e-6), "{gaps}");
        }
    }

    #[test]
    fn units_and_origin_change_no_edge(column in 0..10_usize, seed: u64) {
        let sites = small_sites(seed);
        let expected = pattern(&default_fit(sites.clone()));
        for (factor, shift) in [(1e-8, 0.0), (1e8, 0.0), (1.0, 1e6)] {
            let change = |site| edited(site, |rows| rows.column_mut(column).mapv_inplace(|value| value * factor + shift));
            prop_assert_eq!(&pattern(&default_fit(sites.iter().map(change).collect())), &expected);
        }
    }

    #[test]
    fn the_meter_equals_the_summed_frame_lengths(seed: u64, paper: bool) {
        let settings = Settings::builder().paper(paper).build().unwrap();
        let fit = fit_blocking_with(small_sites(seed), &settings, RunOptions::new().record(Recording::Frames)).unwrap();
        let sent: Vec<_> = fit.trace().events().iter().filter(|event| event.happening == Happening::Sent).collect();
        let length = |event: &&fedheat::runtime::TraceEvent| event.frame.as_ref().unwrap().as_bytes().len() as u64;
        prop_assert_eq!(fit.traffic().bytes(), sent.iter().map(length).sum::<u64>());
        for row in fit.traffic().rows() {
            let frames = sent.iter().filter(|e| (e.round, &*e.site, e.direction, &*e.kind) == (row.round, row.site, row.direction, row.kind));
            prop_assert_eq!((row.messages, row.bytes), (frames.clone().count() as u64, frames.map(length).sum()));
        }
    }
}

#[test]
fn a_seed_gives_the_same_bits_on_any_number_of_threads() {
    for (variables, sites, rows) in [(12, 4, 50), (270, 2, 90), (9, 1, 9000)] {
        let sites =
            Design::new().variables(variables).sites(sites).rows(rows).generate(5).unwrap().sites;
        let settings = Settings::builder().seed(9).build().unwrap();
        let [one, two, five] = [1, 2, 5].map(|threads| {
            fit_blocking_with(sites.clone(), &settings, RunOptions::new().threads(threads)).unwrap()
        });
        assert!(estimates(&one) == estimates(&two) && estimates(&one) == estimates(&five));
        assert_eq!(one.edges(), two.edges());
    }
}

#[test]
fn columns_are_matched_by_name() {
    let mut sites = small_sites(1);
    let expected = default_fit(sites.clone());
    let names: Vec<String> =
        sites[1].variables().iter().rev().map(|name| format!(" {}", name.to_uppercase())).collect();
    sites[1] = edited(&sites[1], |rows| rows.invert_axis(Axis(1))).with_variables(names);
    assert_eq!(estimates(&default_fit(sites)), estimates(&expected));
}

#[tokio::test]
async fn the_blocking_twin_agrees_even_inside_a_runtime() {
    let arrays = || small_sites(2).into_iter().map(|site| site.rows().clone());
    let awaited = tokio::spawn(async move { fedheat::fit(arrays(), &Settings::default()).await })
        .await
        .unwrap()
        .unwrap();
    assert_eq!(
        estimates(&awaited),
        estimates(&fit_blocking(arrays(), &Settings::default()).unwrap())
    );
}

#[test]
fn public_types_can_cross_threads() {
    fn crosses<T: Send + Sync + 'static>() {}
    crosses::<(fedheat::Fit, fedheat::Error, Settings, SiteData, RunOptions)>();
}
