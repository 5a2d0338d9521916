//! The node-wise scaled lasso on all rows, each site centred on its own mean.

use ndarray::Array2;

use super::{BaselineFit, Moments, TOLERANCE, descend};
use crate::SiteData;
use crate::numeric::lasso::{Penalty, Regression};
use crate::numeric::{Halt, Halted};
use crate::precision::nodewise::{dense, nodewise};

fn pool(sites: &[Moments]) -> Moments {
    let rows: f64 = sites.iter().map(|site| site.rows).sum();
    let mut covariance = Array2::zeros(sites[0].covariance.dim());
    sites.iter().for_each(|site| covariance.scaled_add(site.rows / rows, &site.covariance));
    Moments { rows, covariance }
}

/// The estimate at a multiple of the rate √(log p / N), and its worst violation relative to that.
fn solve(moments: &Moments, multiple: f64) -> Result<(Array2<f64>, f64), Halted> {
    let (correlations, spreads) = moments.standardized();
    let rate = multiple * ((spreads.len() as f64).ln() / moments.rows).sqrt();
    let fits = nodewise(&correlations, Penalty::Scaled(rate), TOLERANCE * rate, Halt::NEVER)?;
    Ok((
        dense(&fits, &spreads),
        fits.iter().map(|fit: &Regression| fit.violation / rate).fold(0.0, f64::max),
    ))
}

pub(super) fn fit(sites: &[SiteData], multiple: Option<f64>) -> Result<BaselineFit, Halted> {
    let tuned = || {
        let (training, held_out) = Moments::of_split(sites)?;
        let training = pool(&training);
        let held_out = pool(&held_out);
        descend(1.5, |multiple| {
            let estimate = solve(&training, multiple)?.0;
            let products =
                crate::numeric::blas::call(|| held_out.covariance.dot(&estimate)) * &estimate;
            // The sum over nodes of the log of their mean squared prediction error.
            Ok(products
                .columns()
                .into_iter()
                .zip(estimate.diag())
                .map(|(column, own)| (column.sum() / (own * own)).ln())
                .sum())
        })
    };
    let multiple = multiple.map_or_else(tuned, Ok)?;
    let (estimate, violation) = solve(&pool(&Moments::of_sites(sites)?), multiple)?;
    Ok(BaselineFit::new(vec![estimate; sites.len()], multiple, violation))
}
