//! The paper's two algorithms, through the actors, against independently computed answers.

use fedheat::ndarray::Array2;
use fedheat::{Method, Settings, SettingsBuilder, Split, Threshold};

const SITES: [&str; 3] = ["a", "b", "c"];

fn table(folder: &str, site: &str) -> Array2<f64> {
    let text = std::fs::read_to_string(format!("tests/data/small/{folder}/{site}.csv")).unwrap();
    let values: Vec<f64> = text.split([',', '\n']).filter_map(|cell| cell.parse().ok()).collect();
    Array2::from_shape_vec((values.len() / 12, 12), values).unwrap()
}

async fn assert_matches(folder: &str, settings: SettingsBuilder) {
    let settings = settings.paper(true).lasso_lambda(0.05).c1(0.5).c2(0.6).build().unwrap();
    let fit =
        fedheat::fit(SITES.map(|site| (site, table("sites", site))), &settings).await.unwrap();
    for (site, name) in fit.sites().iter().zip(SITES) {
        let gaps = site.precision().to_array() - table(folder, name);
        assert!(gaps.iter().all(|gap| gap.abs() < 1e-6), "{folder}/{name}: {gaps}");
    }
}

#[tokio::test]
async fn heat_matches_under_every_rule() {
    for (name, rule) in [
        ("soft", Threshold::Soft),
        ("hard", Threshold::Hard),
        ("scad", Threshold::Scad),
        ("mcp", Threshold::Mcp),
    ] {
        assert_matches(
            &format!("heat_{name}"),
            Settings::builder().method(Method::Heat).threshold(rule),
        )
        .await;
    }
}

#[tokio::test]
async fn iteheat_matches_after_three_rounds() {
    assert_matches("iteheat_scad", Settings::builder().rounds(3).folds(5).split(Split::Blocks))
        .await;
}
