//! Chooses the form of the pooled estimates, and the penalty of their polish.
//!
//! Thresholding suits sparse networks, the polish dense ones, and the correction those with a few
//! factors. Which of these the data are is not known, so each form is fitted without a half of some
//! site's rows and scored by its Gaussian loss on that half. A denser form must win by a margin.

use rayon::prelude::*;

use super::covariances::{BlendUse, Covariances, HeldOut};
use super::thresholding::Thresholding;
use crate::numeric::{Halt, Halted};
use crate::precision::held_out::{
    Anchor, PolishTuning, Sample, Trial, Trials, trials_worth_making,
};

/// The search for a penalty towards zero starts at this multiple of √(log p / n). It only goes
/// down, so it starts high.
const FIRST_FOR_ZERO: f64 = 1.3;
/// The search for a penalty towards the thresholded estimate starts at this multiple. It is larger,
/// since a sound anchor deserves a firmer hold than zero does.
const FIRST_FOR_THRESHOLDED: f64 = 2.2;
/// A denser form must lower the held-out loss by this many times the gain that tuning ignores, so
/// that a near tie goes to the sparser network.
const PRICE_OF_DENSITY: f64 = 3.0;

/// Trials use at most this many variables. Their loss is a mean over variables, so more would cost far
/// more than they would steady it.
const MOST_VARIABLES_TRIED: usize = 400;
/// Those variables are taken in runs of this many.
const RUN: usize = 20;
/// The correction for factors fills every entry, so it is offered up to this many variables, where a
/// site's estimate takes 32 MB.
const MOST_VARIABLES_DENSE: usize = 2000;

/// What the held-out halves say.
pub(super) struct Choice {
    pub(super) tuning: PolishTuning,
    /// The polish also stands in wherever the best form turns out invalid.
    pub(super) best: PooledForm,
    /// By how much its loss per variable, with the price of its density, is below thresholding's.
    pub(super) gain: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum PooledForm {
    Thresholded,
    WithFactors,
    Polished,
}

/// Finds the form and tuning that best predict held-out parts of the borrowers' rows.
pub(super) fn choose(
    covariances: &Covariances,
    thresholding: &Thresholding,
    borrowers: &[usize],
    halt: Halt,
) -> Result<Choice, Halted> {
    let variables = covariances.triangle.size;
    if variables <= MOST_VARIABLES_TRIED {
        return choose_by_trials(covariances, thresholding, borrowers, variables, halt);
    }
    let tried = variables_to_try(variables);
    let covariances = covariances.among(&tried);
    let thresholding = thresholding.among(&covariances, &tried, halt)?;
    choose_by_trials(&covariances, &thresholding, borrowers, variables, halt)
}

/// Runs of neighbours, spread evenly over all variables, so that an order that means something keeps
/// its links.
fn variables_to_try(variables: usize) -> Vec<usize> {
    let runs = MOST_VARIABLES_TRIED / RUN;
    let starts = (0..runs).map(|run| run * variables / runs);
    starts.flat_map(|start| start..start + RUN).collect()
}

/// The final estimates will have `all_variables`, which may be more than the trials have.
fn choose_by_trials(
    covariances: &Covariances,
    thresholding: &Thresholding,
    borrowers: &[usize],
    all_variables: usize,
    halt: Halt,
) -> Result<Choice, Halted> {
    let held_out =
        covariances.parts_to_hold_out(borrowers, trials_worth_making(covariances.triangle.size));
    if held_out.is_empty() {
        return Ok(Choice {
            tuning: PolishTuning::UNTUNED,
            best: PooledForm::Thresholded,
            gain: 0.0,
        });
    }
    let trials =
        held_out.into_par_iter().map(|part| trial_without(part, covariances, thresholding, halt));
    let trials = Trials(trials.collect::<Result<_, Halted>>()?);

    let as_they_are = trials.loss_of_anchors();
    let may_be_dense = all_variables <= MOST_VARIABLES_DENSE;
    let with_factors = if may_be_dense { trials.loss_with_factors() } else { f64::INFINITY };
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
    let (best, loss) = forms.into_iter().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or(forms[1]);
    Ok(Choice { tuning: polished.tuning, best, gain: as_they_are - loss })
}

/// Pairs a held-out part with the blend and thresholded estimate that its site has without it.
fn trial_without(
    held_out: HeldOut,
    covariances: &Covariances,
    thresholding: &Thresholding,
    halt: Halt,
) -> Result<Trial, Halted> {
    let weights = covariances.weights(held_out.site, Some(held_out), BlendUse::Estimates);
    let blend = covariances.cautious_blend(&weights, Some(held_out), halt)?;
    let anchor = thresholding.without(held_out, halt)?;
    let training = Sample::new(blend.covariance, blend.size, &anchor);

    let part = covariances.held_out_part(held_out, halt)?;
    Ok(Trial::new(training, part.covariance, part.size))
}
