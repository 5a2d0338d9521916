//! A site's partial correlations, by one step from a start that it did not make alone.
//!
//! With u_j the start's column j over d_j and ε_j = u_jᵀx, the debiased entry is
//! z_jk = (Ω̂_jk + Ω̂_kj)/(d_j d_k) − mean(ε_j ε_k). Its partial correlation, to first order about the
//! blend's value r, is −z_jk + r (z_jj + z_kk − 2)/2. Sites with equal networks and one start then differ
//! by noise alone, whatever the start's bias.

use ndarray::{Array2, ArrayRef2};
use rayon::prelude::*;

use super::debias::{VARIANCE_FLOOR, scales};
use crate::numeric::kernels::{Term, dot, row, subtract_rows};
use crate::numeric::lasso::Regression;
use crate::numeric::products::{gram, par_rows};
use crate::numeric::sparse::SparseSymmetric;
use crate::numeric::triangle::{Entry, Triangle};
use crate::numeric::{Halt, Halted};

/// One step can overshoot a small site's diagonal, which must stay positive.
const LEAST_DIAGONAL: f64 = 0.25;

/// A start for unit variances. Its entries are over d_j d_k, which leaves them without units.
#[derive(Debug, Clone)]
pub(crate) struct SharedStart {
    /// The d_j.
    pub(crate) scales: Vec<f64>,
    /// At (j, k) with j ≤ k, variable k's entry in column j.
    pub(crate) forwards: SparseSymmetric,
    /// At (j, k) with j < k, variable j's entry in column k.
    pub(crate) backwards: SparseSymmetric,
    /// The blend's own debiased value r, wherever the start has a pair.
    pub(crate) blend_values: SparseSymmetric,
}

/// A table's step from a start, as packed triangles.
pub(crate) struct OneStep {
    pub(crate) scales: Vec<f64>,
    /// A pair's value is minus its partial correlation, and the diagonal holds ones.
    pub(crate) values: Vec<f64>,
    /// Those of one row's influence.
    pub(crate) variances: Vec<f64>,
    /// The residuals' mean products.
    pub(crate) products: Array2<f64>,
}

impl SharedStart {
    /// The start that an estimate for unit variances gives. Its diagonal must be positive.
    pub(crate) fn from_estimate(estimate: &SparseSymmetric) -> Self {
        let scales: Vec<f64> = estimate.diagonal().map(f64::sqrt).collect();
        let forwards = estimate.divided(&scales);
        let backwards =
            forwards.mapped(|entry, value| if entry.is_diagonal() { 0.0 } else { value });
        Self { scales, blend_values: backwards.clone(), forwards, backwards }
    }

    /// The regressions are those on these correlations.
    pub(crate) fn new(regressions: &[Regression], correlations: &ArrayRef2<f64>) -> Self {
        let scales = scales(regressions);
        let size = scales.len();
        let side = |is_forwards: bool| {
            let entries = regressions.iter().enumerate().flat_map(|(node, fit)| {
                let on_this_side =
                    fit.column(node).filter(move |(other, _)| (*other >= node) == is_forwards);
                on_this_side.map(move |(other, value)| (Entry::new(node, other), value))
            });
            SparseSymmetric::sum(size, entries).divided(&scales)
        };
        let forwards = side(true);
        let backwards = side(false);

        let sandwich = |entry: Entry| {
            let times_column = |(a, left): Term| {
                let right = regressions[entry.column()].column(entry.column());
                left * right.map(|(b, right)| correlations[[a, b]] * right).sum::<f64>()
            };
            regressions[entry.row()].column(entry.row()).map(times_column).sum::<f64>()
                / entry.product(&scales)
        };
        let blend_values = (forwards.plus(1.0, &backwards)).mapped(|entry, both| {
            if entry.is_diagonal() { 0.0 } else { (both - sandwich(entry)).clamp(-1.0, 1.0) }
        });

        Self { scales, forwards, backwards, blend_values }
    }

    /// The terms of each −u_j.
    fn negated_columns(&self) -> Vec<Vec<Term>> {
        let mut columns = vec![Vec::new(); self.scales.len()];
        for (node, other, value) in self.forwards.upper_entries() {
            columns[node].push((other, -value * self.scales[other]));
        }
        for (other, node, value) in self.backwards.upper_entries() {
            columns[node].push((other, -value * self.scales[other]));
        }
        columns
    }

    /// The u_j, as columns.
    pub(crate) fn columns(&self) -> Array2<f64> {
        let mut columns = Array2::zeros((self.scales.len(), self.scales.len()));
        for (node, terms) in self.negated_columns().into_iter().enumerate() {
            terms.into_iter().for_each(|(other, value)| columns[[other, node]] = -value);
        }
        columns
    }

    /// The ε_j.
    pub(crate) fn residuals(&self, data: &ArrayRef2<f64>) -> Array2<f64> {
        let negated_columns = self.negated_columns();
        let mut residuals = Array2::zeros(data.dim());
        par_rows(&mut residuals)
            .zip(&negated_columns)
            .for_each(|(out, terms)| subtract_rows(out, data, terms));
        residuals
    }

    pub(crate) fn measure(
        &self,
        residuals: &ArrayRef2<f64>,
        halt: Halt,
    ) -> Result<OneStep, Halted> {
        let squares = residuals.pow2();
        let second = gram(residuals.view(), halt)?;
        let fourth = gram(squares.view(), halt)?;
        let own_diagonal = |(start, mean_square): (f64, &f64)| 2.0 * start - mean_square;
        let diagonal: Vec<f64> =
            self.forwards.diagonal().zip(second.diag()).map(own_diagonal).collect();

        let step = Step {
            residuals,
            squares: &squares,
            second: &second,
            fourth: &fourth,
            diagonal: &diagonal,
        };
        let triangle = Triangle { size: diagonal.len() };
        let (mut values, mut variances): (Vec<f64>, Vec<f64>) =
            triangle.entries().map(|it| step.at(it, 0.0, 0.0)).unzip();
        for &(entry, both) in self.forwards.plus(1.0, &self.backwards).stored() {
            let blend_value = self.blend_values.get(entry.row(), entry.column());
            let offset = triangle.offset(entry);
            (values[offset], variances[offset]) = step.at(entry, both, blend_value);
        }

        let own_scale =
            |(scale, diagonal): (&f64, &f64)| scale * diagonal.max(LEAST_DIAGONAL).sqrt();
        let scales = self.scales.iter().zip(&diagonal).map(own_scale).collect();
        Ok(OneStep { scales, values, variances, products: second })
    }
}

/// The moments of the ε_j that one step needs.
struct Step<'a> {
    residuals: &'a ArrayRef2<f64>,
    squares: &'a ArrayRef2<f64>,
    second: &'a ArrayRef2<f64>,
    fourth: &'a ArrayRef2<f64>,
    /// The z_jj.
    diagonal: &'a [f64],
}

impl Step<'_> {
    /// An entry's value and variance, given the sum of the start's two entries, and r.
    fn at(&self, entry: Entry, start: f64, r: f64) -> (f64, f64) {
        let j = entry.row();
        let k = entry.column();
        let second = |a, b| self.second[[a, b]];
        let fourth = |a, b| self.fourth[[a, b]];
        if j == k {
            return (1.0, fourth(j, j) - second(j, j).powi(2));
        }

        let value = start - second(j, k) - 0.5 * r * (self.diagonal[j] + self.diagonal[k] - 2.0);

        // Each row's influence is ε_j ε_k − r (ε_j² + ε_k²)/2.
        let mean = second(j, k) - 0.5 * r * (second(j, j) + second(k, k));
        let mut mean_square = fourth(j, k);
        if r != 0.0 {
            mean_square += 0.25 * r * r * (fourth(j, j) + fourth(k, k) + 2.0 * fourth(j, k))
                - r * self.cubes(j, k);
        }
        let least = VARIANCE_FLOOR * (1.0 - r * r).powi(2) * second(j, j) * second(k, k);

        (value, (mean_square - mean * mean).max(least))
    }

    /// The mean of ε_j³ ε_k + ε_j ε_k³.
    fn cubes(&self, j: usize, k: usize) -> f64 {
        let products: Vec<f64> =
            row(self.residuals, j).iter().zip(row(self.residuals, k)).map(|(a, b)| a * b).collect();
        (dot(&products, row(self.squares, j)) + dot(&products, row(self.squares, k)))
            / products.len() as f64
    }
}
