//! Choosing the estimate's form and penalty by held-out halves.

use rayon::prelude::*;

use super::covariances::{BlendUse, Covariances, HeldOut};
use super::thresholding::Thresholding;
use crate::numeric::{Halt, Halted};
use crate::precision::held_out::{
    Anchor, PolishTuning, Sample, Trial, Trials, trials_worth_making,
};

/// The first multipliers tried. A sound anchor wants a firmer hold than zero does.
const FIRST_FOR_ZERO: f64 = 1.3;
const FIRST_FOR_THRESHOLDED: f64 = 2.2;
/// In negligible gains.
const PRICE_OF_DENSITY: f64 = 3.0;

/// What the held-out halves say.
pub(super) struct Choice {
    pub(super) tuning: PolishTuning,
    /// The polish also stands in wherever the best form turns out invalid.
    pub(super) best: PooledForm,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum PooledForm {
    Thresholded,
    WithFactors,
    Polished,
}

pub(super) fn choose(
    covariances: &Covariances,
    thresholding: &Thresholding,
    borrowers: &[usize],
    halt: Halt,
) -> Result<Choice, Halted> {
    let trial = |held_out: HeldOut| {
        let blend = covariances.cautious_blend(
            &covariances.weights(held_out.site, Some(held_out), BlendUse::Estimates),
            Some(held_out),
        );
        let anchor = thresholding.without(held_out, halt)?;
        let part = covariances.held_out_part(held_out);
        Ok(Trial::new(
            Sample::new(blend.covariance, blend.size, &anchor),
            part.covariance,
            part.size,
        ))
    };
    let held_out =
        covariances.parts_to_hold_out(borrowers, trials_worth_making(covariances.triangle.size));
    if held_out.is_empty() {
        return Ok(Choice { tuning: PolishTuning::UNTUNED, best: PooledForm::Thresholded });
    }
    let trials = Trials(held_out.into_par_iter().map(trial).collect::<Result<_, Halted>>()?);

    let as_they_are = trials.loss_of_anchors();
    let with_factors = trials.loss_with_factors();
    let from_zero = trials.tune(Anchor::Zero, FIRST_FOR_ZERO, f64::INFINITY, halt)?;
    let from_anchor =
        trials.tune(Anchor::Thresholded, FIRST_FOR_THRESHOLDED, from_zero.loss, halt)?;

    let polished = if from_anchor.loss < from_zero.loss { from_anchor } else { from_zero };

    // Each form gives up some of the sparsity of the one before, and must earn that.
    let price = PRICE_OF_DENSITY * polished.negligible_gain;
    let forms = [
        (PooledForm::Thresholded, as_they_are),
        (PooledForm::Polished, polished.loss + price),
        (PooledForm::WithFactors, with_factors + 2.0 * price),
    ];
    let best = forms
        .into_iter()
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .map_or(PooledForm::Polished, |(form, _)| form);
    Ok(Choice { tuning: polished.tuning, best })
}
