//! A site's debiased estimate Ω̄ and the variances v̂ of its influence functions.
//!
//! The lasso's estimate Ω̂ is biased, and a mean over sites would keep that bias. It is removed to
//! first order in Ω̄ = Ω̂ + Ω̂ᵀ − Ω̂ᵀΣ̂Ω̂. Both Ω̄ and v̂ follow from mean products of the regressions'
//! residuals, which are formed one panel of rows at a time.

use std::ops::Range;

use rayon::prelude::*;

use super::nodewise::slopes;
use super::residuals::{Observed, Residuals};
use crate::numeric::dense::empty_sums;
use crate::numeric::kernels::row;
use crate::numeric::lasso::Regression;
use crate::numeric::products::panels;
use crate::numeric::real::Real;
use crate::numeric::triangle::{Entry, Triangle};
use crate::numeric::{Halt, Halted};

/// A floored v̂ is at least this share of the variance that independent residuals would give.
pub(crate) const VARIANCE_FLOOR: f64 = 0.7;

/// Which v̂ to compute.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Variances {
    None,
    Literal,
    /// The literal v̂ collapses for two rare events that happen never to coincide, which makes a
    /// certain edge of them.
    Floored,
}

/// Packed triangles without units: with d_j = √Ω̄_jj, they hold Ω̄_jk / (d_j d_k) and v̂_jk / (d_j d_k)².
pub(crate) struct Debiased {
    /// The d_j.
    pub(crate) scales: Vec<f64>,
    pub(crate) values: Vec<f64>,
    pub(crate) variances: Option<Vec<f64>>,
}

/// Ω̄_jj / Ω̂_jj, which lies between 1 and 2 at the lasso's solution.
fn diagonal_ratio(fit: &Regression) -> f64 {
    (2.0 - fit.precision * fit.residual_variance).clamp(1.0, 2.0)
}

/// Each variable's scale d_j = √Ω̄_jj.
pub(crate) fn scales(regressions: &[Regression]) -> Vec<f64> {
    regressions.iter().map(|fit| (fit.precision * diagonal_ratio(fit)).sqrt()).collect()
}

/// With residuals e_j scaled by d_j, c the mean of e_j e_k and q the mean of its square, the value
/// is z = (Ω̂_jk + Ω̂_kj)/(d_j d_k) − c Ω̂_jj Ω̂_kk/(d_j d_k)², and the variance z² − 2zc + q.
/// Variances take rows, and the regressions must then be those on these rows.
pub(crate) fn debias<T: Real>(
    observed: Observed,
    regressions: &[Regression],
    wanted: Variances,
    halt: Halt,
) -> Result<Debiased, Halted> {
    let triangle = Triangle { size: regressions.len() };
    let scales = scales(regressions);
    let (correction, mut values) = rayon::join(
        || Correction::<T>::new(observed, regressions, &scales, wanted),
        || start_plus_transpose(regressions, &scales),
    );
    let with_variances = correction.squares.is_some();
    let mut variances = vec![0.0; if with_variances { triangle.len() } else { 0 }];

    let panels = panels(triangle.size);
    let value_pieces = triangle.split(&mut values, &panels);
    let variance_pieces = triangle.split(&mut variances, &panels);
    let stage = halt.stage("debiasing", panels.len());
    let pieces = (value_pieces, variance_pieces, panels).into_par_iter().with_max_len(1);
    pieces.try_for_each(|(values, variances, nodes)| {
        correction.debias_panel(nodes, wanted, values, variances, halt)?;
        stage.step()
    })?;
    Ok(Debiased { scales, values, variances: with_variances.then_some(variances) })
}

/// The e_j, and what is needed of each node beside them.
struct Correction<T> {
    residuals: Residuals<T>,
    squares: Option<Residuals<T>>,
    mean_squares: Vec<f64>,
    /// Ω̂_jj / Ω̄_jj.
    shares: Vec<f64>,
}

impl<T: Real> Correction<T> {
    fn new(
        observed: Observed,
        regressions: &[Regression],
        scales: &[f64],
        wanted: Variances,
    ) -> Self {
        let residuals = Residuals::new(observed, &slopes(regressions), scales);
        let mean_square =
            |fit: &Regression| fit.precision * diagonal_ratio(fit) * fit.residual_variance;
        Self {
            squares: (wanted != Variances::None).then(|| residuals.squares()).flatten(),
            residuals,
            mean_squares: regressions.iter().map(mean_square).collect(),
            shares: regressions.iter().map(|fit| diagonal_ratio(fit).recip()).collect(),
        }
    }

    /// Completes these nodes' rows of the two packed triangles.
    fn debias_panel(
        &self,
        nodes: Range<usize>,
        wanted: Variances,
        values: &mut [f64],
        variances: &mut [f64],
        halt: Halt,
    ) -> Result<(), Halted> {
        let second = self.residuals.products(nodes.clone(), halt)?;
        let fourth = self
            .squares
            .as_ref()
            .map(|squares| squares.products(nodes.clone(), halt))
            .transpose()?;
        let floor = if wanted == Variances::Floored { VARIANCE_FLOOR } else { 0.0 };

        let mut start = 0;
        for (line, node) in nodes.enumerate() {
            let second = &row(&second, line)[line..];
            let values = &mut values[start..start + second.len()];
            for ((value, c), share) in values.iter_mut().zip(second).zip(&self.shares[node..]) {
                *value -= self.shares[node] * share * c.wide();
            }

            if let Some(fourth) = &fourth {
                let least = floor * self.mean_squares[node];
                let moments = second.iter().zip(&row(fourth, line)[line..]);
                let inputs = values.iter().zip(moments).zip(&self.mean_squares[node..]);
                for (variance, ((z, (c, q)), other)) in variances[start..].iter_mut().zip(inputs) {
                    *variance = (z * (z - 2.0 * c.wide()) + q.wide()).max(least * other);
                }
            }
            start += second.len();
        }
        Ok(())
    }
}

/// The packed triangle of (Ω̂_jk + Ω̂_kj)/(d_j d_k).
fn start_plus_transpose(regressions: &[Regression], scales: &[f64]) -> Vec<f64> {
    let triangle = Triangle { size: regressions.len() };
    let mut values = empty_sums(triangle.len());
    for (node, fit) in regressions.iter().enumerate() {
        for (other, value) in fit.column(node) {
            let entry = Entry::new(node, other);
            let copies = if node == other { 2.0 } else { 1.0 };
            values[triangle.offset(entry)] += copies * value / entry.product(scales);
        }
    }
    values
}
