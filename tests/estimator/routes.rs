//! The default results of each route, which `tests/data/routes` holds.
//!
//! A change that is meant to alter them writes them anew, with `FEDHEAT_REPIN=1` set.

use fedheat::runtime::RunOptions;
use fedheat::study::{Design, Scenario};
use fedheat::{
    Bounds, Fit, Privacy, Settings, Share, SiteData, Start, fit_blocking, fit_blocking_with,
};
use serde_json::{Value, json};

use crate::pooling::dense;
use crate::{chain, default_fit, edited};

/// Other processors round differently, which can move a value on the wire by one step.
const TOLERANCE: f64 = 0.01;

fn figures(fit: &Fit) -> Value {
    let sites = fit.sites().iter().map(|site| {
        let matrix = site.precision().to_array();
        json!({
            "start": site.start(),
            "route": site.route(),
            "polished": site.is_polished(),
            "stands_apart": site.stands_apart(),
            "borrowed": site.borrowed(),
            "trace": matrix.diag().sum(),
            "absolute_sum": matrix.abs().sum(),
            "first_row": matrix.row(0).iter().take(8).collect::<Vec<_>>(),
        })
    });
    let warnings = fit.warnings().iter().map(|it| format!("{:?} {:?}", it.concern(), it.sites()));
    json!({
        "sites": sites.collect::<Vec<_>>(),
        "common_trace": fit.common().to_array().diag().sum(),
        "stop_reason": fit.stop_reason(),
        "bytes": fit.traffic().bytes(),
        "edges_present": fit.edges().iter().filter(|edge| edge.is_present).count(),
        "warnings": warnings.collect::<Vec<_>>(),
    })
}

fn is_near(found: &Value, pinned: &Value) -> bool {
    match (found, pinned) {
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_near(a, b))
        }
        (Value::Object(a), Value::Object(b)) => b.iter().all(|(key, b)| is_near(&a[key], b)),
        _ => match found.as_f64().zip(pinned.as_f64()) {
            Some((a, b)) => (a - b).abs() <= TOLERANCE * b.abs().max(0.1),
            None => found == pinned,
        },
    }
}

fn assert_pinned(name: &str, fit: &Fit) {
    let (path, found) = (format!("tests/data/routes/{name}.json"), figures(fit));
    if std::env::var_os("FEDHEAT_REPIN").is_some() {
        std::fs::write(&path, format!("{found}\n")).unwrap();
    }
    let pinned: Value = serde_json::from_str(&std::fs::read_to_string(path).unwrap()).unwrap();
    assert!(is_near(&found, &pinned), "{name}:\n{found}\nis not\n{pinned}");
}

fn sparse() -> Design {
    Design::new().variables(70).sites(4).rows(300)
}

#[test]
fn local() {
    assert_pinned("local", &default_fit(sparse().generate(0).unwrap().sites));
}

#[test]
fn pooled_and_thresholded() {
    let design = Design::new().variables(70).sites(30).rows(30).hete_ratio(0.0);
    assert_pinned("pooled-thresholded", &default_fit(design.generate(0).unwrap().sites));
}

#[test]
fn pooled_and_polished() {
    assert_pinned("pooled-polished", &default_fit(dense(0).sites));
}

#[test]
fn pooled_with_factors() {
    let sites = Design::new().scenario(Scenario::CommonFactor).generate(0).unwrap().sites;
    assert_pinned("pooled-with-factors", &default_fit(sites));
}

#[test]
fn covariance_withheld() {
    let mut sites = dense(0).sites;
    sites[1] = sites[1].clone().with_share(Share::Summaries);
    assert_pinned("withheld", &default_fit(sites));
}

#[test]
fn set_apart() {
    let sites = sparse().scenario(Scenario::OutlyingSite).generate(0).unwrap().sites;
    assert_pinned("set-apart", &default_fit(sites));
}

#[test]
fn a_tiny_site_beside_a_large_one() {
    let settings = Settings::builder().start(Start::Local).build().unwrap();
    assert_pinned("common-part", &fit_blocking(chain(8, 0.4, [400, 10], 0), &settings).unwrap());
}

#[test]
fn private() {
    // The ledger holds the noise, for exactly these values.
    let ledger = tempfile::NamedTempFile::new().unwrap();
    let stored = "tests/data/routes/ledger.jsonl";
    std::fs::write(&ledger, std::fs::read(stored).unwrap()).unwrap();

    let bounds = Bounds::new((1..=5).map(|place| (format!("v{place}"), -4.0, 4.0))).unwrap();
    let privacy = Privacy::new(2.0, bounds).ledger(ledger.path());
    let rounded = |site: &SiteData| edited(site, |rows| *rows = (&*rows * 64.0).round() / 64.0);
    let sites = chain(5, 0.4, [4000, 5000], 0);
    let fit =
        default_fit(sites.iter().map(|it| rounded(it).with_privacy(privacy.clone())).collect());

    if std::env::var_os("FEDHEAT_REPIN").is_some() {
        std::fs::write(stored, std::fs::read(&ledger).unwrap()).unwrap();
    }
    assert_pinned("private", &fit);
}

#[test]
fn cut_by_a_budget() {
    let options = RunOptions::new().byte_budget(4000);
    let fit = fit_blocking_with(dense(0).sites, &Settings::default(), options).unwrap();
    assert_pinned("budget", &fit);
}
