//! A site's partial correlations, by one step from a start that it did not make alone.
//!
//! With u_j the start's column j over d_j and ε_j = u_jᵀx, the debiased entry is
//! z_jk = (Ω̂_jk + Ω̂_kj)/(d_j d_k) − mean(ε_j ε_k). Its partial correlation, to first order about the
//! blend's value r, is −z_jk + r (z_jj + z_kk − 2)/2. Sites with equal networks and one start then differ
//! by noise alone, whatever the start's bias.

use std::ops::Range;

use ndarray::{Array2, ArrayRef2};
use rayon::prelude::*;

use super::debias::{VARIANCE_FLOOR, scales};
use crate::numeric::kernels::{Term, dot, row, subtract_rows};
use crate::numeric::lasso::Regression;
use crate::numeric::products::{gram_panel, panels, par_rows};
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

    /// The products of the residuals are formed one panel of rows at a time.
    pub(crate) fn measure(
        &self,
        residuals: &ArrayRef2<f64>,
        halt: Halt,
    ) -> Result<OneStep, Halted> {
        let step = Step::new(self, residuals);
        let triangle = Triangle { size: self.scales.len() };
        let mut values = vec![0.0; triangle.len()];
        let mut variances = vec![0.0; triangle.len()];

        let panels = panels(triangle.size);
        let stage = halt.stage("measuring pairs", panels.len());
        let pieces =
            (triangle.split(&mut values, &panels), triangle.split(&mut variances, &panels), panels);
        pieces.into_par_iter().with_max_len(1).try_for_each(|(values, variances, nodes)| {
            stage.step()?;
            step.fill_panel(nodes, values, variances, halt)
        })?;

        let own_scale =
            |(scale, diagonal): (&f64, &f64)| scale * diagonal.max(LEAST_DIAGONAL).sqrt();
        let scales = self.scales.iter().zip(&step.diagonal).map(own_scale).collect();
        Ok(OneStep { scales, values, variances })
    }
}

/// What one step needs beside the moments of each pair.
struct Step<'a> {
    residuals: &'a ArrayRef2<f64>,
    squares: Array2<f64>,
    /// Each variable's moments with itself.
    own: Vec<Moments>,
    /// The z_jj.
    diagonal: Vec<f64>,
    /// The sum of the start's two entries.
    both_ways: SparseSymmetric,
    blend_values: &'a SparseSymmetric,
}

/// The means of ε_j ε_k and of its square.
#[derive(Clone, Copy)]
struct Moments {
    second: f64,
    fourth: f64,
}

impl<'a> Step<'a> {
    fn new(start: &'a SharedStart, residuals: &'a ArrayRef2<f64>) -> Self {
        let squares = residuals.pow2();
        let mean_square = |values: &[f64]| dot(values, values) / values.len() as f64;
        let own: Vec<Moments> = (0..residuals.nrows())
            .into_par_iter()
            .map(|node| Moments {
                second: mean_square(row(residuals, node)),
                fourth: mean_square(row(&squares, node)),
            })
            .collect();

        let starts = start.forwards.diagonal().zip(&own);
        let diagonal = starts.map(|(start, own)| 2.0 * start - own.second).collect();
        let both_ways = start.forwards.plus(1.0, &start.backwards);
        Self { residuals, squares, own, diagonal, both_ways, blend_values: &start.blend_values }
    }

    /// Writes these nodes' rows of the two packed triangles.
    fn fill_panel(
        &self,
        nodes: Range<usize>,
        values: &mut [f64],
        variances: &mut [f64],
        halt: Halt,
    ) -> Result<(), Halted> {
        let second = gram_panel(self.residuals.view(), nodes.clone(), halt)?;
        let fourth = gram_panel(self.squares.view(), nodes.clone(), halt)?;
        let stored = self.both_ways.stored();
        let first = stored.partition_point(|(entry, _)| entry.row() < nodes.start);
        let mut links = stored[first..].iter().peekable();

        let mut places = values.iter_mut().zip(variances);
        for (line, node) in nodes.enumerate() {
            let moments = row(&second, line)[line..].iter().zip(&row(&fourth, line)[line..]);
            let pairs = moments.zip(node..).zip(&mut places);
            for (((&second, &fourth), other), (value, variance)) in pairs {
                let entry = Entry::new(node, other);
                let (start, r) = match links.next_if(|(linked, _)| *linked == entry) {
                    Some((_, start)) => (*start, self.blend_values.get(node, other)),
                    None => (0.0, 0.0),
                };
                (*value, *variance) = self.at(entry, Moments { second, fourth }, start, r);
            }
        }
        Ok(())
    }

    /// An entry's value and variance, given the sum of the start's two entries, and r.
    fn at(&self, entry: Entry, pair: Moments, start: f64, r: f64) -> (f64, f64) {
        let j = entry.row();
        let k = entry.column();
        if j == k {
            return (1.0, pair.fourth - pair.second.powi(2));
        }

        let value = start - pair.second - 0.5 * r * (self.diagonal[j] + self.diagonal[k] - 2.0);

        // Each row's influence is ε_j ε_k − r (ε_j² + ε_k²)/2.
        let (of_j, of_k) = (self.own[j], self.own[k]);
        let mean = pair.second - 0.5 * r * (of_j.second + of_k.second);
        let mut mean_square = pair.fourth;
        if r != 0.0 {
            mean_square += 0.25 * r * r * (of_j.fourth + of_k.fourth + 2.0 * pair.fourth)
                - r * self.cubes(j, k);
        }
        let least = VARIANCE_FLOOR * (1.0 - r * r).powi(2) * of_j.second * of_k.second;

        (value, (mean_square - mean * mean).max(least))
    }

    /// The mean of ε_j³ ε_k + ε_j ε_k³.
    fn cubes(&self, j: usize, k: usize) -> f64 {
        let products: Vec<f64> =
            row(self.residuals, j).iter().zip(row(self.residuals, k)).map(|(a, b)| a * b).collect();
        (dot(&products, row(&self.squares, j)) + dot(&products, row(&self.squares, k)))
            / products.len() as f64
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array1;
    use rand::RngExt;

    use super::*;

    #[test]
    fn every_panel_agrees_with_the_rows_own_influences() {
        let (variables, rows) = (270, 12);
        let mut random = crate::random::stream(1, "panels", "");
        let data =
            Array2::from_shape_simple_fn((variables, rows), || random.random_range(-2.0..2.0));
        let diagonal = (0..variables).map(|node| (Entry::new(node, node), 1.5));
        let links = (0..variables).map(|node| (Entry::new(node, (node + 127) % variables), 0.3));
        let estimate = SparseSymmetric::sum(variables, diagonal.chain(links));

        let start = SharedStart::from_estimate(&estimate);
        let residuals = start.residuals(&data);
        let step = start.measure(&residuals, Halt::NEVER).unwrap();

        let mean = |values: &Array1<f64>| values.sum() / rows as f64;
        let squares: Vec<_> = residuals.rows().into_iter().map(|own| own.pow2()).collect();
        for (offset, entry) in (Triangle { size: variables }).entries().enumerate() {
            let (j, k) = (entry.row(), entry.column());
            let (value, variance) = if j == k {
                (1.0, squares[j].var(0.0))
            } else {
                let r = estimate.get(j, k) / 1.5;
                let influences =
                    &residuals.row(j) * &residuals.row(k) - 0.5 * r * (&squares[j] + &squares[k]);
                let independent = (1.0 - r * r).powi(2) * mean(&squares[j]) * mean(&squares[k]);
                (r - mean(&influences), influences.var(0.0).max(VARIANCE_FLOOR * independent))
            };
            assert!((step.values[offset] - value).abs() < 1e-10, "{entry:?}");
            assert!((step.variances[offset] - variance).abs() < 1e-10, "{entry:?}");
        }
    }
}
