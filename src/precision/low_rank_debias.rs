//! Debiasing by a covariance that is given as F Fᵀ, without forming it.
//!
//! The sandwich Ω̂ᵀ F Fᵀ Ω̂ is the Gram matrix of the residuals of F, which has few columns.

use ndarray::{Array2, ArrayRef2, s};
use rayon::prelude::*;

use super::debias::{Debiased, scales};
use crate::numeric::kernels::{Term, row, subtract_rows};
use crate::numeric::lasso::Regression;
use crate::numeric::products::{panels, par_rows, product_panel};
use crate::numeric::triangle::{Entry, Triangle};
use crate::numeric::{Halt, Halted};

/// The debiased values of any start, without variances. The factor has a row for each variable.
pub(crate) fn debias_on_factor(
    factor: &ArrayRef2<f64>,
    regressions: &[Regression],
    halt: Halt,
) -> Result<Debiased, Halted> {
    let scales = scales(regressions);
    let mut residuals = Array2::zeros(factor.dim());
    par_rows(&mut residuals).enumerate().for_each(|(node, out)| {
        let column = regressions[node].column(node);
        let terms: Vec<Term> = column.map(|(index, value)| (index, value / scales[node])).collect();
        subtract_rows(out, factor, &terms);
    });

    let mut values = negated_products(&residuals, halt)?;
    let triangle = Triangle { size: scales.len() };
    for (node, fit) in regressions.iter().enumerate() {
        for (other, value) in fit.column(node) {
            let entry = Entry::new(node, other);
            let copies = if entry.is_diagonal() { 2.0 } else { 1.0 };
            values[triangle.offset(entry)] += copies * value / entry.product(&scales);
        }
    }
    Ok(Debiased { scales, values, variances: None })
}

/// The packed triangle of −R Rᵀ.
fn negated_products(rows: &Array2<f64>, halt: Halt) -> Result<Vec<f64>, Halted> {
    let triangle = Triangle { size: rows.nrows() };
    let mut values = vec![0.0; triangle.len()];
    let panels = panels(triangle.size);
    let pieces = (triangle.split(&mut values, &panels), panels).into_par_iter().with_max_len(1);
    pieces.try_for_each(|(out, nodes)| {
        let later = rows.slice(s![nodes.start.., ..]);
        let mut panel = Array2::zeros((nodes.len(), later.nrows()));
        product_panel(rows.slice(s![nodes.clone(), ..]), later, panel.view_mut(), halt)?;

        let mut start = 0;
        for line in 0..nodes.len() {
            let products = &row(&panel, line)[line..];
            out[start..].iter_mut().zip(products).for_each(|(out, product)| *out = -product);
            start += products.len();
        }
        Ok(())
    })?;
    Ok(values)
}
