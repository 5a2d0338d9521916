//! What a service needs beside the words: data, settings from a file, and no talk of flags.

use fedheat::{Concern, Method, Polish, Settings, Transform, fit_blocking};

use crate::{default_fit, edited, small_sites};

#[test]
fn settings_survive_json() {
    let settings = Settings::builder().method(Method::Heat).transform(Transform::Log).c1(0.5);
    let settings = settings.seed(3).build().unwrap();
    let json = serde_json::to_string(&settings).unwrap();

    assert_eq!(serde_json::from_str::<Settings>(&json).unwrap(), settings);
    assert_eq!((settings.c1(), settings.c2(), settings.seed()), (Some(0.5), None, 3));
    assert_eq!(settings.to_builder().seed(4).build().unwrap().method(), Method::Heat);
}

#[test]
fn deserialised_settings_get_the_builders_checks() {
    let read = |json| serde_json::from_str::<Settings>(json).map_err(|error| error.to_string());

    assert_eq!(read("{}").unwrap(), Settings::default());
    assert_eq!(read(r#"{"paper": true}"#).unwrap().polish(), Polish::Never);
    assert!(read(r#"{"method": "heat", "rounds": 3}"#).unwrap_err().contains("has one round"));
    assert!(read(r#"{"fold": 3}"#).unwrap_err().contains("unknown field `fold`"));
}

#[test]
fn a_warning_gives_its_sites_and_columns_and_a_message_without_flags() {
    let mut sites = small_sites(0);
    sites[1] = edited(&sites[1], |rows| rows[[3, 4]] = 90.0);
    let fit = default_fit(sites);
    let warning = fit.warnings().iter().find(|it| it.concern() == Concern::HeavyTails).unwrap();

    assert!(warning.sites() == ["site2"] && warning.columns() == ["v5"]);
    assert!(warning.message().contains("`transform` rank") && !warning.message().contains("--"));
}

#[test]
fn an_error_gives_its_sites_and_columns_and_a_message_without_flags() {
    let flattened = |site| edited(site, |rows| rows.column_mut(6).fill(1.0));
    let sites: Vec<_> = small_sites(0).iter().skip(1).map(flattened).collect();
    let error = fit_blocking(sites, &Settings::default()).unwrap_err();

    assert_eq!((error.sites(), error.columns()), (vec!["site2", "site3"], vec!["v7"]));
    assert!(
        error.message().contains("(`drop`, or in a fit `drop_constant`)")
            && !error.message().contains("--")
    );
}
