//! One site with a mistake in its table harms only itself, and is named with the cause.

use fedheat::ndarray::Array2;
use fedheat::study::{Design, Losses, Scenario, Simulated};
use fedheat::{Concern, Fit, Settings, SparseSymmetric, Start, fit_blocking};

use crate::{default_fit, edited};

const GOOD_SITES: usize = 7;

fn loss_of_good_sites(fit: &Fit, truth: &[SparseSymmetric]) -> f64 {
    let good =
        fit.sites()[..GOOD_SITES].iter().map(|site| (site.rows(), site.precision().to_array()));
    Losses::new(good, &truth[..GOOD_SITES]).unwrap().frobenius()
}

fn assert_harmless(mistake: fn(&mut Array2<f64>), cause: &str, columns: &[&str]) {
    let design = Design::new().variables(60).sites(GOOD_SITES + 1).rows(300).hete_ratio(0.0);
    let Simulated { mut sites, truth, .. } = design.generate(0).unwrap();
    sites[GOOD_SITES] = edited(&sites[GOOD_SITES], mistake);

    for start in [Start::Auto, Start::Pooled] {
        let settings = Settings::builder().start(start).build().unwrap();
        let with = fit_blocking(sites.clone(), &settings).unwrap();
        let without = fit_blocking(sites[..GOOD_SITES].to_vec(), &settings).unwrap();
        assert!(loss_of_good_sites(&with, &truth) <= 1.25 * loss_of_good_sites(&without, &truth));

        let warning =
            with.warnings().iter().find(|it| it.concern() == Concern::StandsApart).unwrap();
        assert!(warning.to_string().contains(cause), "{start:?}: {warning}");
        assert!(
            warning.sites() == ["site8"] && warning.columns() == columns,
            "{start:?}: {warning}"
        );
    }
}

#[test]
fn other_units() {
    assert_harmless(|rows| *rows /= 10.0, "times as spread", &[]);
}

#[test]
fn a_column_in_other_units() {
    assert_harmless(
        |rows| rows.column_mut(3).mapv_inplace(|value| value / 1000.0),
        "check the units",
        &["v4"],
    );
}

#[test]
fn a_column_that_nearly_copies_another() {
    let copy = |rows: &mut Array2<f64>| {
        rows.rows_mut().into_iter().for_each(|mut row| row[3] = row[5] + 0.03 * row[3])
    };
    assert_harmless(copy, "near copies", &["v4", "v6"]);
}

#[test]
fn swapped_columns() {
    let swap =
        |rows: &mut Array2<f64>| rows.rows_mut().into_iter().for_each(|mut row| row.swap(3, 9));
    assert_harmless(swap, "mislabelled", &["v4", "v10"]);
}

#[test]
fn a_site_with_a_network_of_its_own_is_set_apart() {
    let Simulated { sites, truth, .. } =
        Design::new().scenario(Scenario::OutlyingSite).generate(0).unwrap();
    let fit = default_fit(sites);

    let apart: Vec<_> = fit.sites().iter().map(|site| site.stands_apart()).collect();
    assert_eq!(apart, [false, false, false, false, true]);
    assert!(Losses::of_fit(&fit, &truth).unwrap().frobenius() < 0.11);
}

#[test]
fn sites_that_all_differ_are_left_alone() {
    for (sites, ratio) in [(3, 0.0), (3, 0.5), (5, 0.2), (5, 1.0), (12, 0.5)] {
        for seed in 0..6 {
            let design = Design::new().variables(40).sites(sites).hete_ratio(ratio);
            let fit = default_fit(design.generate(seed).unwrap().sites);
            assert!(fit.sites().iter().all(|site| !site.stands_apart()), "{design}, seed {seed}");
        }
    }
}
