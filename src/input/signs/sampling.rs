//! The few variables that a sign is looked for in, so that a wide table costs little more than a narrow one.

use ndarray::{Array2, Axis};

use crate::SiteData;

/// Each sign is about a large share of the variables, which this many show well.
const MOST_VARIABLES: usize = 50;

/// Places spread evenly over the variables.
pub(super) fn places(site: &SiteData) -> impl Iterator<Item = usize> + use<> {
    let variables = site.rows().ncols();
    (0..variables).step_by(variables.div_ceil(MOST_VARIABLES).max(1))
}

/// Those variables with mean 0 and a mean square of 1, and NaN where they were missing or constant.
pub(super) fn standardized(site: &SiteData) -> Array2<f64> {
    let mut rows = site.rows().select(Axis(1), &Vec::from_iter(places(site)));
    for mut column in rows.columns_mut() {
        let present = ndarray::Array1::from_iter(column.iter().copied().filter(|x| !x.is_nan()));
        let mean = present.mean().unwrap_or(f64::NAN);
        let spread = (&present - mean).pow2().mean().unwrap_or(f64::NAN).sqrt();
        column.mapv_inplace(|value| (value - mean) / spread);
    }
    rows
}
