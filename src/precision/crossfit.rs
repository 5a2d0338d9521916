//! IteHEAT's cross-fitted debiasing, which corrects the current estimate Ω̃ with each fold's
//! covariance Σ̂_h and a fit Ω̂₋ₕ to the rows outside that fold.
//!
//! A round is affine in the current estimate: Ω̄ = sym(A + Ω̃ − BΩ̃), with A = Σ w_h Ω̂₋ₕᵀ and
//! B = Σ w_h Ω̂₋ₕᵀ Σ̂_h. So the folds are fitted once, and only A and B are kept.

use ndarray::{Array2, ArrayRef2, Axis, s};
use rayon::prelude::*;

use super::nodewise::for_each_node;
use crate::numeric::columns::centre;
use crate::numeric::kernels::{Term, row, subtract_from_multiple, subtract_rows};
use crate::numeric::lasso::{Penalty, Regression};
use crate::numeric::products::{for_each_panel, par_rows, product, product_panel};
use crate::numeric::real::Real;
use crate::numeric::sparse::{SparseSymmetric, both_ways};
use crate::numeric::triangle::Entry;
use crate::numeric::{Halt, Halted};

/// A variable with less than this share of its variance outside a fold is constant there.
const CONSTANT_OUTSIDE_FOLD: f64 = 1e-5;

/// A site's fit on all its rows, which each fold's fit starts from.
#[derive(Clone, Copy)]
pub(crate) struct FullFit<'a, G> {
    /// Centred, with a row per variable.
    pub(crate) data: &'a ArrayRef2<f64>,
    pub(crate) gram: &'a ArrayRef2<G>,
    pub(crate) regressions: &'a [Regression],
    pub(crate) tolerance: f64,
}

/// What a fold's sum of squares is divided by.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Divisor {
    /// This is the paper's. With H folds of n rows in all, it leaves a bias of H/n, which
    /// survives averaging over sites.
    Size,
    /// This allows for the row that a fold spends on its own mean.
    SizeMinusOne,
    /// Its size, with the squares taken about the site's mean. A fold of dependent rows would lose
    /// much of its variance to its own mean.
    SizeAboutSiteMean,
}

/// The two matrices that turn an estimate into its debiased values.
pub(crate) struct CrossFit<T> {
    /// The rows of A, with an index repeated for each fold that uses it.
    mean_estimate: Vec<Vec<Term>>,
    /// Bᵀ.
    correction: Array2<T>,
}

impl<T: Real> CrossFit<T> {
    /// `folds` lists the observations of each fold, at least two apiece.
    pub(crate) fn new(
        full: FullFit<impl Real>,
        folds: &[Vec<usize>],
        divisor: Divisor,
        halt: Halt,
    ) -> Result<Self, Halted> {
        let (variables, rows) = full.data.dim();
        let mut mean_estimate = vec![Vec::new(); variables];
        let mut centred = Array2::zeros((variables, rows));
        let mut scores = Array2::zeros((variables, rows));
        let mut training_gram = Array2::<T>::zeros((variables, variables));

        let mut start = 0;
        for fold in folds {
            let held_out = held_out(full.data, fold);
            let regressions = fit_without(full, &held_out, &mut training_gram, halt)?;

            let size = fold.len() as f64;
            let weight = size / rows as f64;
            let score_weight =
                weight / if divisor == Divisor::SizeMinusOne { size - 1.0 } else { size };

            let columns = start..start + fold.len();
            let held_out = match divisor {
                Divisor::SizeAboutSiteMean => {
                    full.data.select(Axis(1), fold).as_standard_layout().into_owned()
                }
                Divisor::Size | Divisor::SizeMinusOne => held_out.slice_move(s![.., ..fold.len()]),
            };
            let nodes =
                (par_rows(&mut centred), par_rows(&mut scores), &mut mean_estimate, &regressions);
            nodes.into_par_iter().enumerate().for_each_init(
                || vec![0.0; fold.len()],
                |residuals, (node, (centred, scores, estimate, fit))| {
                    narrow(row(&held_out, node), 1.0, &mut centred[columns.clone()]);
                    fit.write_residuals(node, &held_out, residuals);
                    narrow(residuals, score_weight * fit.precision, &mut scores[columns.clone()]);
                    estimate.extend(fit.column(node).map(|(index, value)| (index, weight * value)));
                },
            );
            start = columns.end;
        }
        drop(training_gram);

        Ok(Self { mean_estimate, correction: product(centred.view(), scores.view(), halt)? })
    }

    /// The debiased values at `wanted`, given the current estimate.
    pub(crate) fn debias(
        &self,
        estimate: &SparseSymmetric,
        wanted: &[Entry],
        halt: Halt,
    ) -> Result<Vec<f64>, Halted> {
        // Each line takes A from one side and BΩ̃ from the other, which the symmetrised sum cannot tell apart.
        let size = self.mean_estimate.len();
        let mut halves = both_ways(size, wanted.iter().map(|entry| (*entry, 0.0)));
        (&mut halves, estimate.rows(), &self.mean_estimate).into_par_iter().try_for_each_init(
            || vec![T::zero(); size],
            |line, (halves, current, mean_estimate)| {
                line.fill(T::zero());
                current
                    .iter()
                    .chain(mean_estimate)
                    .for_each(|&(index, value)| line[index] += T::of(value));
                subtract_rows(line, &self.correction, &current);
                halves.iter_mut().for_each(|(index, half)| *half = line[*index].wide());
                halt.check()
            },
        )?;

        // Each line's halves lie in the order in which `wanted` mentions them.
        let mut halves: Vec<_> =
            halves.iter().map(|line| line.iter().map(|(_, half)| *half)).collect();
        let symmetrised = wanted.iter().map(|entry| {
            let half = halves[entry.row()].next().unwrap_or_default();
            if entry.is_diagonal() {
                return half;
            }
            0.5 * (half + halves[entry.column()].next().unwrap_or_default())
        });
        Ok(symmetrised.collect())
    }
}

/// Writes `values` times `factor` in the working precision.
fn narrow<T: Real>(values: &[f64], factor: f64, out: &mut [T]) {
    out.iter_mut().zip(values).for_each(|(out, value)| *out = T::of(value * factor));
}

/// A fold's observations about their own mean, and one more column that accounts for that mean:
/// its products are what removing the fold takes from the site's sums of squares.
fn held_out(data: &ArrayRef2<f64>, fold: &[usize]) -> Array2<f64> {
    let rows = data.ncols() as f64;
    let size = fold.len() as f64;
    let mut held_out = Array2::zeros((data.nrows(), fold.len() + 1));
    par_rows(&mut held_out).enumerate().for_each(|(variable, out)| {
        let values = row(data, variable);
        out.iter_mut().zip(fold).for_each(|(out, index)| *out = values[*index]);
        out[fold.len()] = centre(&mut out[..fold.len()]) * (size * rows / (rows - size)).sqrt();
    });
    held_out
}

/// The node-wise fit on the rows outside a fold. `gram` is working memory.
fn fit_without<T: Real>(
    full: FullFit<impl Real>,
    held_out: &Array2<f64>,
    gram: &mut Array2<T>,
    halt: Halt,
) -> Result<Vec<Regression>, Halted> {
    let rows = full.data.ncols() as f64;
    let kept = rows - (held_out.ncols() - 1) as f64;
    write_gram_without(full, held_out, kept, gram, halt)?;

    let least_variance =
        |node: usize| T::of(CONSTANT_OUTSIDE_FOLD * full.gram[[node, node]].wide());
    for (node, variance) in gram.diag_mut().iter_mut().enumerate() {
        *variance = variance.max(least_variance(node));
    }

    let gram = &*gram;
    for_each_node(gram, full.tolerance, halt, |lasso, node| {
        let whole = &full.regressions[node];
        if gram[[node, node]] <= least_variance(node) {
            return whole.clone();
        }
        lasso.solve(node, Penalty::Fixed(whole.penalty * (rows / kept).sqrt()), &whole.terms)
    })
}

/// Takes a fold's products from the site's, which is cheaper than summing the `kept` rows anew.
fn write_gram_without<T: Real>(
    full: FullFit<impl Real>,
    held_out: &Array2<f64>,
    kept: f64,
    gram: &mut Array2<T>,
    halt: Halt,
) -> Result<(), Halted> {
    let mut removed = Array2::zeros(held_out.dim());
    par_rows(&mut removed)
        .enumerate()
        .for_each(|(node, out)| narrow(row(held_out, node), kept.sqrt().recip(), out));

    let growth = full.data.ncols() as f64 / kept;
    for_each_panel(gram, |lines, mut panel| {
        let own = removed.slice(s![lines.clone(), ..]);
        product_panel(own, removed.view(), panel.view_mut(), halt)?;
        for (line, out) in lines.zip(panel.rows_mut()) {
            let out = out.into_slice().expect("rows are contiguous");
            subtract_from_multiple(out, growth, row(full.gram, line));
        }
        Ok(())
    })
}
