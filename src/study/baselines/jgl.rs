//! The group graphical lasso with λ₁ = 0: minimise Σ_m w_m [tr(S_m Θ_m) − log det Θ_m] + λ₂ Σ_{j≠k} ‖Θ_jk‖₂,
//! where w_m is the site's rows over the mean. It is solved by block ascent on W_m = Θ_m⁻¹, one
//! column at a time, which needs no eigendecompositions.

use ndarray::Array2;
use ndarray_linalg::DeterminantC;

use super::group_descent::{Node, Totals};
use super::{BaselineFit, HELD_OUT_EVERY, Moments, TOLERANCE, TUNING_TOLERANCE, descend};
use crate::SiteData;
use crate::numeric::kernels::row;
use crate::numeric::{Halted, blas};

const MOST_CYCLES: usize = 500;

struct Solver<'a> {
    sites: &'a [Moments],
    weights: Vec<f64>,
    inverses: Vec<Array2<f64>>,
    /// The penalty that `inverses` are feasible for.
    penalty: f64,
    /// Each column's off-diagonal entries, and its diagonal, site by site.
    columns: Vec<(Vec<Vec<f64>>, Vec<f64>)>,
}

impl<'a> Solver<'a> {
    /// Starts at the diagonal solution, which holds for the largest useful penalty.
    fn new(sites: &'a [Moments]) -> Self {
        let size = sites[0].covariance.nrows();
        let mean_rows = sites.iter().map(|site| site.rows).sum::<f64>() / sites.len() as f64;
        let weights: Vec<f64> = sites.iter().map(|site| site.rows / mean_rows).collect();
        let norm = |(a, b): (usize, usize)| {
            sites
                .iter()
                .zip(&weights)
                .map(|(site, weight)| (weight * site.covariance[[a, b]]).powi(2))
                .sum::<f64>()
                .sqrt()
        };
        let penalty = (0..size)
            .flat_map(|a| (0..a).map(move |b| (a, b)))
            .map(norm)
            .fold(f64::MIN_POSITIVE, f64::max);
        let inverses =
            sites.iter().map(|site| Array2::from_diag(&site.covariance.diag())).collect();
        Self {
            sites,
            weights,
            inverses,
            penalty,
            columns: vec![(vec![vec![0.0; size]; sites.len()], vec![0.0; sites.len()]); size],
        }
    }

    /// Returns the largest move of W in the last cycle, over the penalty.
    fn solve(&mut self, penalty: f64, tolerance: f64) -> f64 {
        // Moving W towards S keeps it positive definite, and feasible for the new penalty.
        let share = (penalty / std::mem::replace(&mut self.penalty, penalty)).min(1.0);
        for (inverse, site) in self.inverses.iter_mut().zip(self.sites) {
            inverse.zip_mut_with(&site.covariance, |inverse, sample| {
                *inverse = sample + share * (*inverse - sample)
            });
        }
        let mut moved = 1.0_f64;
        for _ in 0..MOST_CYCLES {
            let precision = (0.05 * moved).max(0.3 * tolerance);
            moved = (0..self.columns.len())
                .map(|node| self.update(node, precision))
                .fold(0.0, f64::max);
            if moved.max(precision) <= tolerance {
                break;
            }
        }
        moved
    }

    fn update(&mut self, index: usize, tolerance: f64) -> f64 {
        let Self { sites, weights, inverses, penalty, columns } = self;
        let (coefficients, diagonal) = &mut columns[index];
        // The root of S_jj τ² − τ = θᵀWθ.
        let diagonal_for = |site: usize, totals: Totals| {
            let variance = sites[site].covariance[[index, index]];
            (0.5 + (0.25 + variance * totals.form.max(0.0)).sqrt()) / variance
        };
        let node = Node {
            index,
            grams: inverses,
            targets: sites.iter().map(|site| row(&site.covariance, index)).collect(),
            penalty: *penalty,
        };
        let solution = node.solve(coefficients, tolerance, |site, totals| {
            (weights[site] / diagonal_for(site, totals), diagonal_for(site, totals))
        });
        let mut moved = solution.violation;
        for (site, inverse) in inverses.iter_mut().enumerate() {
            diagonal[site] = diagonal_for(site, solution.totals[site]);
            for (other, pull) in
                solution.pulls[site].iter().enumerate().filter(|(other, _)| *other != index)
            {
                let value = pull / diagonal[site];
                moved = moved.max((value - inverse[[index, other]]).abs() / *penalty);
                (inverse[[index, other]], inverse[[other, index]]) = (value, value);
            }
        }
        moved
    }

    fn estimates(&self) -> Vec<Array2<f64>> {
        let entry = |site: usize, (a, b): (usize, usize)| {
            if a == b { self.columns[a].1[site] } else { self.columns[a].0[site][b] }
        };
        (0..self.sites.len())
            .map(|site| Array2::from_shape_fn(self.inverses[0].dim(), |place| entry(site, place)))
            .collect()
    }
}

/// By the Gaussian likelihood of held-out rows.
fn tuned_penalty(sites: &[SiteData]) -> Result<f64, Halted> {
    let (training, held_out) = Moments::of_split(sites)?;
    let mut solver = Solver::new(&training);
    let best = descend(0.5 * solver.penalty, |penalty| {
        solver.solve(penalty, TUNING_TOLERANCE);
        let loss = |(estimate, site): (Array2<f64>, &Moments)| {
            let log_determinant = blas::call(|| ((&estimate + &estimate.t()) / 2.0).ln_detc())
                .unwrap_or(f64::NEG_INFINITY);
            site.rows * ((&estimate * &site.covariance).sum() - log_determinant)
        };
        Ok(solver.estimates().into_iter().zip(&held_out).map(loss).sum())
    })?;
    // The full fit has more rows, and noise falls with their root.
    Ok(best * (1.0 - 1.0 / HELD_OUT_EVERY as f64).sqrt())
}

pub(super) fn fit(sites: &[SiteData], penalty: Option<f64>) -> Result<BaselineFit, Halted> {
    let penalty = penalty.map_or_else(|| tuned_penalty(sites), Ok)?;
    let moments = Moments::of_sites(sites)?;
    let mut solver = Solver::new(&moments);
    let violation = solver.solve(penalty, TOLERANCE);
    Ok(BaselineFit::new(solver.estimates(), penalty, violation))
}
