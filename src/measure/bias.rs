//! How biased a start is, and how far to trust it all the same.
//!
//! A lasso leaves a little of what the other variables explain in each residual. Two such leftovers correlate,
//! which biases a pair, by several standard errors where variables are strongly correlated. Least squares leaves
//! nothing, but its variance is 1/(n − p) in place of 1/n.
//!
//! With more rows than variables, least squares measures the leftovers. The weight of the start that gives the
//! least squared error is then V/(V + bias²), where V is the variance that least squares adds.

use ndarray::{Array2, ArrayRef2};
use ndarray_linalg::InverseCInto;

use super::shrinking::Shrinking;
use super::start::Slopes;
use crate::numeric::lasso::{Penalty, Regression};
use crate::numeric::tails::chi_square_tail;
use crate::numeric::triangle::Entry;
use crate::numeric::{Halt, Halted, SampleSize, blas};
use crate::precision::nodewise::for_each_node;

/// A pair's squared bias is taken to be this share of its two variables' mean leftover, squared. Gaussian sites
/// with the covariances of real tables cover well from 0.1 to 3, and have the most power at the low end.
const LEFTOVER_OVERLAP: f64 = 0.2;
/// With this many rows for each variable, least squares costs a tenth of them.
const AMPLE_ROWS_PER_VARIABLE: f64 = 10.0;
/// This is added to unit variances, so that columns which are exact copies can be inverted.
const RIDGE: f64 = 1e-9;

pub(crate) struct Bias {
    /// The inverse of the sample's correlations.
    precision: Array2<f64>,
    /// For each variable, the share of its residual's variance that the others still explain, beyond chance.
    leftovers: Vec<f64>,
    /// The V above, for the mean over the whole study. Noise averages out over sites, and bias does not.
    added_variance: f64,
}

/// What a start leaves of one variable.
pub(super) struct Unexplained {
    pub(super) variance: f64,
    /// How many of the sample's own rows its terms have used up.
    pub(super) rows_spent: f64,
    /// The sample's weight in the start.
    pub(super) share: f64,
}

impl Bias {
    /// Whether least squares would leave enough rows to test with.
    pub(crate) fn is_measurable(size: SampleSize, variables: usize) -> bool {
        SampleSize::effective(size.effective_rows() - variables as f64).is_testable()
    }

    /// Whether least squares costs so few of the rows that a better start is not worth its time and bytes.
    pub(crate) fn is_cheap_to_remove(size: SampleSize, variables: usize) -> bool {
        size.effective_rows() >= AMPLE_ROWS_PER_VARIABLE * variables as f64
    }

    /// The bias must be measurable. `study_share` is the sample's share of all sites' rows. It is `None` if the
    /// correlations are not positive definite, as rounded ones may not be. `tails` is how many times more a term
    /// explains by chance than in normal rows.
    pub(super) fn new(
        correlations: &ArrayRef2<f64>,
        start: &[Unexplained],
        size: SampleSize,
        tails: f64,
        study_share: f64,
    ) -> Option<Self> {
        let rows = size.effective_rows();
        let rows_left = rows - start.len() as f64;
        let mut ridged = correlations.to_owned();
        ridged.diag_mut().map_inplace(|variance| *variance += RIDGE);
        let precision = blas::call(|| ridged.invc_into()).ok()?;

        let passed_over = mean_square_below((start.len() as f64).ln().sqrt());
        let measured = start.iter().zip(precision.diag()).map(|(own, inverse_least)| {
            // Each term that the start has not fitted would explain a row's worth by chance, or less if these very
            // rows were searched for terms and showed none.
            let unfitted = (start.len() as f64 - 1.0 - own.rows_spent).max(0.0);
            let rows_worth = tails * unfitted * (1.0 - own.share * (1.0 - passed_over));
            let by_chance = 1.0 + rows_worth / rows_left;
            (own.variance * inverse_least / by_chance).ln()
        });
        let added_variance = rows_left.recip() - rows.recip();
        let shrinking = Shrinking::of(measured.clone(), |_| 2.0 * added_variance);
        Some(Self {
            leftovers: measured.map(|leftover| shrinking.apply(leftover).max(0.0)).collect(),
            added_variance: added_variance * study_share,
            precision,
        })
    }

    /// The start's weight in a pair's value, from 0 to 1. Least squares has the rest.
    pub(super) fn trust(&self, entry: Entry) -> f64 {
        let leftover = self.leftovers[entry.row()].midpoint(self.leftovers[entry.column()]);
        self.added_variance / (self.added_variance + LEFTOVER_OVERLAP * leftover * leftover)
    }

    pub(super) fn leftover(&self, variable: usize) -> f64 {
        self.leftovers[variable]
    }

    pub(super) fn least_squares(&self) -> Slopes {
        Slopes::of_precision(&self.precision)
    }
}

/// The mean square of those standard normal values whose size is below a limit.
fn mean_square_below(limit: f64) -> f64 {
    let density = (-0.5 * limit * limit).exp() / std::f64::consts::TAU.sqrt();
    1.0 - 2.0 * limit * density / (1.0 - chi_square_tail(limit * limit, 1))
}

/// The lassos on these correlations again, each with its penalty lowered as far as its bias calls for. A lasso's
/// bias grows as the square of its penalty. They are solved to `tolerance`.
pub(crate) fn with_faded_penalties(
    lassos: Vec<Regression>,
    correlations: &ArrayRef2<f64>,
    size: SampleSize,
    study_share: f64,
    tolerance: f64,
    halt: Halt,
) -> Result<Vec<Regression>, Halted> {
    if !Bias::is_measurable(size, lassos.len()) {
        return Ok(lassos);
    }
    let start = lassos.iter().map(|fit| Unexplained {
        variance: fit.residual_variance,
        rows_spent: fit.terms.len() as f64,
        share: 1.0,
    });
    let Some(bias) = Bias::new(correlations, &Vec::from_iter(start), size, 1.0, study_share) else {
        return Ok(lassos);
    };
    for_each_node(correlations, tolerance, halt, |lasso, node| {
        let rate = size.penalty_rate(lassos.len()) * bias.trust(Entry::new(node, node)).sqrt();
        lasso.solve(node, Penalty::Scaled(rate), &lassos[node].terms)
    })
}
