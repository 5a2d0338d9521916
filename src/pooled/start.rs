//! The node-wise lasso on a site's blend, which takes the place of the one on its own rows.

use ndarray::Array2;
use rayon::prelude::*;

use super::covariances::{BlendUse, Covariances, HeldOut};
use crate::numeric::dense::to_correlations;
use crate::numeric::lasso::{Penalty, Regression};
use crate::numeric::{Halt, Halted};
use crate::precision::held_out::LEAST_VARIANCE;
use crate::precision::nodewise::nodewise;

/// In standard errors. Debiasing removes the start's error to first order.
const TOLERANCE: f64 = 0.02;

pub(super) struct NodewiseStart {
    /// Those of the blend.
    pub(super) correlations: Array2<f64>,
    pub(super) spreads: Vec<f64>,
    /// For unit variances.
    pub(super) regressions: Vec<Regression>,
}

impl NodewiseStart {
    fn new(
        covariances: &Covariances,
        weights: &[f64],
        held_out: Option<HeldOut>,
        halt: Halt,
    ) -> Result<Self, Halted> {
        let mut blend = covariances.blend(weights, held_out);
        let spreads = to_correlations(&mut blend.covariance, LEAST_VARIANCE);

        let penalty = Penalty::Scaled(blend.size.penalty_rate(spreads.len()));
        let tolerance = TOLERANCE * blend.size.standard_error(1.0);
        let mut regressions = nodewise(&blend.covariance, penalty, tolerance, halt)?;
        regressions.iter_mut().for_each(|fit| fit.limit_diagonal_bias(blend.size));

        Ok(Self { correlations: blend.covariance, spreads, regressions })
    }
}

/// What `work` makes of each of these sites' starts. Sites that are alike have the same one.
pub(super) fn with_each_start<T: Send>(
    covariances: &Covariances,
    sites: &[usize],
    held_out: Option<HeldOut>,
    blend_use: BlendUse,
    halt: Halt,
    work: impl Fn(usize, &NodewiseStart) -> T + Sync,
) -> Result<Vec<T>, Halted> {
    let start_of = |site: usize| {
        NodewiseStart::new(
            covariances,
            &covariances.weights(site, held_out, blend_use),
            held_out,
            halt,
        )
    };
    let shared = sites
        .first()
        .filter(|_| covariances.are_alike())
        .map(|site| start_of(*site))
        .transpose()?;

    let of_site = |&site: &usize| match &shared {
        Some(start) => halt.check().map(|()| work(site, start)),
        None => Ok(work(site, &start_of(site)?)),
    };
    sites.par_iter().map(of_site).collect()
}
