//! Debiasing by a covariance that is given as F Fᵀ, without forming it.
//!
//! The sandwich Ω̂ᵀ F Fᵀ Ω̂ is the Gram matrix of the residuals of F, which has few columns.

use ndarray::{Array2, ArrayRef2, s};
use rayon::prelude::*;

use super::debias::{Debiased, scales, start_plus_transpose, times_start};
use crate::numeric::kernels::row;
use crate::numeric::lasso::Regression;
use crate::numeric::products::{panels, product_panel};
use crate::numeric::triangle::Triangle;
use crate::numeric::{Halt, Halted};

/// The debiased values of any start, without variances. The factor has a row for each variable.
pub(crate) fn debias_on_factor(
    factor: &ArrayRef2<f64>,
    regressions: &[Regression],
    halt: Halt,
) -> Result<Debiased, Halted> {
    let scales = scales(regressions);
    let mut values = start_plus_transpose(regressions, &scales);
    subtract_products(&mut values, &times_start(factor, regressions, &scales), halt)?;
    Ok(Debiased { scales, values, variances: None })
}

/// Takes R Rᵀ from a packed triangle.
fn subtract_products(values: &mut [f64], rows: &Array2<f64>, halt: Halt) -> Result<(), Halted> {
    let triangle = Triangle { size: rows.nrows() };
    let panels = panels(triangle.size);
    let pieces = (triangle.split(values, &panels), panels).into_par_iter().with_max_len(1);
    pieces.try_for_each(|(out, nodes)| {
        let later = rows.slice(s![nodes.start.., ..]);
        let mut panel = Array2::zeros((nodes.len(), later.nrows()));
        product_panel(rows.slice(s![nodes.clone(), ..]), later, panel.view_mut(), halt)?;

        let mut start = 0;
        for line in 0..nodes.len() {
            let products = &row(&panel, line)[line..];
            out[start..].iter_mut().zip(products).for_each(|(out, product)| *out -= product);
            start += products.len();
        }
        Ok(())
    })
}
