//! The report's paragraph on what was done to these data, to be quoted in a paper.

use serde_json::{Map, Value};

use crate::site::background::Background;
use crate::wording::list;
use crate::{Differences, Fit, Method, Route, Settings, SiteFit, Start, Transform};

const PAPER: &str = "Yinrui Sun and Yin Xia, \"Optimal Integrative Estimation for Distributed Precision Matrices with Heterogeneity Adjustment\"";

/// Names stand between backticks.
pub(super) fn paragraph(fit: &Fit) -> String {
    let rows: usize = fit.sites().iter().map(SiteFit::rows).sum();
    let sites = match fit.sites().len() {
        1 => "one site".into(),
        count => format!("{count} sites"),
    };
    let mut sentences = vec![format!(
        "The partial correlations of {} variables were estimated from {rows} rows at {sites} with fedheat {}, which exchanges summaries and no rows.",
        fit.variables().len(),
        env!("CARGO_PKG_VERSION")
    )];
    sentences.extend(preparation(fit.settings(), &fit.background));
    sentences.extend(estimation(fit));
    sentences.extend(testing(fit));
    sentences.push(options(fit.settings()));
    sentences.push(format!(
        "The method is from {PAPER}; its tuning, pooled start and tests are fedheat's."
    ));
    sentences.join(" ")
}

fn preparation(settings: &Settings, background: &Background) -> Vec<String> {
    let steps = [
        (settings.transform() == Transform::Log, "Values were replaced by their logarithms."),
        (
            settings.transform() == Transform::Rank,
            "Values were replaced by the normal scores of their ranks within each site.",
        ),
        (settings.standardize(), "Each site scaled its variables to unit variance."),
        (background.imputes, "Incomplete rows were used through expectation–maximisation."),
        (background.is_weighted, "Rows had sampling weights."),
        (background.is_series, "Rows were treated as time series."),
    ];
    let mut sentences: Vec<String> =
        steps.into_iter().filter(|(is_done, _)| *is_done).map(|(_, text)| text.into()).collect();
    if !background.covariates.is_empty() {
        sentences
            .push(format!("The variables were adjusted for {}.", list(&background.covariates)));
    }
    sentences
}

fn estimation(fit: &Fit) -> Vec<String> {
    let count = |holds: fn(&SiteFit) -> bool| fit.sites().iter().filter(|site| holds(site)).count();
    let method = match fit.settings().method() {
        Method::Heat => "HEAT".into(),
        _ => format!("IteHEAT, as of round {}", fit.round_returned()),
    };
    let statements = [
        (count(|site| site.start() == Start::Local), format!("the estimate came from {method}")),
        (
            count(|site| site.start() == Start::Pooled),
            "HEAT started from a blend of the sites' covariances".into(),
        ),
        (
            count(|site| site.route() == Route::PooledPolished),
            "the estimate was then polished by a penalised likelihood fit".into(),
        ),
        (
            count(|site| site.is_polished() && site.start() == Start::Local),
            "the site then polished its estimate alone".into(),
        ),
        (
            count(|site| site.route() == Route::PooledWithFactors),
            "the estimate was then corrected for common factors".into(),
        ),
        (
            count(|site| site.guarantee().is_some()),
            "all that was sent was differentially private".into(),
        ),
    ];
    let made = statements.into_iter().filter(|(sites, _)| *sites > 0);
    made.map(|(sites, text)| match sites == fit.sites().len() {
        true => format!("At every site, {text}."),
        false => format!("At {sites} of the sites, {text}."),
    })
    .collect()
}

fn testing(fit: &Fit) -> Vec<String> {
    if !fit.are_edges_tested() {
        return Vec::new();
    }
    let values = match fit.settings().differences() {
        Differences::Precision => "debiased entries of the precision matrices",
        _ if fit.is_on_fishers_scale() => "Fisher's z of the partial correlations",
        _ => "debiased partial correlations",
    };
    let differences =
        fit.p_networks_differ().map_or("", |_| " and their differences between sites");
    let mut sentences = vec![format!(
        "Edges{differences} were tested on {values}, by Benjamini and Hochberg's procedure at a false discovery rate of {}.",
        fit.settings().fdr()
    )];
    if fit.background.has_clusters {
        sentences.push("Their variances allowed for clusters of rows.".into());
    }
    if let Some(comparison) = fit.comparison().filter(|own| own.is_tested()) {
        sentences.push(format!(
            "The two groups of `{}` were compared within each site, and the contrasts averaged.",
            comparison.column()
        ));
    }
    sentences
}

/// The method's settings that are not the defaults, as flags.
fn options(settings: &Settings) -> String {
    let usual = by_name(&Settings::default());
    let changed =
        by_name(settings).into_iter().filter(|(name, value)| usual.get(name) != Some(value));
    let flags = changed.map(|(name, value)| {
        let flag = format!("--{}", name.replace('_', "-"));
        match value {
            Value::Bool(_) => flag,
            Value::String(text) => format!("{flag} {text}"),
            number => format!("{flag} {number}"),
        }
    });
    match flags.collect::<Vec<_>>().join(" ") {
        flags if flags.is_empty() => "The method's options were the defaults.".into(),
        flags => format!("The method's options were `{flags}`."),
    }
}

fn by_name(settings: &Settings) -> Map<String, Value> {
    match serde_json::to_value(settings) {
        Ok(Value::Object(values)) => values,
        _ => Map::new(),
    }
}
