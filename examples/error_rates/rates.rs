//! Scoring a fit's tests against the truth, and averaging over replications.

use fedheat::ndarray::{Array1, Array2, array};
use fedheat::runtime::BoxError;
use fedheat::{Edge, Fit, Settings, SiteData};
use ndarray_linalg::{Cholesky, InverseC, UPLO};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;

pub(crate) type Table = Array2<f64>;

pub(crate) const COLUMNS: &str =
    "FDR, present | FDR, differs | power, present | power, differs | coverage | on edges";

pub(crate) fn fit(sites: Vec<SiteData>) -> Result<Fit, BoxError> {
    Ok(fedheat::fit_blocking(sites, &Settings::default())?)
}

pub(crate) fn sites(tables: impl IntoIterator<Item = Table>) -> Vec<SiteData> {
    tables
        .into_iter()
        .enumerate()
        .map(|(place, rows)| SiteData::new(format!("site{place}"), rows))
        .collect()
}

/// Multiplies each column by a factor from 0.6 to 1.7.
pub(crate) fn rescale(table: &mut Table, random: &mut ChaCha8Rng) {
    table.columns_mut().into_iter().for_each(|mut column| column *= random.random_range(0.6..1.7));
}

/// Prints a table's row: the means of what `measure` gives for each seed.
pub(crate) fn print_means(
    label: &str,
    replications: u64,
    measure: impl Fn(u64, &mut ChaCha8Rng) -> Result<Array1<f64>, BoxError> + Sync,
) -> Result<(), BoxError> {
    let each = (0..replications)
        .into_par_iter()
        .map(|seed| measure(seed, &mut ChaCha8Rng::seed_from_u64(seed)));
    let each: Vec<Array1<f64>> = each.collect::<Result<_, _>>()?;
    let sum =
        each.into_iter().reduce(|sum, one| sum + one).ok_or("give at least one replication")?;

    let means: Vec<String> =
        sum.iter().map(|sum| format!("{:.3}", sum / replications as f64)).collect();
    println!("| {label} | {} |", means.join(" | "));
    Ok(())
}

/// Gaussian rows with this precision matrix.
pub(crate) fn draw(
    precision: &Table,
    rows: usize,
    random: &mut ChaCha8Rng,
) -> Result<Table, BoxError> {
    let noise =
        Table::from_shape_simple_fn((rows, precision.nrows()), || random.sample(StandardNormal));
    Ok(noise.dot(&precision.invc()?.cholesky(UPLO::Upper)?))
}

pub(crate) fn pairs(variables: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..variables).flat_map(|to| (0..to).map(move |from| [from, to]))
}

pub(crate) fn partial(precision: &Table, [a, b]: [usize; 2]) -> f64 {
    -precision[[a, b]] / (precision[[a, a]] * precision[[b, b]]).sqrt()
}

pub(crate) fn share(part: usize, whole: usize) -> f64 {
    part as f64 / whole.max(1) as f64
}

/// The figures of [`COLUMNS`], given each site's precision matrix. Coverage is that of partial correlations.
pub(crate) fn score(fit: &Fit, truth: &[Table]) -> Array1<f64> {
    let is_present = |pair: [usize; 2]| truth.iter().any(|site| site[pair] != 0.0);
    let differs = |pair| {
        truth.iter().any(|site| (partial(site, pair) - partial(&truth[0], pair)).abs() > 1e-9)
    };
    let pairs = || pairs(fit.variables().len());

    let rates = |is_called: fn(&&Edge) -> bool, is_true: &dyn Fn([usize; 2]) -> bool| {
        let calls = || fit.edges().iter().filter(is_called);
        let right = calls().filter(|edge| is_true([edge.from, edge.to])).count();
        [
            share(calls().count() - right, calls().count()),
            share(right, pairs().filter(|it| is_true(*it)).count()),
        ]
    };
    let [false_edges, edges_found] = rates(|edge| edge.is_present, &is_present);
    let [false_differences, differences_found] = rates(|edge| edge.differs, &differs);

    let coverage = |counts: &dyn Fn([usize; 2]) -> bool| {
        let mut covers = Vec::new();
        for pair in pairs().filter(|pair| counts(*pair)) {
            let intervals =
                fit.partial_correlation_intervals(pair[0], pair[1]).into_iter().zip(truth);
            covers.extend(intervals.filter_map(|(it, site)| {
                Some((it?.lower..=it?.upper).contains(&partial(site, pair)))
            }));
        }
        share(covers.iter().filter(|covers| **covers).count(), covers.len())
    };
    array![
        false_edges,
        false_differences,
        edges_found,
        differences_found,
        coverage(&|_| true),
        coverage(&is_present)
    ]
}
