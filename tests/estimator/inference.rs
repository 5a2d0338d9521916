//! Error rates against the simulated truth. `examples/calibration.rs` runs the full grid.

use fedheat::ndarray::Array2;
use fedheat::study::{Design, Graph};
use fedheat::{Concern, Edge, Method, Settings, Share, Start, fit_blocking};
use rand::{RngExt, SeedableRng};

#[test]
fn false_discoveries_power_and_coverage_are_as_promised() {
    // Each is a count of successes and of trials.
    let [mut right, mut right_differences, mut found, mut found_differences, mut covered] =
        [[0.0; 2]; 5];
    let count = |tally: &mut [f64; 2], success: bool| {
        *tally = [tally[0] + f64::from(success), tally[1] + 1.0]
    };
    for seed in 0..10 {
        let simulated = Design::new().graph(Graph::Band).generate(seed).unwrap();
        let (fit, truth) = (crate::default_fit(simulated.sites), simulated.truth);
        for (from, to) in (0..100).flat_map(|to| (0..to).map(move |from| (from, to))) {
            let edge = fit.edges().iter().find(|edge| (edge.from, edge.to) == (from, to));
            let (value, interval) = (truth[0].get(from, to), fit.interval(0, from, to).unwrap());
            count(&mut covered, (interval.lower..=interval.upper).contains(&value));
            let tests = [
                (edge.is_some_and(|edge| edge.is_present), value != 0.0, &mut right, &mut found),
                (
                    edge.is_some_and(|edge| edge.differs),
                    value != truth[1].get(from, to),
                    &mut right_differences,
                    &mut found_differences,
                ),
            ];
            for (is_called, is_true, right, found) in tests {
                if is_called {
                    count(right, is_true);
                }
                if is_true {
                    count(found, is_called);
                }
            }
        }
    }
    let rate = |tally: [f64; 2]| tally[0] / tally[1];
    // The promise is a false discovery rate of 0.1, and ten runs measure it to about 0.01.
    assert!(rate(right) >= 0.89 && rate(right_differences) >= 0.89);
    assert!(rate(found) >= 0.9 && rate(found_differences) >= 0.9);
    assert!((0.93..=0.98).contains(&rate(covered)));
}

#[test]
fn the_pooled_start_holds_the_false_discovery_rate() {
    let [mut false_edges, mut false_differences, mut found] = [0.0; 3];
    let share = |part: usize, whole: usize| part as f64 / whole.max(1) as f64 / 20.0;
    for seed in 0..20 {
        let simulated = Design::new().variables(30).sites(6).rows(70).generate(seed).unwrap();
        let (fit, truth) = (crate::default_fit(simulated.sites), simulated.truth);
        assert!(fit.traffic().rows().iter().any(|row| row.kind == "Measured"));

        let at = |site: usize, edge: &Edge| truth[site].get(edge.from, edge.to);
        let present: Vec<_> = fit.edges().iter().filter(|edge| edge.is_present).collect();
        let differing: Vec<_> = fit.edges().iter().filter(|edge| edge.differs).collect();
        let wrong = present.iter().filter(|edge| at(0, edge) == 0.0).count();
        let alike = differing.iter().filter(|edge| at(0, edge) == at(1, edge)).count();
        false_edges += share(wrong, present.len());
        false_differences += share(alike, differing.len());
        found += share(present.len() - wrong, truth[0].upper_entries().count() - 30);
    }
    assert!(false_edges <= 0.1 && false_differences <= 0.1, "{false_edges}, {false_differences}");
    assert!(found >= 0.5, "{found}");
}

#[test]
fn one_round_over_many_small_sites_is_put_in_doubt() {
    let sites = Design::new().sites(50).rows(100).generate(0).unwrap().sites;
    let fit = fit_blocking(
        sites,
        &Settings::builder().method(Method::Heat).start(Start::Local).build().unwrap(),
    )
    .unwrap();
    assert!(fit.warnings().iter().any(|warning| warning.concern() == Concern::TestsInDoubt));
}

#[test]
fn independent_rare_events_give_no_edges() {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    for rows in [300, 1000] {
        let site =
            |_| Array2::from_shape_simple_fn((rows, 30), || f64::from(random.random_bool(0.05)));
        let fit = fit_blocking((0..3).map(site), &Settings::default()).unwrap();
        assert!(fit.edges().iter().filter(|edge| edge.is_present).count() <= 1);
    }
}

#[test]
fn strong_correlation_does_not_make_a_small_site_differ() {
    let differs = |seed: &u64| {
        let fit = crate::default_fit(crate::chain(40, 0.99, [2000, 60], *seed));
        fit.edges().iter().any(|edge| edge.differs)
    };
    // At the promised rate of 0.1, more than 11 of 60 happens once in 70 times.
    let runs = (0..60).filter(differs).count();

    assert!(runs <= 11, "{runs}");
}

#[test]
fn wild_values_do_not_make_like_sites_differ() {
    let differs = |seed: &u64| {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(*seed);
        let mut spoil = |rows: &mut Array2<f64>| {
            let spoilt = rows.column_mut(3).into_iter().filter(|_| random.random_bool(0.004));
            spoilt.for_each(|value| *value = 12.0);
        };
        let sites = crate::chain(8, 0.8, [500, 900], *seed);
        let fit =
            crate::default_fit(sites.iter().map(|site| crate::edited(site, &mut spoil)).collect());
        fit.edges().iter().any(|edge| edge.differs)
    };
    let runs = (0..40).filter(differs).count();
    assert!(runs <= 6, "{runs}");
}

#[test]
fn tiny_folds_are_put_in_doubt() {
    let sites = Design::new().variables(20).rows(200).generate(0).unwrap().sites;
    // Only the tests of entries rest on the folds.
    let settings = Settings::builder().folds(90).differences(fedheat::Differences::Precision);
    let fit = fit_blocking(sites, &settings.build().unwrap()).unwrap();
    assert!(fit.warnings().iter().any(|warning| warning.to_string().contains("fewer --folds")));
}

#[test]
fn a_strong_edge_that_weakens_is_found_with_or_without_covariances() {
    for share in [Share::Covariance, Share::Summaries] {
        let is_found = |seed: &u64| {
            let sites = [(0, 0.92), (1, 0.8)]
                .map(|(place, r)| crate::chain(2, r, [200, 200], *seed).remove(place));
            crate::default_fit(sites.map(|site| site.with_share(share)).into()).edges()[0]
                .q_heterogeneity
                < 0.01
        };
        // Fisher's z finds it in 99% of runs.
        assert!((0..20).filter(is_found).count() >= 18, "{share:?}");
    }
}

#[test]
fn intervals_cover_where_variables_are_strongly_correlated() {
    // Inside a chain of 0.95, neighbours have a partial correlation of 0.95/(1 + 0.95²) and all others none.
    let truth = |gap: usize| if gap == 1 { 0.95 / 1.9025 } else { 0.0 };
    for (variables, rows, share) in [
        (12, 60, Share::Covariance),
        (12, 60, Share::Summaries),
        (40, 45, Share::Covariance),
        (70, 400, Share::Summaries),
    ] {
        let mut covers = Vec::new();
        for seed in 0..1000 / variables as u64 {
            let sites = crate::chain(variables, 0.95, [rows, rows], seed);
            let fit =
                crate::default_fit(sites.into_iter().map(|site| site.with_share(share)).collect());
            for (from, gap) in (1..variables - 3).flat_map(|from| [(from, 1), (from, 2)]) {
                let interval = fit.mean_partial_correlation(from, from + gap).unwrap();
                covers.push((interval.lower..=interval.upper).contains(&truth(gap)));
            }
        }
        let coverage = covers.iter().filter(|covers| **covers).count() as f64 / covers.len() as f64;

        assert!((0.92..0.985).contains(&coverage), "{variables}, {share:?}: {coverage}");
    }
}

#[test]
fn heavy_tails_do_not_pass_for_a_biased_start() {
    // Least squares would cost half of these rows, and find about 72% of the edges.
    let design = Design::new().variables(200);
    let simulated = design.scenario(fedheat::study::Scenario::HeavyTails).generate(0).unwrap();
    let fit = crate::default_fit(simulated.sites);

    let is_true = |from, to| simulated.truth.iter().any(|truth| truth.get(from, to) != 0.0);
    let found = fit.edges().iter().filter(|it| it.is_present && is_true(it.from, it.to)).count();
    let edges: usize = (0..200).map(|to| (0..to).filter(|from| is_true(*from, to)).count()).sum();
    assert!(10 * found > 9 * edges, "{found} of {edges}");
}
