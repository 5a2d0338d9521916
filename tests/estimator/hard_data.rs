//! Awkward tables get a valid answer, and a warning that names the columns.

use fedheat::ndarray::{Array2, Axis, s};
use fedheat::study::{Design, Losses};
use fedheat::{Concern, Error, Fit, Polish, Settings, SiteData, Transform, fit_blocking};
use ndarray_linalg::{Cholesky, UPLO};
use rand::{RngExt, SeedableRng};

use crate::{default_fit, edited, estimates, is_finite};

fn sites() -> Vec<SiteData> {
    Design::new().variables(15).sites(3).rows(200).generate(1).unwrap().sites
}

fn all_edited(edit: impl Fn(&mut Array2<f64>)) -> Vec<SiteData> {
    sites().iter().map(|site| edited(site, &edit)).collect()
}

fn noise(rows: usize, variables: usize) -> Vec<SiteData> {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let site = |name| {
        SiteData::new(
            name,
            Array2::from_shape_simple_fn((rows, variables), || {
                random.sample(rand_distr::StandardNormal)
            }),
        )
    };
    ["a", "b", "c"].map(site).into()
}

fn is_valid(fit: &Fit) -> bool {
    is_finite(fit)
        && fit.sites().iter().all(|site| site.precision().to_array().cholesky(UPLO::Lower).is_ok())
}

/// Fits, checks validity, and returns the warning.
fn warning(sites: Vec<SiteData>, concern: Concern) -> String {
    let fit = default_fit(sites);
    assert!(is_valid(&fit));
    fit.warnings()
        .iter()
        .find(|warning| warning.concern() == concern)
        .unwrap_or_else(|| panic!("{fit:?}"))
        .to_string()
}

fn gap(a: &Fit, b: &Fit) -> f64 {
    estimates(a)
        .iter()
        .zip(estimates(b))
        .flat_map(|(a, b)| a.to_array() - b.to_array())
        .fold(0.0, |gap, value| value.abs().max(gap))
}

#[test]
fn clean_data_get_no_warning_and_no_polish() {
    assert_eq!(default_fit(sites()).warnings(), []);
}

#[test]
fn duplicate_and_collinear_columns_are_named() {
    for error in [0.0, 1e-7, 1e-2] {
        let copy = |rows: &mut Array2<f64>| {
            rows.rows_mut()
                .into_iter()
                .enumerate()
                .for_each(|(index, mut row)| row[4] = row[8] + error * (index as f64).sin())
        };
        assert!(warning(all_edited(copy), Concern::Collinear).contains("`v5`, `v9`"));
    }
}

#[test]
fn a_column_that_is_constant_outside_one_fold_is_named() {
    let rare = |rows: &mut Array2<f64>| {
        rows.column_mut(2).fill(0.0);
        rows[[7, 2]] = 1.0;
        rows.column_mut(5).mapv_inplace(|value| (2.0 * value).round().clamp(-2.0, 2.0));
    };
    assert!(warning(all_edited(rare), Concern::RareValues).contains("in `v3`,"));
}

#[test]
fn skew_outliers_autocorrelation_and_units_come_with_remedies() {
    assert!(warning(all_edited(|rows| rows[[9, 1]] = 40.0), Concern::HeavyTails).contains("`v2`"));
    assert!(
        warning(
            all_edited(|rows| rows.mapv_inplace(|value| (3.0 * value).exp())),
            Concern::HeavyTails
        )
        .contains("--transform")
    );
    let drifting = all_edited(|rows| {
        rows.accumulate_axis_inplace(Axis(0), |before, value| *value += 0.6 * before)
    });
    assert!(warning(drifting, Concern::Autocorrelated).contains("thin the rows"));
    let mut inches = sites();
    inches[1] = edited(&inches[1], |rows| rows.column_mut(3).mapv_inplace(|value| value / 2.54));
    assert!(warning(inches, Concern::UnequalScales).contains("for `v4`,"));
}

#[test]
fn a_five_row_site_borrows_and_harms_no_one() {
    let mut sites = sites();
    sites[0] = edited(&sites[0], |rows| rows.slice_collapse(s![..5, ..]));
    assert!(warning(sites.clone(), Concern::FewRows).starts_with("site `site1`"));
    let (with, without) = (default_fit(sites.clone()), default_fit(sites.split_off(1)));
    assert_eq!((&estimates(&with)[1..], with.interval(0, 0, 1)), (&estimates(&without)[..], None));
    assert_eq!(with.interval(1, 0, 1), without.interval(0, 0, 1));
}

#[test]
fn ten_rows_of_120_variables_claim_nothing() {
    assert!(warning(noise(10, 120), Concern::FewRows).contains("too few"));
    assert!(default_fit(noise(10, 120)).edges().iter().all(|edge| !edge.is_present));
}

#[test]
fn pure_noise_gives_an_almost_empty_network() {
    let fit = default_fit(noise(200, 60));
    assert!(
        fit.sites()[0].non_zero_pairs() < 1770 / 50
            && fit.edges().iter().all(|edge| !edge.is_present)
    );
}

#[test]
fn a_strong_common_factor_is_polished_and_said_to_be() {
    let factor = |rows: &mut Array2<f64>| *rows += &(5.0 * &rows.slice(s![.., ..1]));
    let sites: Vec<_> = noise(60, 40).iter().map(|site| edited(site, factor)).collect();
    assert!(warning(sites.clone(), Concern::Polished).contains("polished"));
    let unpolished =
        fit_blocking(sites, &Settings::builder().polish(Polish::Never).build().unwrap()).unwrap();
    assert_eq!(
        is_valid(&unpolished),
        unpolished
            .warnings()
            .iter()
            .all(|warning| warning.concern() != Concern::NotPositiveDefinite)
    );
}

#[test]
fn a_forced_polish_stays_near_the_truth() {
    let simulated = Design::new().generate(0).unwrap();
    let fit =
        fit_blocking(simulated.sites, &Settings::builder().polish(Polish::Always).build().unwrap())
            .unwrap();
    assert!(
        fit.sites().iter().all(|site| site.is_polished())
            && Losses::of_fit(&fit, &simulated.truth).unwrap().frobenius() < 0.15
    );
}

#[test]
fn standardizing_and_transforms_undo_what_they_should() {
    let fit =
        |sites, settings: fedheat::SettingsBuilder| fit_blocking(sites, &settings.build().unwrap());
    let mut rescaled = sites();
    rescaled[2] = edited(&rescaled[2], |rows| *rows *= 1000.0);
    let [a, b] =
        [sites(), rescaled].map(|sites| fit(sites, Settings::builder().standardize(true)).unwrap());
    assert!(gap(&a, &b) < 1e-3);
    let skewed = || all_edited(|rows| rows.mapv_inplace(f64::exp));
    assert!(
        gap(
            &fit(skewed(), Settings::builder().transform(Transform::Log)).unwrap(),
            &default_fit(sites())
        ) < 1e-3
    );
    let [a, b] = [sites(), skewed()]
        .map(|sites| fit(sites, Settings::builder().transform(Transform::Rank)).unwrap());
    assert_eq!(gap(&a, &b), 0.0);
    assert!(
        fit(sites(), Settings::builder().transform(Transform::Log))
            .unwrap_err()
            .to_string()
            .contains("no logarithm")
    );
}

#[test]
fn a_site_below_its_owners_minimum_sends_no_summary() {
    let mut sites = sites();
    sites[1] = sites[1].clone().with_min_rows(500);
    let error = fit_blocking(sites, &Settings::default()).unwrap_err();
    assert!(
        matches!(&error, Error::Data(faults) if faults.len() == 1)
            && error.to_string().contains("fewer than 500")
    );
}

#[test]
fn repeated_rows_and_tables_are_noticed() {
    let twice = |rows: &mut Array2<f64>| {
        *rows = rows.select(Axis(0), &(0..200).map(|row| row % 100).collect::<Vec<_>>())
    };
    assert!(warning(all_edited(twice), Concern::Autocorrelated).contains("copies of other rows"));
    let mut sites = sites();
    sites.push(SiteData::new("again", sites[1].rows().clone()));
    assert!(warning(sites, Concern::TestsInDoubt).contains("`site2`, `again`"));

    let ranks = |shift: usize| {
        Array2::from_shape_fn((101, 4), |(row, column)| {
            ((row + shift).pow(3) * (column + 2) % 101) as f64
        })
    };
    let fit = fit_blocking([ranks(0), ranks(7)], &Settings::default()).unwrap();
    assert!(fit.warnings().iter().all(|warning| !warning.to_string().contains("same table")));

    let coarse = |rows: &mut Array2<f64>| {
        *rows = rows.slice(s![.., ..2]).mapv(|value| (4.0 * value).round())
    };
    assert_eq!(default_fit(all_edited(coarse)).warnings(), []);
}

#[test]
fn a_nearly_singular_estimate_is_polished() {
    use ndarray_linalg::Inverse;
    for seed in 0..60 {
        let sites = crate::chain(3, 0.95, [100, 100], seed);
        for site in default_fit(sites).sites() {
            let covariance = site.precision().to_array().inv().unwrap();
            assert!(covariance.diag().iter().all(|variance| *variance < 5.0), "seed {seed}");
        }
    }
}
