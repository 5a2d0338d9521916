//! What shows in a table's values as given, and no longer once they are transformed and centred.

use ndarray::ArrayRef2;

use crate::numeric::kernels::row;

/// The sum is judged from this many rows at most, which is ample for an exact relation.
const MOST_ROWS: usize = 64;
/// As a share of the spread that independent columns' sum would have; it allows for rounded percentages.
const CONSTANT_SUM: f64 = 0.03;
/// With fewer rows or columns, a sum can be steady by chance or by a plain correlation.
const FEWEST_ROWS: usize = 8;
const FEWEST_COLUMNS: usize = 3;

#[derive(Clone)]
pub(super) struct RawTraits {
    /// Whether every value has a logarithm.
    pub(super) is_positive: bool,
    pub(super) has_constant_sum: bool,
}

impl RawTraits {
    /// `data` has a row per variable.
    pub(super) fn of(data: &ArrayRef2<f64>) -> Self {
        let has_no_logarithm =
            |variable: usize| row(data, variable).iter().any(|value| *value <= 0.0);
        Self {
            is_positive: !(0..data.nrows()).any(has_no_logarithm),
            has_constant_sum: has_constant_sum(data),
        }
    }
}

fn has_constant_sum(data: &ArrayRef2<f64>) -> bool {
    if data.nrows() < FEWEST_COLUMNS || data.ncols() < FEWEST_ROWS {
        return false;
    }
    let sample = data.slice(ndarray::s![.., ..;data.ncols().div_ceil(MOST_ROWS)]);

    let if_independent: f64 = sample.rows().into_iter().map(|values| values.var(0.0)).sum();
    sample.sum_axis(ndarray::Axis(0)).var(0.0) < CONSTANT_SUM.powi(2) * if_independent
}
