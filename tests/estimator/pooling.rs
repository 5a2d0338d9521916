//! The pooled start: when it is taken, what it gains, and who may keep out of it.

use std::time::Duration;

use fedheat::ndarray::{Array2, Axis, concatenate, s};
use fedheat::runtime::{Moment, Network, Recording, RunOptions};
use fedheat::study::{Design, Losses, Scenario, Simulated};
use fedheat::{
    Concern, Fit, Polish, Route, Settings, Share, SiteData, Start, StopReason, fit_blocking,
    fit_blocking_with,
};
use ndarray_linalg::{DeterminantC, InverseC};

use crate::{default_fit, edited, estimates, small_sites};

/// Data like real ones, at sites that are alike.
pub(crate) fn dense(seed: u64) -> Simulated {
    let design = Design::new().scenario(Scenario::DenseHeavyTails).hete_ratio(0.0);
    design.variables(20).sites(3).rows(90).generate(seed).unwrap()
}

fn with_start(sites: Vec<SiteData>, start: Start) -> Fit {
    fit_blocking(sites, &Settings::builder().start(start).build().unwrap()).unwrap()
}

/// The Kullback–Leibler divergence per variable, times two.
fn divergence(estimate: &Array2<f64>, truth: &Array2<f64>) -> f64 {
    let trace = (estimate * &truth.invc().unwrap()).sum();
    (trace - estimate.ln_detc().unwrap() + truth.ln_detc().unwrap()) / truth.nrows() as f64 - 1.0
}

fn has_warning(fit: &Fit, concern: Concern, sites: &[&str]) -> bool {
    fit.warnings().iter().any(|warning| warning.concern() == concern && warning.sites() == sites)
}

#[test]
fn sparse_data_keep_the_local_start_and_send_no_covariance() {
    let sites = Design::new().generate(0).unwrap().sites;
    let fit = default_fit(sites.clone());

    assert_eq!(fit.start(), Start::Local);
    assert_eq!(estimates(&fit), estimates(&with_start(sites, Start::Local)));
    assert!(fit.traffic().rows().iter().all(|row| row.kind != "Covariance"));
}

#[test]
fn dense_data_borrow_early_and_gain_by_it() {
    let (mut pooled, mut local) = (0.0, 0.0);
    for seed in 0..4 {
        let Simulated { sites, truth, .. } = dense(seed);
        let fit = default_fit(sites.clone());
        assert_eq!(
            (fit.start(), fit.stop_reason(), fit.rounds_run()),
            (Start::Pooled, StopReason::PooledStart, 1)
        );
        assert!(fit.sites()[0].borrowed() > 0.5 && fit.common().to_array().invc().is_ok());

        let loss =
            |fit: &Fit| divergence(&fit.sites()[0].precision().to_array(), &truth[0].to_array());
        pooled += loss(&fit);
        local += loss(&with_start(sites, Start::Local));
    }
    assert!(pooled < 0.7 * local, "{pooled} against {local}");
}

#[test]
fn with_few_variables_held_out_rows_choose_the_start_but_not_that_of_the_tests() {
    let design = Design::new().variables(20).sites(3).rows(2000);
    let sparse = default_fit(design.generate(0).unwrap().sites);
    assert!(sparse.sites().iter().all(|site| site.route() == Route::Local));

    // Many weak links, of which thresholding keeps none and no site's rows complain.
    let is_polished_with_the_same_tests = |seed: &u64| {
        let sites = design.variables(12).rows(70).hete_ratio(0.0).generate(*seed).unwrap().sites;
        let link =
            |rows: &mut Array2<f64>| *rows += &(rows.sum_axis(Axis(1)).insert_axis(Axis(1)) * 0.06);
        let sites: Vec<SiteData> = sites.iter().map(|site| edited(site, link)).collect();
        let fit = default_fit(sites.clone());
        fit.sites()[0].route() == Route::PooledPolished
            && fit.p_networks_differ() == with_start(sites, Start::Pooled).p_networks_differ()
    };
    assert!((0..10).filter(is_polished_with_the_same_tests).count() >= 3);
}

#[test]
fn many_tiny_sites_do_as_well_as_one_with_all_their_rows() {
    let design = Design::new().variables(50).sites(60).rows(20).hete_ratio(0.0);
    let (mut apart, mut together) = (0.0, 0.0);
    for seed in 0..4 {
        let Simulated { sites, truth, .. } = design.generate(seed).unwrap();
        let tables: Vec<_> = sites.iter().map(|site| site.rows().view()).collect();
        let all = SiteData::new("all", concatenate(Axis(0), &tables).unwrap());

        together += Losses::of_fit(&default_fit(vec![all]), &truth[..1]).unwrap().frobenius();
        apart += Losses::of_fit(&default_fit(sites), &truth).unwrap().frobenius();
    }
    assert!(apart <= 1.3 * together, "{apart} against {together}");
}

#[test]
fn tiny_sites_borrow_and_gain_even_if_they_differ() {
    let design = Design::new().variables(12).sites(8).rows(24).hete_ratio(0.5);
    let (mut pooled, mut local) = (0.0, 0.0);
    for seed in 0..4 {
        let Simulated { sites, truth, .. } = design.generate(seed).unwrap();
        let fit = default_fit(sites.clone());
        assert!(fit.sites().iter().all(|site| site.start() == Start::Pooled));

        pooled += Losses::of_fit(&fit, &truth).unwrap().frobenius();
        local += Losses::of_fit(&with_start(sites, Start::Local), &truth).unwrap().frobenius();
    }
    assert!(pooled < 0.8 * local, "{pooled} against {local}");
}

#[test]
fn a_common_factor_is_estimated_better_than_by_the_local_start() {
    let Simulated { sites, truth, .. } =
        Design::new().scenario(Scenario::CommonFactor).generate(0).unwrap();
    let loss =
        |start| Losses::of_fit(&with_start(sites.clone(), start), &truth).unwrap().frobenius();
    assert!(loss(Start::Auto) < 0.8 * loss(Start::Local));
}

#[test]
fn a_site_that_withholds_its_covariance_is_named_and_the_others_go_on() {
    let mut sites = dense(0).sites;
    sites[1] = sites[1].clone().with_share(Share::Summaries);
    let fit = default_fit(sites);

    let starts: Vec<_> = fit.sites().iter().map(|site| site.start()).collect();
    assert_eq!(starts, [Start::Pooled, Start::Local, Start::Pooled]);
    assert!(has_warning(&fit, Concern::Withheld, &["site2"]));
    assert!(fit.traffic().rows().iter().all(|row| row.kind != "Covariance" || row.site != "site2"));
    assert!(estimates(&fit).iter().all(|matrix| matrix.to_array().invc().is_ok()));
}

#[test]
fn a_site_in_other_units_borrows_as_before() {
    let sites = dense(1).sites;
    let mut rescaled = sites.clone();
    rescaled[2] = edited(&sites[2], |rows| *rows *= 100.0);
    let truth = dense(1).truth[0].to_array();

    let [before, after] = [sites, rescaled].map(default_fit);
    let loss = |fit: &Fit, site: usize, unit: f64| {
        divergence(&(fit.sites()[site].precision().to_array() * unit * unit), &truth)
    };
    assert!(loss(&after, 0, 1.0) < 1.25 * loss(&before, 0, 1.0));
    assert!(loss(&after, 2, 100.0) < 1.5 * loss(&before, 2, 1.0));
    assert!(has_warning(&after, Concern::StandsApart, &["site3"]));
}

#[test]
fn one_of_three_sites_does_not_take_the_others_to_the_pooled_start() {
    let design = Design::new().variables(30).sites(3).rows(360).hete_ratio(0.3);
    let first_rows = |site: &SiteData| edited(site, |rows| rows.slice_collapse(s![..300, ..]));
    let mut sites: Vec<_> = design.generate(3).unwrap().sites.iter().map(first_rows).collect();

    // With such spreads, this site's rows contradict round 1's estimate.
    sites[0] = edited(&sites[0], |rows| {
        for (mut column, factor) in rows.columns_mut().into_iter().zip([0.6, 1.0, 1.7].repeat(10)) {
            column *= factor;
        }
    });

    let fit = default_fit(sites);
    // A site that objects in round 2 sends no values.
    let rows = fit.traffic().rows();
    let replies = rows.iter().filter(|row| row.round == 2 && row.kind == "Refined");
    assert_eq!(Vec::from_iter(replies.map(|row| row.bytes < 40)), [true, false, false]);
    assert!(fit.sites()[1..].iter().all(|site| site.route() == Route::Local));
}

#[test]
fn sites_too_small_for_halves_still_pool() {
    let design = Design::new().variables(8).sites(80).rows(6).hete_ratio(0.0);
    let Simulated { sites, truth, .. } = design.generate(0).unwrap();
    let fit = default_fit(sites);
    assert!(divergence(&fit.sites()[0].precision().to_array(), &truth[0].to_array()) < 0.05);
}

#[test]
fn with_polishing_off_the_pooled_start_is_only_thresholded() {
    let settings = Settings::builder().start(Start::Pooled).polish(Polish::Never).build().unwrap();
    let fit = fit_blocking(small_sites(0), &settings).unwrap();
    assert!(fit.start() == Start::Pooled && fit.sites().iter().all(|site| !site.is_polished()));
}

#[test]
fn settings_of_the_local_start_conflict_with_the_pooled_one() {
    let pooled = || Settings::builder().start(Start::Pooled);
    assert!(pooled().rounds(3).build().unwrap_err().to_string().contains("`rounds` applies"));
    assert!(
        pooled()
            .lasso_lambda(0.1)
            .build()
            .unwrap_err()
            .to_string()
            .contains("`lasso-lambda` applies")
    );
}

#[test]
fn the_pooled_start_gives_the_same_bits_on_any_number_of_threads() {
    let on = |threads| {
        fit_blocking_with(dense(0).sites, &Settings::default(), RunOptions::new().threads(threads))
    };
    let [one, three] = [1, 3].map(|threads| on(threads).unwrap());
    assert!(estimates(&one) == estimates(&three) && one.edges() == three.edges());
}

fn with_quorum(network: Network) -> Fit {
    let options = RunOptions::new().network(network).deadline(Duration::from_secs(600)).quorum(2);
    fit_blocking_with(dense(0).sites, &Settings::default(), options).unwrap()
}

#[test]
fn a_late_site_catches_up_with_the_pooled_start() {
    let late = Network::new().crash("site2", Moment::round(0)).restart("site2", Moment::round(2));
    assert_eq!(estimates(&with_quorum(late)), estimates(&default_fit(dense(0).sites)));
}

#[test]
fn a_site_that_drops_out_before_lending_keeps_its_local_estimate() {
    let clean = default_fit(dense(0).sites);
    let lending = clean.traffic().rows().iter().find(|row| row.kind == "Covariance").unwrap().round;
    let fit = with_quorum(Network::new().crash("site3", Moment::round(lending)));

    let starts: Vec<_> = fit.sites().iter().map(|site| site.start()).collect();
    assert_eq!(starts, [Start::Pooled, Start::Pooled, Start::Local]);
    assert!(has_warning(&fit, Concern::Absent, &["site3"]));
}

#[test]
fn small_sites_send_outlines_and_summaries_only_if_one_drops_out() {
    let sites = Design::new().variables(40).sites(3).rows(50).generate(0).unwrap().sites;
    let sent = |fit: &Fit, kind| fit.traffic().rows().iter().any(|row| row.kind == kind);
    let outlined = default_fit(sites.clone());
    assert!(sent(&outlined, "Outline") && !sent(&outlined, "Summary"));

    // Kept rounds need the summaries, and change nothing else.
    let keeping = Settings::builder().keep_rounds(true).build().unwrap();
    let summarised = fit_blocking(sites.clone(), &keeping).unwrap();
    assert!(sent(&summarised, "Summary"));
    assert_eq!(estimates(&outlined), estimates(&summarised));
    assert_eq!(outlined.p_networks_differ(), summarised.p_networks_differ());

    for round in [2, 3] {
        let network = Network::new().crash("site3", Moment::round(round));
        let options =
            RunOptions::new().network(network).deadline(Duration::from_secs(600)).quorum(2);
        let without = fit_blocking_with(sites.clone(), &Settings::default(), options).unwrap();
        assert_eq!(without.absent(), ["site3"]);
        assert_eq!(estimates(&without), estimates(&default_fit(sites[..2].to_vec())));
    }
}

#[test]
fn a_byte_budget_is_kept_on_the_way_to_the_pooled_start() {
    let whole = default_fit(dense(0).sites).traffic().bytes();
    let within = |budget| {
        fit_blocking_with(
            dense(0).sites,
            &Settings::default(),
            RunOptions::new().byte_budget(budget),
        )
    };

    let fits: Vec<_> = (1..=12)
        .filter_map(|step| Some((step * whole / 6, within(step * whole / 6).ok()?)))
        .collect();
    assert!(fits.iter().all(|(budget, fit)| fit.traffic().bytes() <= *budget));
    assert_eq!(fits.last().unwrap().1.start(), Start::Pooled);
}

#[test]
fn on_mixed_routes_an_estimate_is_still_the_common_part_plus_its_deviation() {
    let mut sites = Design::new().variables(70).sites(4).rows(300).generate(0).unwrap().sites;
    sites[3] =
        fedheat::SiteData::new("dense", crate::chain(70, 0.97, [120, 5], 1)[0].rows().clone());
    let settings = Settings::builder()
        .polish(fedheat::Polish::Never)
        .encoding(fedheat::Encoding::Exact)
        .standardize(true);
    let fit = fedheat::fit_blocking(sites, &settings.build().unwrap()).unwrap();

    assert_ne!(fit.sites()[0].start(), fit.sites()[3].start());
    for site in fit.sites() {
        let gaps =
            site.precision().to_array() - fit.common().to_array() - site.deviation().to_array();
        assert!(gaps.iter().all(|gap| gap.abs() < 1e-9), "{}", site.name());
    }
}

#[test]
fn most_sites_never_stand_apart() {
    let sites = Design::new().variables(12).sites(3).rows(300).generate(0).unwrap().sites;
    let in_other_units = |(place, site)| {
        crate::edited(site, |rows| rows.column_mut(place).mapv_inplace(|value| 20.0 * value))
    };
    let settings = Settings::builder().start(fedheat::Start::Pooled).build().unwrap();
    let fit =
        fedheat::fit_blocking(sites.iter().enumerate().map(in_other_units), &settings).unwrap();
    assert!(fit.sites().iter().filter(|site| site.stands_apart()).count() <= 1);
}

#[test]
fn a_site_sends_the_same_halves_under_any_seed_split_and_folds() {
    let mut sites = dense(1).sites;
    let with_gaps = edited(&sites[0], |rows| rows.slice_mut(s![..;7, 3]).fill(f64::NAN));
    sites[0] = with_gaps.with_missing_values();

    let covariances = |settings: fedheat::SettingsBuilder| {
        let settings = settings.start(Start::Pooled).build().unwrap();
        let options = RunOptions::new().record(Recording::Frames);
        let fit = fit_blocking_with(sites.clone(), &settings, options).unwrap();
        let frames = fit.trace().events().iter().filter_map(|event| event.frame.as_ref());
        let mut sent: Vec<Vec<u8>> = frames
            .filter(|it| it.kind() == "Covariance")
            .map(|it| it.as_bytes().to_vec())
            .collect();
        sent.sort();
        sent.dedup();
        sent
    };

    let first = covariances(Settings::builder());
    assert_eq!(first.len(), 3);
    assert!(covariances(Settings::builder().seed(5)) == first);
    assert!(covariances(Settings::builder().split(fedheat::Split::Blocks).folds(3)) == first);
}
