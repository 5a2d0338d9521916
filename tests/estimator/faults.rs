//! HEAT on a faulty network, and beside other federations.

use std::time::Duration;

use fedheat::runtime::{Conditions, Moment, Network, Recording, RunError, RunOptions};
use fedheat::{
    Concern, Error, Fit, Method, Settings, SiteData, StopReason, fit_blocking, fit_blocking_with,
};
use rand::{RngExt, SeedableRng};

use crate::{default_fit, estimates, small_sites};

const DEADLINE: Duration = Duration::from_secs(3600);

fn fit_on(network: Network, options: RunOptions) -> Result<Fit, Error> {
    fit_blocking_with(
        small_sites(0),
        &Settings::default(),
        options.network(network).deadline(DEADLINE),
    )
}

/// A random network, and whether all its faults heal before the deadline.
fn schedule(seed: u64) -> (Network, bool) {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    let [loss, duplicate, reorder, corrupt, latency, jitter] =
        [0.4, 0.5, 0.5, 0.2, 2.0, 2.0].map(|most| random.random_range(0.0..most));
    let conditions = Conditions::new()
        .loss(loss)
        .duplicate(duplicate)
        .reorder(reorder)
        .corrupt(corrupt)
        .bytes_per_second(random.random_range(1e3..1e6));
    let conditions = conditions
        .latency(Duration::from_secs_f64(latency))
        .jitter(Duration::from_secs_f64(jitter));
    let (mut network, mut heals) = (Network::new().seed(seed).everywhere(conditions), true);
    for site in ["site1", "site2", "site3"] {
        let start = Moment::round(random.random_range(0..4))
            .after(Duration::from_millis(random.random_range(0..2) * random.random_range(0..4000)));
        let end = start.after(Duration::from_secs(random.random_range(0..1500)));
        let kind = random.random_range(0..16);
        heals &= kind > 1;
        network = match kind {
            0 => network.crash(site, start),
            1 => network.partition(site, start),
            2..6 => network.crash(site, start).restart(site, end),
            6..10 => network.partition(site, start).repair(site, end),
            10..13 => network.slow(site, Duration::from_secs(random.random_range(0..300))),
            _ => network,
        };
    }
    (network, heals)
}

/// `FEDHEAT_SCHEDULES` sets how many.
#[test]
fn any_schedule_gives_the_fault_free_result_or_a_typed_error() {
    for sites in [small_sites(0), crate::pooling::dense(0).sites] {
        try_schedules(&sites);
    }
}

fn try_schedules(sites: &[SiteData]) {
    let clean = default_fit(sites.to_vec());
    let schedules = std::env::var("FEDHEAT_SCHEDULES").map_or(200, |count| count.parse().unwrap());
    let mut errors = 0;
    for seed in 0..schedules {
        let (network, heals) = schedule(seed);
        let options = RunOptions::new().network(network).deadline(DEADLINE);
        match fit_blocking_with(sites.to_vec(), &Settings::default(), options) {
            Ok(fit) => assert!(
                estimates(&fit) == estimates(&clean) && fit.edges() == clean.edges(),
                "seed {seed}"
            ),
            Err(Error::Run(RunError::Unanswered { .. })) if !heals => errors += 1,
            Err(error) => panic!("seed {seed}: {error}"),
        }
    }
    println!("{errors} of {schedules} ended in an error");
    assert!(errors > 0 && errors < schedules / 2);
}

#[test]
fn a_fits_trace_depends_on_the_seed_alone() {
    let network = (0..).map(schedule).find(|(_, heals)| *heals).unwrap().0;
    let [one, two, again] = [1, 2, 2].map(|threads| {
        fit_on(network.clone(), RunOptions::new().threads(threads).record(Recording::Frames))
            .unwrap()
    });
    assert!(
        one.trace() == two.trace()
            && two.trace() == again.trace()
            && !one.trace().events().is_empty()
    );
}

#[test]
fn a_site_absent_from_the_start_is_as_if_left_out() {
    let fit = fit_on(Network::new().crash("site1", Moment::round(0)), RunOptions::new().quorum(2))
        .unwrap();
    assert_eq!(estimates(&fit), estimates(&default_fit(small_sites(0).split_off(1))));
    assert_eq!(fit.absent(), ["site1"]);
    assert!(
        fit.warnings()
            .iter()
            .any(|warning| warning.concern() == Concern::Absent && warning.sites() == ["site1"])
    );
}

#[test]
fn a_site_that_comes_late_catches_up_to_the_fault_free_result() {
    for (from, until) in [(0, 1), (0, 2), (1, 2)] {
        let network = Network::new()
            .crash("site2", Moment::round(from))
            .restart("site2", Moment::round(until));
        assert_eq!(
            estimates(&fit_on(network, RunOptions::new().quorum(2)).unwrap()),
            estimates(&default_fit(small_sites(0)))
        );
    }
}

#[test]
fn a_site_that_drops_out_keeps_its_place_and_is_named() {
    let fit = fit_on(Network::new().crash("site3", Moment::round(2)), RunOptions::new().quorum(2))
        .unwrap();
    assert!(fit.sites().len() == 3 && crate::is_finite(&fit));
    assert!(
        fit.warnings()
            .iter()
            .any(|warning| warning.to_string().starts_with("site `site3`: absent from round 2"))
    );
}

#[test]
fn an_absent_sites_latest_statistics_stand_in() {
    // At level zero nothing is shrunk, so each site's estimate is its own statistics.
    let settings = Settings::builder().paper(true).c1(0.0).c2(0.0).rounds(4).keep_rounds(true);
    let network = Network::new().crash("site3", Moment::round(3));
    let options = RunOptions::new().network(network).deadline(DEADLINE).quorum(2);
    let fit = fit_blocking_with(small_sites(0), &settings.build().unwrap(), options).unwrap();

    let moved = |site: usize, round: usize| {
        let [before, after] = [round - 2, round - 1].map(|at| fit.history()[at][site].to_array());
        (after - before).abs().sum()
    };
    assert!(moved(2, 2) > 0.01 && moved(0, 3) > 0.01);
    assert!(moved(2, 3) < 1e-9 && moved(2, 4) < 1e-9);
}

#[test]
fn a_byte_budget_is_kept_and_returns_a_finished_round() {
    let heat =
        fit_blocking(small_sites(0), &Settings::builder().method(Method::Heat).build().unwrap())
            .unwrap();
    let whole = default_fit(small_sites(0)).traffic().bytes();
    let mut returned_heat = false;
    for budget in (0..2 * whole).step_by(250) {
        match fit_on(Network::new(), RunOptions::new().byte_budget(budget)) {
            Ok(fit) => {
                assert!(fit.traffic().bytes() <= budget);
                returned_heat |= fit.stop_reason() == StopReason::ByteBudget
                    && estimates(&fit) == estimates(&heat);
            }
            Err(error) => {
                assert!(matches!(error, Error::Run(RunError::Budget { .. })) && !returned_heat)
            }
        }
    }
    assert!(returned_heat);
}

#[tokio::test]
async fn fifty_federations_at_once_match_one_at_a_time() {
    let fit =
        |seed| async move { fedheat::fit(small_sites(seed), &Settings::default()).await.unwrap() };
    let mut together = Vec::new();
    for task in (0..50).map(|seed| tokio::spawn(fit(seed))).collect::<Vec<_>>() {
        together.push(task.await.unwrap());
    }
    for (seed, together) in (0..).zip(together) {
        assert_eq!(estimates(&together), estimates(&fit(seed).await));
    }
    assert_eq!(tokio::runtime::Handle::current().metrics().num_alive_tasks(), 0);
}
