//! The coded encoding, and byte budgets.

use fedheat::runtime::{Conditions, Direction, Moment, Network, RunError, RunOptions};
use fedheat::study::{Design, Losses, Simulated};
use fedheat::{Concern, Encoding, Error, Fit, Settings, fit_blocking, fit_blocking_with};

use crate::{default_fit, edited, estimates};

fn problem(seed: u64) -> Simulated {
    Design::new().variables(200).generate(seed).unwrap()
}

fn within(bytes: u64, simulated: &Simulated, network: Network) -> Result<Fit, Error> {
    let options = RunOptions::new().byte_budget(bytes).network(network);
    fit_blocking_with(simulated.sites.clone(), &Settings::default(), options)
}

fn loss(fit: &Fit, simulated: &Simulated) -> f64 {
    Losses::of_fit(fit, &simulated.truth).unwrap().frobenius()
}

#[test]
fn the_default_takes_a_25th_of_dense_triangles_at_the_loss_of_16_bits() {
    let simulated = problem(1);
    let [compact, coded] = [Encoding::Compact, Encoding::Coded].map(|encoding| {
        let settings = Settings::builder().rounds(4).encoding(encoding).build().unwrap();
        fit_blocking(simulated.sites.clone(), &settings).unwrap()
    });
    assert!(25 * coded.traffic().bytes() < 8 * 5 * 9 * 20_100);
    assert!(loss(&coded, &simulated) < 1.03 * loss(&compact, &simulated));
}

#[test]
fn a_tight_budget_buys_a_coarser_answer_with_valid_tests() {
    let simulated = problem(2);
    let unlimited = loss(&default_fit(simulated.sites.clone()), &simulated);

    for (budget, greatest_ratio) in [(80_000, 1.5), (35_000, 3.0)] {
        let fit = within(budget, &simulated, Network::new()).unwrap();
        assert!((budget * 3 / 4..=budget).contains(&fit.traffic().bytes()));
        assert!(loss(&fit, &simulated) < greatest_ratio * unlimited);
        assert!(fit.warnings().iter().any(|warning| warning.concern() == Concern::OutOfBudget));

        let called: Vec<_> = fit.edges().iter().filter(|edge| edge.is_present).collect();
        let is_false = |from, to| simulated.truth.iter().all(|site| site.get(from, to) == 0.0);
        let false_calls = called.iter().filter(|edge| is_false(edge.from, edge.to)).count();
        assert!(called.len() > 200 && false_calls * 7 < called.len());
    }
}

#[test]
fn no_budget_is_exceeded_however_much_is_sent_again() {
    let sparse = Design::new().variables(30).sites(3).rows(200).generate(3).unwrap();
    for simulated in [sparse, crate::pooling::dense(0)] {
        let mut fits = 0;
        for (seed, budget) in (0..).zip((1000..16_000).step_by(250)) {
            let mut options = RunOptions::new().byte_budget(budget);
            let post_mortem = options.post_mortem();
            let at = Moment::round(2).before_reply();
            let network = Network::new().seed(seed).everywhere(Conditions::new().loss(0.2));
            let network = if seed % 3 == 0 {
                network.crash_aggregator(at).restart_aggregator(at)
            } else {
                network
            };

            let bytes = match fit_blocking_with(
                simulated.sites.clone(),
                &Settings::default(),
                options.network(network),
            ) {
                Ok(fit) => Some(fit.traffic().bytes()).inspect(|_| fits += 1),
                Err(Error::Run(RunError::Budget { .. })) => {
                    post_mortem.traffic().map(|it| it.bytes())
                }
                Err(error) => panic!("{budget}: {error}"),
            };
            assert!(bytes.unwrap() <= budget, "{budget}");
        }
        assert!(fits > 25, "{fits}");
    }
}

#[test]
fn a_round_that_cannot_pay_for_its_losses_leaves_the_one_before() {
    let simulated = problem(4);
    let lose = |network: Network, _| network.drop_message("site2", Direction::Up, Moment::round(2));
    let fit = within(110_000, &simulated, (0..50).fold(Network::new(), lose)).unwrap();
    assert!(fit.round_returned() == 1 && fit.traffic().bytes() <= 110_000);
}

#[test]
fn coarse_numbers_do_not_depend_on_units_or_threads() {
    let mut simulated = Design::new().variables(40).generate(5).unwrap();
    let plain = within(6000, &simulated, Network::new()).unwrap();
    let on_one_thread = RunOptions::new().byte_budget(6000).threads(1);
    let again = fit_blocking_with(simulated.sites.clone(), &Settings::default(), on_one_thread);
    assert!(estimates(&again.unwrap()) == estimates(&plain));

    let rescale = |site| edited(site, |rows| rows.column_mut(3).mapv_inplace(|value| 1e3 * value));
    simulated.sites = simulated.sites.iter().map(rescale).collect();
    let rescaled = within(6000, &simulated, Network::new()).unwrap();
    for other in 0..40 {
        let [a, b] =
            [&plain, &rescaled].map(|fit| fit.sites()[0].partial_correlation(3, other).unwrap());
        assert!((a - b).abs() < 1e-5);
    }
}

#[test]
fn no_later_round_takes_the_bytes_for_the_sites_estimates() {
    for variables in [12, 30] {
        let simulated = Design::new().variables(variables).sites(3).rows(300).generate(6).unwrap();
        let mut has_refined = false;
        for budget in (125..400).step_by(10).map(|bytes| bytes * variables as u64) {
            let Ok(fit) = within(budget, &simulated, Network::new()) else { continue };
            let is_told = fit.traffic().rows().iter().any(|row| row.kind == "Estimate");
            let is_warned =
                fit.warnings().iter().any(|it| it.to_string().contains("could not pay"));
            assert!(
                is_told != is_warned && (is_told || fit.rounds_run() == 1),
                "{variables}: {budget}"
            );
            has_refined |= fit.rounds_run() > 1;
        }
        assert!(has_refined);
    }
}

#[test]
fn an_ample_budget_costs_a_comparison_of_groups_nothing() {
    let mut simulated = problem(1);
    for site in &mut simulated.sites {
        let labels = (0..site.rows().nrows()).map(|row| ["case", "control"][row % 2]);
        *site = site.clone().with_groups("dx", labels);
    }
    let unlimited = loss(&default_fit(simulated.sites.clone()), &simulated);
    let ample = within(1_000_000_000, &simulated, Network::new()).unwrap();
    assert!(loss(&ample, &simulated) < 1.03 * unlimited);
    assert!(ample.warnings().iter().all(|warning| warning.concern() != Concern::OutOfBudget));
}
