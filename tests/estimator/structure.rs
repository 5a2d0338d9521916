//! Covariates, dependent rows and gaps. `examples/error_rates` measures the rates in full.

use fedheat::ndarray::{Array1, Array2, Axis, s};
use fedheat::study::Design;
use fedheat::{Concern, Error, Problem, Settings, SiteData, Transform, fit_blocking};
use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{default_fit, edited, is_finite, small_sites, support::seeded};

fn equal_sites(rows: usize, seed: u64) -> Vec<SiteData> {
    Design::new().variables(12).sites(2).rows(rows).hete_ratio(0.0).generate(seed).unwrap().sites
}

fn problem(site: SiteData) -> Problem {
    match fit_blocking([site], &Settings::default()) {
        Err(Error::Data(mut faults)) => faults.remove(0).problem,
        other => panic!("{other:?}"),
    }
}

fn in_series(site: &SiteData) -> SiteData {
    edited(site, |rows| {
        rows.accumulate_axis_inplace(Axis(0), |before, value| *value += 0.7 * before)
    })
}

#[test]
fn adjusting_removes_any_linear_effect_of_a_covariate() {
    let site = small_sites(0).remove(0);
    let ages = Array1::from_shape_fn(site.rows().nrows(), |row| (row as f64).sin());
    let aged = edited(&site, |rows| *rows += &(7.0 * &ages.view().insert_axis(Axis(1))));

    let [plain, aged] =
        [site, aged].map(|site| default_fit(vec![site.adjusted_for("age", ages.clone())]));
    assert!(
        (plain.common().to_array() - aged.common().to_array()).iter().all(|gap| gap.abs() < 1e-3)
    );
    assert_eq!(aged.sites()[0].effective_rows(), ages.len() as f64 - 1.0);
}

#[test]
fn effective_rows_match_their_formulas() {
    let site = equal_sites(6000, 0).remove(0);
    let rows = site.rows().nrows();
    let worth = |site: SiteData| default_fit(vec![site]).sites()[0].effective_rows() / rows as f64;

    // (1 − φ²)/(1 + φ²) for products of two series with autocorrelation φ.
    assert!((worth(in_series(&site).as_time_series()) - 0.51 / 1.49).abs() < 0.02);

    let thrice: Vec<usize> = (0..rows).map(|row| row / 3).collect();
    let copies = edited(&site, |table| *table = table.select(Axis(0), &thrice));
    assert!((worth(copies.with_clusters(thrice)) - 1.0 / 3.0).abs() < 0.01);
}

#[test]
fn a_series_shows_few_false_differences_only_once_it_is_declared() {
    let runs_with_a_difference = |declare: fn(SiteData) -> SiteData| {
        let differs = |seed: &u64| {
            let sites = equal_sites(400, *seed).iter().map(in_series).map(declare).collect();
            default_fit(sites).edges().iter().any(|edge| edge.differs)
        };
        (0..20).filter(differs).count()
    };
    assert!(runs_with_a_difference(|site| site) >= 15);
    assert!(runs_with_a_difference(SiteData::as_time_series) <= 3);
}

#[test]
fn imputation_recovers_an_edge_that_complete_rows_would_distort() {
    // The second variable is missing wherever the first is high.
    let site = crate::chain(4, 0.8, [4000, 5], 1).remove(0);
    let hide = |rows: &mut Array2<f64>| {
        rows.rows_mut().into_iter().filter(|row| row[0] > 0.3).for_each(|mut row| row[1] = f64::NAN)
    };
    let fit = default_fit(vec![edited(&site, hide).with_missing_values()]);

    let interval = fit.partial_correlation_intervals(0, 1)[0].unwrap();
    assert!((interval.lower..interval.upper).contains(&(0.8 / 1.64_f64.sqrt())), "{interval:?}");
    assert!(fit.sites()[0].effective_rows() < 3600.0);
}

#[test]
fn a_value_that_was_filled_in_is_not_taken_for_an_outlier() {
    // The first variable's outlier stands beside a gap, which is filled to match it.
    let site = edited(&crate::chain(4, 0.8, [2000, 5], 1)[0], |rows| {
        rows[[0, 0]] = 15.0;
        rows.slice_mut(s![0, 1..]).fill(f64::NAN);
    });
    let fit = default_fit(vec![site.with_missing_values()]);

    let outliers = fit.warnings().iter().find(|it| it.concern() == fedheat::Concern::HeavyTails);
    assert_eq!(outliers.unwrap().columns(), ["v1"]);
}

#[test]
fn unusable_structure_is_named() {
    let site = || small_sites(0).remove(0);
    let rows = site().rows().nrows();
    let first_column = site().rows().column(0).to_vec();

    assert!(matches!(problem(site().with_clusters(0..3)), Problem::ValueCount { values: 3, .. }));
    assert!(matches!(
        problem(site().adjusted_for("age", vec![f64::NAN; rows])),
        Problem::NotFinite { row: 1, .. }
    ));
    assert!(matches!(
        problem(site().adjusted_for_categories("id", 0..rows)),
        Problem::TooManyCovariates { .. }
    ));
    assert!(matches!(
        problem(site().with_clusters((0..rows).map(|row| row % 2))),
        Problem::TooFewIndependentRows { .. }
    ));
    assert_eq!(problem(site().adjusted_for("copy", first_column)).columns(), ["v1"]);
    assert_eq!(
        problem(edited(&site(), |it| it.slice_mut(s![.., 2]).fill(f64::NAN)).with_missing_values())
            .columns(),
        ["v3"]
    );
}

#[test]
fn a_variable_made_by_a_few_rows_is_not_compared_and_is_named() {
    let spiked = |(place, site): (usize, &SiteData)| {
        edited(site, |rows| rows.slice_mut(s![place, 3..5]).fill(200.0))
    };
    let fit = default_fit(equal_sites(200, 0).iter().enumerate().map(spiked).collect());

    assert!(!fit.are_differences_tested_for(3) && fit.are_differences_tested_for(0));
    let is_named = |it: &fedheat::Warning| {
        it.to_string().starts_with("differences were not tested") && it.columns() == ["v4", "v5"]
    };
    assert!(fit.warnings().iter().any(is_named) && fit.q_spreads()[3].is_none());
}

#[test]
fn clean_data_raise_no_doubt_about_their_rows() {
    let about_rows =
        [Concern::Autocorrelated, Concern::Floor, Concern::ConstantSum, Concern::StandsApart];
    for seed in 0..30 {
        assert!(
            default_fit(small_sites(seed))
                .warnings()
                .iter()
                .all(|it| !about_rows.contains(&it.concern()))
        );
    }
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn any_structure_gives_a_finite_fit_or_a_fault(
        variables in 2..14_usize, rows in 6..70_usize, kinds in 1..30_usize, missing in 0.0..0.6, seed: u64,
        dependence in 0..3, adjusts: bool, ranks: bool,
    ) {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let structured = |site: &SiteData| {
            let site = edited(site, |table| table.iter_mut().filter(|_| random.random_bool(missing)).for_each(|it| *it = f64::NAN));
            let labels: Vec<usize> = (0..site.rows().nrows()).map(|_| random.random_range(0..kinds)).collect();
            let site = site.with_missing_values();
            let site = if adjusts { site.adjusted_for_categories("batch", labels.iter().map(|it| it % 3)) } else { site };
            match dependence {
                0 => site,
                1 => site.with_clusters(labels),
                _ => site.as_time_series(),
            }
        };
        let sites = Design::new().variables(variables).sites(3).rows(rows).generate(seed).unwrap().sites;
        let sites: Vec<_> = sites.iter().map(structured).collect();

        let settings = Settings::builder().transform(if ranks { Transform::Rank } else { Transform::None });
        match fit_blocking(sites, &settings.build().unwrap()) {
            Ok(fit) => prop_assert!(is_finite(&fit)),
            Err(error) => prop_assert!(matches!(error, Error::Data(_)), "{}", error),
        }
    }
}

#[test]
fn a_column_that_one_site_seldom_measured_is_named_and_makes_few_false_differences() {
    let thinned = |seed| {
        let mut sites = equal_sites(300, seed);
        sites[0] = edited(&sites[0], |rows| rows.slice_mut(s![28.., 2]).fill(f64::NAN));
        default_fit(sites.into_iter().map(SiteData::with_missing_values).collect())
    };
    let fits: Vec<_> = (0..40).map(thinned).collect();

    let is_named =
        |it: &fedheat::Warning| it.message().contains("most values") && it.columns() == ["v3"];
    assert!(fits.iter().all(|fit| fit.warnings().iter().any(is_named)));
    assert!(fits.iter().filter(|fit| fit.edges().iter().any(|edge| edge.differs)).count() <= 6);
}

#[test]
fn a_pair_that_one_site_never_sees_is_still_estimated_from_the_others() {
    let mut sites = crate::chain(8, 0.3, [600, 600], 1);
    let apart = |rows: &mut Array2<f64>| {
        rows.slice_mut(s![..300, 2]).fill(f64::NAN);
        rows.slice_mut(s![300.., 3]).fill(f64::NAN);
    };
    sites[0] = edited(&sites[0], apart).with_missing_values();
    let fit =
        fit_blocking(sites, &Settings::builder().start(fedheat::Start::Local).build().unwrap())
            .unwrap();

    assert!(fit.edges().iter().any(|edge| (edge.from, edge.to) == (2, 3) && edge.is_present));
    // The truth is 0.3/1.09.
    let found = fit.sites()[1].partial_correlation(2, 3).unwrap();
    assert!((found - 0.275).abs() < 0.1, "{found}");
}

#[test]
fn filling_gaps_says_when_it_did_not_settle() {
    let is_warned = |rows_seen: usize| {
        let site = edited(&crate::chain(4, 0.9, [4000, 5], 1)[0], |rows| {
            rows.slice_mut(s![rows_seen.., 1]).fill(f64::NAN)
        });
        let fit = default_fit(vec![site.with_missing_values()]);
        fit.warnings().iter().any(|it| it.concern() == Concern::NotConverged)
    };
    assert!(is_warned(40) && !is_warned(3000));
}

#[test]
fn a_bad_weight_is_named_by_its_row() {
    let site = small_sites(0).remove(0);
    let weights = (0..site.rows().nrows()).map(|row| if row == 6 { -1.0 } else { 1.0 });
    assert!(matches!(problem(site.with_weights(weights)), Problem::BadWeight { row: 7, .. }));
}

#[test]
fn a_wild_variables_edge_is_present_even_if_it_differs() {
    let mut sites =
        [crate::chain(6, 0.9, [300, 5], 1).remove(0), crate::chain(6, -0.3, [5, 300], 2).remove(1)];
    sites.iter_mut().for_each(|site| *site = edited(site, |rows| rows[[0, 0]] = 300.0));
    let fit = default_fit(sites.into());
    assert!(!fit.are_differences_tested_for(0));
    assert!(fit.edges().iter().any(|edge| (edge.from, edge.to) == (0, 1) && edge.is_present));
}

#[test]
fn repeated_visits_keep_the_false_discovery_rate() {
    let false_share = |seed: u64| {
        let people: Vec<usize> = (0..500).map(|row| row % 100).collect();
        let levels = crate::chain(20, 0.4, [100, 100], 1000 + seed);
        let sites = crate::chain(20, 0.4, [500, 500], seed).into_iter().zip(levels).map(
            |(visits, levels)| {
                edited(&visits, |rows| *rows += &(1.3 * levels.rows().select(Axis(0), &people)))
                    .with_clusters(people.clone())
            },
        );
        let fit = default_fit(sites.collect());
        let (links, others): (Vec<&fedheat::Edge>, Vec<_>) = fit
            .edges()
            .iter()
            .filter(|edge| edge.is_present)
            .partition(|edge| edge.from + 1 == edge.to);
        assert!(links.len() >= 18);
        others.len() as f64 / (links.len() + others.len()) as f64
    };
    let rate = (0..60).map(false_share).sum::<f64>() / 60.0;
    assert!(rate <= 0.1, "{rate}");
}
