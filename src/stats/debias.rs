//! A site's debiased estimate Ω̄ and the variances v̂ of its influence functions.

use ndarray::{Array2, ArrayRef2, s};
use rayon::prelude::*;

use super::kernels::row;
use super::lasso::Regression;
use super::products::{panels, par_rows, upper_panel};
use super::real::Real;
use super::triangle::{Entry, Triangle};
use super::{Halt, Halted};

/// As a share of the variance that independent residuals would give.
const VARIANCE_FLOOR: f64 = 0.7;

/// Which v̂ to compute.
#[derive(Clone, Copy, PartialEq, Eq)]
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
    /// Empty if they were not asked for.
    pub(crate) variances: Vec<f64>,
}

/// Ω̄_jj / Ω̂_jj, which lies between 1 and 2 at the lasso's solution.
fn growth(fit: &Regression) -> f64 {
    (2.0 - fit.precision * fit.residual_variance).clamp(1.0, 2.0)
}

/// The d_j.
pub(crate) fn scales(regressions: &[Regression]) -> Vec<f64> {
    regressions.iter().map(|fit| (fit.precision * growth(fit)).sqrt()).collect()
}

/// With residuals e_j scaled by d_j, c the mean of e_j e_k and q the mean of its square, the value
/// is z = (Ω̂_jk + Ω̂_kj)/(d_j d_k) − c Ω̂_jj Ω̂_kk/(d_j d_k)², and the variance z² − 2zc + q.
pub(crate) fn debias<T: Real>(
    data: &ArrayRef2<f64>,
    regressions: &[Regression],
    wanted: Variances,
    halt: Halt,
) -> Result<Debiased, Halted> {
    let triangle = Triangle { size: regressions.len() };
    let shares: Vec<f64> = regressions.iter().map(|fit| growth(fit).recip()).collect();
    let (scales, with_variances) = (scales(regressions), wanted != Variances::None);
    let floor = if wanted == Variances::Floored { VARIANCE_FLOOR } else { 0.0 };
    let mean_squares: Vec<f64> =
        regressions.iter().map(|fit| fit.precision * growth(fit) * fit.residual_variance).collect();
    let ((residuals, squares), mut values) = rayon::join(
        || scaled_residuals::<T>(data, regressions, &scales),
        || with_transpose(regressions, &scales),
    );
    let squares = with_variances.then_some(squares);
    let mut variances = vec![0.0; if with_variances { triangle.len() } else { 0 }];
    let panels = panels(triangle.size);
    let pieces =
        (triangle.split(&mut values, &panels), triangle.split(&mut variances, &panels), panels);
    pieces.into_par_iter().with_max_len(1).try_for_each(|(values, variances, rows)| {
        let mean_products = |of: &Array2<T>| {
            let mut panel = Array2::zeros((rows.len(), triangle.size - rows.start));
            upper_panel(of.slice(s![rows.start.., ..]), panel.view_mut(), halt).map(|()| panel)
        };
        let (second, fourth) =
            (mean_products(&residuals)?, squares.as_ref().map(mean_products).transpose()?);
        let mut start = 0;
        for (line, node) in rows.enumerate() {
            let second = &row(&second, line)[line..];
            let values = &mut values[start..start + second.len()];
            for ((value, c), share) in values.iter_mut().zip(second).zip(&shares[node..]) {
                *value -= shares[node] * share * c.wide();
            }
            if let Some(fourth) = &fourth {
                let moments =
                    second.iter().zip(&row(fourth, line)[line..]).zip(&mean_squares[node..]);
                let least = floor * mean_squares[node];
                for ((variance, z), ((c, q), other)) in
                    variances[start..].iter_mut().zip(&*values).zip(moments)
                {
                    *variance = (z * (z - 2.0 * c.wide()) + q.wide()).max(least * other);
                }
            }
            start += second.len();
        }
        Ok(())
    })?;
    Ok(Debiased { scales, values, variances })
}

/// The e_j, and their squares.
fn scaled_residuals<T: Real>(
    data: &ArrayRef2<f64>,
    regressions: &[Regression],
    scales: &[f64],
) -> (Array2<T>, Array2<T>) {
    let (mut residuals, mut squares) = (Array2::zeros(data.dim()), Array2::zeros(data.dim()));
    (par_rows(&mut residuals), par_rows(&mut squares)).into_par_iter().enumerate().for_each_init(
        || vec![0.0; data.ncols()],
        |exact, (node, (residuals, squares))| {
            regressions[node].write_residuals(node, data, exact);
            for ((residual, square), exact) in residuals.iter_mut().zip(squares).zip(&*exact) {
                *residual = T::of(exact * scales[node]);
                *square = *residual * *residual;
            }
        },
    );
    (residuals, squares)
}

/// The packed triangle of (Ω̂_jk + Ω̂_kj)/(d_j d_k).
fn with_transpose(regressions: &[Regression], scales: &[f64]) -> Vec<f64> {
    let triangle = Triangle { size: regressions.len() };
    let mut values = vec![0.0; triangle.len()];
    for (node, fit) in regressions.iter().enumerate() {
        for (other, value) in fit.column(node) {
            let (entry, copies) = (Entry::new(node, other), if node == other { 2.0 } else { 1.0 });
            values[triangle.offset(entry)] += copies * value / entry.product(scales);
        }
    }
    values
}
