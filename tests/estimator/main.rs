//! The estimator through its public API.

mod accuracy;
mod across_sites;
mod bad_input;
mod bad_site;
mod bytes;
mod embedding;
mod faults;
mod hard_data;
mod inference;
mod pooling;
mod privacy;
mod properties;
mod reference;
mod routes;
mod structure;
#[path = "../support/mod.rs"]
mod support;

use fedheat::ndarray::{Array2, Axis};
use fedheat::study::Design;
use fedheat::{Fit, Settings, SiteData, SparseSymmetric};
use rand::{RngExt, SeedableRng};

fn small_sites(seed: u64) -> Vec<SiteData> {
    Design::new().variables(10).sites(3).rows(60).generate(seed).unwrap().sites
}

/// Two sites with one law: unit variances, and this correlation between neighbouring variables.
fn chain(variables: usize, correlation: f64, rows: [usize; 2], seed: u64) -> Vec<SiteData> {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    let site = |(name, rows)| {
        let mut table = Array2::from_shape_simple_fn((rows, variables), || {
            random.sample::<f64, _>(rand_distr::StandardNormal)
        });
        table.accumulate_axis_inplace(Axis(1), |before, value| {
            *value = correlation * before + (1.0 - correlation * correlation).sqrt() * *value
        });
        SiteData::new(name, table)
    };
    ["a", "b"].into_iter().zip(rows).map(site).collect()
}

fn default_fit(sites: Vec<SiteData>) -> Fit {
    fedheat::fit_blocking(sites, &Settings::default()).unwrap()
}

/// The site with its table changed.
fn edited(site: &SiteData, edit: impl FnOnce(&mut Array2<f64>)) -> SiteData {
    let mut rows = site.rows().clone();
    edit(&mut rows);
    SiteData::new(site.name(), rows)
}

fn estimates(fit: &Fit) -> Vec<&SparseSymmetric> {
    fit.sites().iter().map(|site| site.precision()).chain([fit.common()]).collect()
}

fn is_finite(fit: &Fit) -> bool {
    estimates(fit)
        .iter()
        .all(|matrix| matrix.upper_entries().all(|(_, _, value)| value.is_finite()))
        && fit.edges().iter().all(|edge| {
            (0.0..=1.0).contains(&edge.q_edge) && (0.0..=1.0).contains(&edge.q_heterogeneity)
        })
}
