//! Runs the node-wise lasso on a site's blend, in place of the one on its own rows.
//!
//! Debiasing needs a start that is near the truth. A blend rests on more rows than the site has, so
//! its lasso has a smaller penalty and misses fewer edges.

use ndarray::Array2;
use rayon::prelude::*;

use super::covariances::{BlendUse, Covariances, HeldOut};
use crate::measure::bias::with_faded_penalties;
use crate::numeric::dense::to_correlations;
use crate::numeric::lasso::{Penalty, Regression};
use crate::numeric::{Halt, Halted, SampleSize};
use crate::precision::held_out::LEAST_VARIANCE;
use crate::precision::nodewise::nodewise_roughly;

/// The lasso is solved to this many standard errors. More precision would be wasted, since
/// debiasing removes the start's error to first order.
const TOLERANCE: f64 = 0.02;

pub(super) struct NodewiseStart {
    /// The blend's correlations.
    pub(super) correlations: Array2<f64>,
    pub(super) spreads: Vec<f64>,
    pub(super) size: SampleSize,
    /// Each variable's regression on the others, for unit variances.
    pub(super) regressions: Vec<Regression>,
}

impl NodewiseStart {
    pub(super) fn new(
        covariances: &Covariances,
        weights: &[f64],
        held_out: Option<HeldOut>,
        halt: Halt,
    ) -> Result<Self, Halted> {
        let mut blend = covariances.blend(weights, held_out, halt)?;
        let spreads = to_correlations(&mut blend.covariance, LEAST_VARIANCE);

        let penalty = Penalty::Scaled(blend.size.penalty_rate(spreads.len()));
        let tolerance = tolerance(blend.size);
        let mut regressions = nodewise_roughly(&blend.covariance, penalty, tolerance, halt)?;
        regressions.iter_mut().for_each(|fit| fit.limit_diagonal_bias(blend.size));

        Ok(Self { correlations: blend.covariance, spreads, size: blend.size, regressions })
    }

    /// With penalties low enough that its bias does not show in a mean over a study of this size.
    pub(super) fn faded(mut self, study: SampleSize, halt: Halt) -> Result<Self, Halted> {
        let share = self.size.share_of(study);
        self.regressions = with_faded_penalties(
            self.regressions,
            &self.correlations,
            self.size,
            share,
            tolerance(self.size),
            halt,
        )?;
        Ok(self)
    }
}

fn tolerance(size: SampleSize) -> f64 {
    TOLERANCE * size.standard_error(1.0)
}

/// What `work` makes of each of these sites' starts. Sites that are alike have the same one.
pub(super) fn with_each_start<T: Send>(
    covariances: &Covariances,
    sites: &[usize],
    held_out: Option<HeldOut>,
    blend_use: BlendUse,
    halt: Halt,
    work: impl Fn(usize, &NodewiseStart) -> Result<T, Halted> + Sync,
) -> Result<Vec<T>, Halted> {
    let in_turn = sites.par_iter().with_min_len(covariances.sites_in_turn());
    if let Some(&first) = sites.first()
        && covariances.are_alike()
        && blend_use != BlendUse::Alone
    {
        let weights = covariances.weights(first, held_out, blend_use);
        let shared = NodewiseStart::new(covariances, &weights, held_out, halt)?;
        return in_turn.map(|&site| halt.check().and_then(|()| work(site, &shared))).collect();
    }

    in_turn
        .map(|&site| {
            let weights = covariances.weights(site, held_out, blend_use);
            let start = NodewiseStart::new(covariances, &weights, held_out, halt)?;
            work(site, &start)
        })
        .collect()
}
