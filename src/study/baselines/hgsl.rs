//! The heterogeneous group square-root lasso. For each node j, on standardised columns, minimise
//! Σ_m ‖X_j − X₋ⱼ β_m‖₂ / √n₀ + λ Σ_k ‖β_k‖₂, where n₀ is the smallest site's rows.

use ndarray::Array2;
use rand::RngExt;
use rand_distr::{ChiSquared, StandardNormal};

use super::group_descent::{Node, Totals};
use super::{BaselineFit, Moments, TOLERANCE};
use crate::SiteData;
use crate::numeric::Halted;
use crate::numeric::kernels::row;
use crate::numeric::lasso::LEAST_RESIDUAL_SPREAD;

const SIMULATIONS: usize = 10_000;

/// The 1 − 1/p quantile of a null group's gradient, whose entries are √(n_m / n₀) times the
/// correlation of two independent samples.
pub(super) fn simulated_penalty(rows: &[f64], variables: usize) -> f64 {
    let mut random = crate::random::stream(0, "hgsl", "");
    let fewest = rows.iter().copied().fold(f64::MAX, f64::min);
    let mut square = |rows: &f64| {
        let along = random.sample::<f64, _>(StandardNormal).powi(2);
        let across = ChiSquared::new(rows - 2.0).map_or(0.0, |across| random.sample(across));
        rows / fewest * along / (along + across)
    };
    let mut norms: Vec<f64> =
        (0..SIMULATIONS).map(|_| rows.iter().map(&mut square).sum::<f64>().sqrt()).collect();
    norms.sort_unstable_by(f64::total_cmp);
    norms[SIMULATIONS - 1 - SIMULATIONS / variables]
}

/// One node's coefficients and residual variance at each site, and the solver's violation.
pub(super) fn regress(
    index: usize,
    correlations: &[Array2<f64>],
    rows: &[f64],
    penalty: f64,
) -> (Vec<Vec<f64>>, Vec<f64>, f64) {
    let fewest = rows.iter().copied().fold(f64::MAX, f64::min);
    let variance = |totals: Totals| {
        (1.0 - 2.0 * totals.overlap + totals.form).max(LEAST_RESIDUAL_SPREAD.powi(2))
    };
    let node = Node {
        index,
        grams: correlations,
        targets: correlations.iter().map(|gram| row(gram, index)).collect(),
        penalty,
    };
    let mut coefficients = vec![vec![0.0; correlations[0].nrows()]; rows.len()];
    let solution = node.solve(&mut coefficients, TOLERANCE, |site, totals| {
        ((rows[site] / fewest / variance(totals)).sqrt(), -1.0)
    });
    (coefficients, solution.totals.into_iter().map(variance).collect(), solution.violation)
}

pub(super) fn fit(sites: &[SiteData], penalty: Option<f64>) -> Result<BaselineFit, Halted> {
    let moments = Moments::of_sites(sites)?;
    let rows: Vec<f64> = moments.iter().map(|site| site.rows).collect();
    let (correlations, spreads): (Vec<_>, Vec<_>) =
        moments.iter().map(Moments::standardized).unzip();
    let size = spreads[0].len();
    let penalty = penalty.unwrap_or_else(|| simulated_penalty(&rows, size));
    let (mut estimates, mut worst) = (vec![Array2::zeros((size, size)); sites.len()], 0.0_f64);
    for node in 0..size {
        let (coefficients, variances, violation) = regress(node, &correlations, &rows, penalty);
        worst = worst.max(violation);
        for (site, estimate) in estimates.iter_mut().enumerate() {
            for (other, entry) in estimate.row_mut(node).iter_mut().enumerate() {
                let standard = if other == node { 1.0 } else { -coefficients[site][other] };
                *entry = standard / (variances[site] * spreads[site][node] * spreads[site][other]);
            }
        }
    }
    Ok(BaselineFit::new(estimates, penalty, worst))
}
