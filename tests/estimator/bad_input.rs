//! Unusable tables and settings get an error that says where and what.

use fedheat::ndarray::{Array2, s};
use fedheat::{Concern, Error, Method, Settings, SiteData, fit_blocking};

use crate::{default_fit, edited, is_finite, small_sites};

fn error_with(second: impl FnOnce(&SiteData) -> SiteData) -> String {
    let mut sites = small_sites(0);
    sites[1] = second(&sites[1]);
    let error = fit_blocking(sites, &Settings::default()).unwrap_err();
    assert!(matches!(&error, Error::Data(faults) if faults[0].site == "site2"), "{error}");
    error.to_string()
}

#[test]
fn bad_tables_are_named_with_their_columns() {
    assert!(
        error_with(|site| edited(site, |rows| *rows = Array2::zeros((0, 10))))
            .contains("has 0 rows")
    );
    assert!(
        error_with(|site| edited(site, |rows| rows[[4, 2]] = f64::NAN))
            .contains("row 5, column `v3`")
    );
    assert!(
        error_with(|site| edited(site, |rows| rows[[0, 9]] = f64::INFINITY))
            .contains("row 1, column `v10`")
    );
    assert!(
        error_with(|site| edited(site, |rows| rows.column_mut(6).fill(0.1)))
            .contains("every row of `v7`")
    );
    assert!(error_with(|site| edited(site, |rows| rows[[3, 0]] = 1e300)).contains("in `v1`"));
    assert!(
        error_with(|site| edited(site, |rows| rows.slice_collapse(s![.., ..9])))
            .contains("lacks `v10`")
    );
    assert!(error_with(|site| site.clone().with_variables(["x"; 10])).contains("named `x`"));
    assert!(
        error_with(|site| site.clone().with_variables(["x"])).contains("1 variable names for 10")
    );
}

#[test]
fn too_few_rows_for_the_folds_gets_fewer_folds_and_a_warning() {
    let mut sites = small_sites(0);
    sites[2] = edited(&sites[2], |rows| rows.slice_collapse(s![..17, ..]));
    let fit = default_fit(sites);
    assert!(is_finite(&fit));
    assert!(fit.warnings().iter().any(|warning| warning.concern() == Concern::FewerFolds && warning.sites() == ["site3"]));
}

#[test]
fn a_roster_needs_sites_with_names_of_their_own() {
    assert!(
        fit_blocking(Vec::<SiteData>::new(), &Settings::default())
            .unwrap_err()
            .to_string()
            .contains("at least one site")
    );
    let twins = vec![small_sites(0).remove(0); 2];
    assert!(
        fit_blocking(twins, &Settings::default())
            .unwrap_err()
            .to_string()
            .contains("two sites are named `site1`")
    );
}

#[test]
fn settings_name_what_is_wrong() {
    let builder = Settings::builder;
    let cases = [
        (builder().rounds(0), "`rounds`"),
        (builder().method(Method::Heat).rounds(3), "`method`"),
        (builder().c2(f64::NAN), "`c2`"),
        (builder().lasso_lambda(-1.0), "`lasso-lambda`"),
        (builder().folds(1), "`folds`"),
        (builder().fdr(1.0), "`fdr`"),
    ];
    for (settings, name) in cases {
        assert!(settings.build().unwrap_err().to_string().starts_with(name));
    }
}

#[test]
fn a_size_past_the_limit_is_refused_with_its_need() {
    let error = fit_blocking([Array2::zeros((5, 50_000))], &Settings::default()).unwrap_err();
    assert!(matches!(&error, Error::TooLarge(message) if message.contains("GiB")));
}
