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
    /// By how much its loss per variable, with the price of its density, is below the local start's.
    /// It is 0 unless the local start is on trial.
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
    is_on_trial: bool,
    halt: Halt,
) -> Result<Choice, Halted> {
    let variables = covariances.triangle.size;
    if variables <= MOST_VARIABLES_TRIED {
        return choose_by_trials(
            covariances,
            thresholding,
            borrowers,
            is_on_trial,
            variables,
            halt,
        );
    }
    let tried = variables_to_try(variables);
    let covariances = covariances.among(&tried);
    let thresholding = thresholding.among(&covariances, &tried, halt)?;
    choose_by_trials(&covariances, &thresholding, borrowers, is_on_trial, variables, halt)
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
    is_on_trial: bool,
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
        held_out.par_iter().map(|part| trial_without(*part, covariances, thresholding, halt));
    let trials = Trials(trials.collect::<Result<_, Halted>>()?);

    let as_they_are = trials.loss_of_anchors();
    let may_be_dense = all_variables <= MOST_VARIABLES_DENSE;
    let with_factors =
        if may_be_dense { trials.loss_with_factors() } else { trials.without_estimates() };
    let from_zero = trials.tune(Anchor::Zero, FIRST_FOR_ZERO, f64::INFINITY, halt)?;
    let from_anchor =
        trials.tune(Anchor::Thresholded, FIRST_FOR_THRESHOLDED, from_zero.loss.mean, halt)?;

    let polished =
        if from_anchor.loss.mean < from_zero.loss.mean { from_anchor } else { from_zero };

    // Each form gives up some of the sparsity of the one before, and must earn that.
    let price = PRICE_OF_DENSITY * polished.negligible_gain;
    let forms = [
        (PooledForm::Thresholded, as_they_are),
        (PooledForm::Polished, polished.loss.plus(price)),
        (PooledForm::WithFactors, with_factors.plus(2.0 * price)),
    ];
    let (best, loss) =
        forms.iter().min_by(|a, b| a.1.mean.total_cmp(&b.1.mean)).unwrap_or(&forms[1]);

    let mut gain = 0.0;
    if is_on_trial {
        let local = thresholding.on_local_starts(halt)?;
        let estimates = held_out.par_iter().map(|part| local.without(*part, halt));
        let estimates: Vec<_> = estimates.collect::<Result<_, Halted>>()?;
        // The trials make none of the local start's later rounds, which bring it about as far as the pooled start's
        // thresholding. So it is credited with the better of the two.
        let (as_heat, as_pooled) = (trials.loss_of(&estimates), &forms[0].1);
        gain = mean_gain(&as_heat.each, &loss.each).min(mean_gain(&as_pooled.each, &loss.each));
    }
    Ok(Choice { tuning: polished.tuning, best: *best, gain })
}

/// The mean gain over the trials, where the largest counts as the second largest. An estimate from half a
/// site's rows is now and then indefinite or nearly so, and its loss alone would decide a plain mean.
fn mean_gain(before: &[f64], after: &[f64]) -> f64 {
    let mut gains: Vec<f64> =
        before.iter().zip(after).map(|(before, after)| before - after).collect();
    gains.sort_by(f64::total_cmp);
    if let [.., second_largest, largest] = &mut gains[..] {
        *largest = *second_largest;
    }
    gains.iter().sum::<f64>() / gains.len() as f64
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

#[cfg(test)]
mod tests {
    use super::mean_gain;

    #[test]
    fn one_indefinite_trial_does_not_decide_between_the_starts() {
        assert_eq!(mean_gain(&[f64::INFINITY, 1.0], &[0.5, 1.25]), -0.25);
        assert_eq!(mean_gain(&[f64::INFINITY, 1.0, 2.0], &[0.5, 1.25, 1.5]), 0.25);
    }
}
