//! Tunes the polish by how well it predicts rows that it has not seen.
//!
//! The loss is (tr(SΩ) − log det Ω)/p, with S the held-out covariance. The best penalty depends on
//! how dense the network is, so it is lowered step by step while the loss falls. It is kept as a
//! multiple of √(log p / n), which carries over from the trials to the full sample.

use ndarray::Array2;
use rayon::prelude::*;

use super::copies::SplitAnchor;
use super::likelihood::{Likelihood, Solution};
use crate::numeric::definite::log_determinant;
use crate::numeric::dense::{divide, to_correlations};
use crate::numeric::real::Real;
use crate::numeric::sparse::SparseSymmetric;
use crate::numeric::{Halt, Halted, SampleSize};

/// Each penalty tried is this share of the one before: near enough to start from its solution, and
/// to interpolate between.
const STEP: f64 = 0.6;
/// At most this many penalties are tried, which spans a factor of several hundred.
const MOST_STEPS: i32 = 14;
/// A gain in loss below this many times log p / n is not worth a denser and slower fit.
const NEGLIGIBLE_GAIN: f64 = 0.05;
/// The penalty is at least this many times √p. A smaller one would resolve the rounding of 16-bit
/// covariances.
const LEAST_PENALTY: f64 = 5e-5;
/// A trial is solved to this share of its penalty. It can be loose, since only its loss is used.
const TRIAL_TOLERANCE: f64 = 0.1;
/// The final estimate is solved to this share of its penalty. It is tighter, since its entries are
/// reported.
const FINAL_TOLERANCE: f64 = 0.03;
/// That share holds up to this many variables, and then grows towards a trial's.
const VARIABLES_AT_FINAL_TOLERANCE: f64 = 200.0;
/// From this penalty on, the final estimate is solved in single precision. The penalty bounds how
/// nearly singular the solver's matrix can be.
const LEAST_SINGLE_PENALTY: f64 = 0.05;
/// A variance is taken to be at least this, where that of all rows is about 1. A rare value may
/// leave a part of the rows almost none to divide by.
pub(crate) const LEAST_VARIANCE: f64 = 1e-3;
/// An estimate that is too confident is divided by at most this, so that a few wild held-out rows
/// cannot flatten it.
const MOST_OVERCONFIDENCE: f64 = 2.0;
/// The number of trials stays in this range: at least a pair, and few enough to be quick.
const TRIALS: std::ops::RangeInclusive<usize> = 2..=8;
/// The number of trials is this over p. A trial's cost grows with p² or faster, while its loss, an
/// average over p variables, gets steadier.
const TRIALS_TIMES_VARIABLES: usize = 1200;

pub(crate) fn trials_worth_making(variables: usize) -> usize {
    let trials = (TRIALS_TIMES_VARIABLES / variables).clamp(*TRIALS.start(), *TRIALS.end());
    // They come in pairs, and run two abreast on the smallest machines.
    trials - trials % 2
}

/// What an estimate is made from.
pub(crate) struct Sample {
    correlations: Array2<f64>,
    spreads: Vec<f64>,
    size: SampleSize,
    /// The thresholded estimate, for unit variances.
    anchor: SparseSymmetric,
}

impl Sample {
    /// The covariance should have variances of about 1, and the anchor is in its units.
    pub(crate) fn new(
        mut covariance: Array2<f64>,
        size: SampleSize,
        anchor: &SparseSymmetric,
    ) -> Self {
        let spreads = to_correlations(&mut covariance, LEAST_VARIANCE);
        Self { anchor: anchor.scaled(&spreads), correlations: covariance, spreads, size }
    }

    fn rate(&self) -> f64 {
        self.size.penalty_rate(self.spreads.len())
    }

    fn penalty(&self, multiplier: f64) -> f64 {
        (multiplier * self.rate()).max(LEAST_PENALTY * (self.spreads.len() as f64).sqrt())
    }

    fn likelihood(&self, anchor: Anchor) -> Likelihood<'_, f64> {
        Likelihood::new(&self.correlations, (anchor == Anchor::Thresholded).then_some(&self.anchor))
    }

    /// The anchor corrected for factors, in the covariance's units, if it has any.
    pub(crate) fn with_factors(&self) -> Option<SparseSymmetric> {
        Some(self.corrected_anchor()?.divided(&self.spreads))
    }

    fn corrected_anchor(&self) -> Option<SparseSymmetric> {
        super::factors::corrected(&self.anchor, &self.correlations, self.size)
    }

    /// The estimate, in the covariance's units.
    pub(crate) fn polish(&self, tuning: PolishTuning, halt: Halt) -> Result<Solution, Halted> {
        Ok(self.polish_with_variants(tuning, &[], halt)?.0)
    }

    /// The estimate, and one for each of the other anchors, which are in the covariance's units. Those
    /// start from the first, and so cost little if their anchors are near its own.
    pub(crate) fn polish_with_variants(
        &self,
        tuning: PolishTuning,
        anchors: &[&SparseSymmetric],
        halt: Halt,
    ) -> Result<(Solution, Vec<Solution>), Halted> {
        if self.penalty(tuning.multiplier) >= LEAST_SINGLE_PENALTY {
            self.polish_in::<f32>(tuning, anchors, halt)
        } else {
            self.polish_in::<f64>(tuning, anchors, halt)
        }
    }

    fn polish_in<T: Real>(
        &self,
        tuning: PolishTuning,
        anchors: &[&SparseSymmetric],
        halt: Halt,
    ) -> Result<(Solution, Vec<Solution>), Halted> {
        let penalty = self.penalty(tuning.multiplier);
        let tolerance = final_tolerance(self.spreads.len()) * penalty;
        let split = SplitAnchor::new(&self.anchor, &self.correlations, penalty);
        let anchor = (tuning.anchor == Anchor::Thresholded).then_some(&split);
        let mut problem = Likelihood::<T>::new(&self.correlations, anchor.map(|own| &own.bounded));
        let first = self.finished(problem.solve(penalty, tolerance, halt)?, anchor, tuning);

        let mut variants = Vec::new();
        for anchor in anchors {
            let anchor =
                SplitAnchor::new(&anchor.scaled(&self.spreads), &self.correlations, penalty);
            let solution = problem.with_anchor(&anchor.bounded).solve(penalty, tolerance, halt)?;
            variants.push(self.finished(solution, Some(&anchor), tuning));
        }
        Ok((first, variants))
    }

    /// Adds the anchor's ties to a solution, takes its overconfidence out, and returns it to the covariance's units.
    fn finished(
        &self,
        Solution { mut estimate, ending }: Solution,
        anchor: Option<&SplitAnchor>,
        tuning: PolishTuning,
    ) -> Solution {
        if let Some(anchor) = anchor {
            estimate = estimate.plus(1.0, &anchor.ties);
        }
        let overconfidence = 1.0 + tuning.overconfidence * self.rate().powi(2);
        let overconfidence = overconfidence.clamp(1.0, MOST_OVERCONFIDENCE);
        let estimate =
            estimate.mapped(|entry, value| value / (overconfidence * entry.product(&self.spreads)));
        Solution { estimate, ending }
    }
}

/// The tolerance is for the worst entry, which is further from the typical one the more there are.
fn final_tolerance(variables: usize) -> f64 {
    let growth = (variables as f64 / VARIABLES_AT_FINAL_TOLERANCE).sqrt();
    (FINAL_TOLERANCE * growth).clamp(FINAL_TOLERANCE, TRIAL_TOLERANCE)
}

/// A sample, and the covariance of other rows to score its estimates on.
pub(crate) struct Trial {
    training: Sample,
    held_out: Array2<f64>,
    held_out_size: SampleSize,
}

impl Trial {
    pub(crate) fn new(
        training: Sample,
        mut held_out: Array2<f64>,
        held_out_size: SampleSize,
    ) -> Self {
        divide(&mut held_out, &training.spreads);
        Self { training, held_out, held_out_size }
    }

    /// Scores the anchor corrected for factors, if it has any.
    fn score_with_factors(&self) -> Option<Score> {
        Some(self.score(&self.training.corrected_anchor()?))
    }

    /// Solves this trial's problem at a multiplier, and scores the estimate.
    fn score_polish(
        &self,
        problem: &mut Likelihood<f64>,
        multiplier: f64,
        halt: Halt,
    ) -> Result<Score, Halted> {
        let penalty = self.training.penalty(multiplier);
        let solution = problem.solve(penalty, TRIAL_TOLERANCE * penalty, halt)?;
        Ok(self.score(&solution.estimate))
    }

    fn score(&self, estimate: &SparseSymmetric) -> Score {
        let variables = estimate.size() as f64;
        Score {
            trace: estimate.trace_with(&self.held_out) / variables,
            log_determinant: log_determinant(estimate)
                .map_or(f64::NEG_INFINITY, |whole| whole / variables),
        }
    }
}

/// The two terms of the held-out loss, per variable.
#[derive(Clone, Copy)]
struct Score {
    /// tr(S Ω)/p, which is 1 for an estimate that is as confident as it should be.
    trace: f64,
    log_determinant: f64,
}

impl Score {
    fn plain_loss(self) -> f64 {
        let loss = self.trace - self.log_determinant;
        if loss.is_nan() { f64::INFINITY } else { loss }
    }

    /// The loss of the estimate once it is divided by its overconfidence.
    fn loss(self) -> f64 {
        let overconfidence = self.trace.clamp(1.0, MOST_OVERCONFIDENCE);
        let trace = self.trace / overconfidence;
        Self { trace, log_determinant: self.log_determinant - overconfidence.ln() }.plain_loss()
    }
}

/// What the penalty pulls the estimate towards.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Anchor {
    Zero,
    Thresholded,
}

/// A tuned likelihood fit, which carries over to samples of any size.
#[derive(Debug, Clone, Copy)]
pub(crate) struct PolishTuning {
    pub(crate) anchor: Anchor,
    /// The penalty is this multiple of the rate √(log p / n).
    pub(crate) multiplier: f64,
    /// How far the held-out trace exceeds 1, over the squared rate.
    overconfidence: f64,
}

impl PolishTuning {
    /// This tuning is used when no rows can be held out. It is the graphical lasso at a moderate penalty.
    pub(crate) const UNTUNED: Self =
        Self { anchor: Anchor::Zero, multiplier: 0.6, overconfidence: 0.0 };
}

/// Held-out loss, which is infinite for an estimate that is not positive definite.
#[derive(Debug)]
pub(crate) struct Loss {
    pub(crate) mean: f64,
    /// That in each trial.
    pub(crate) each: Vec<f64>,
}

impl Loss {
    pub(crate) fn plus(&self, price: f64) -> Self {
        Self { mean: self.mean + price, each: self.each.iter().map(|loss| loss + price).collect() }
    }
}

/// The best fit with one anchor.
#[derive(Debug)]
pub(crate) struct Tuned {
    pub(crate) tuning: PolishTuning,
    pub(crate) loss: Loss,
    /// A difference in loss that is too small to act on.
    pub(crate) negligible_gain: f64,
}

/// At least one trial, scored together.
pub(crate) struct Trials(pub(crate) Vec<Trial>);

impl Trials {
    fn mean(&self, values: impl IntoIterator<Item = f64>) -> f64 {
        let total = self.0.iter().map(|trial| trial.held_out_size).sum();
        self.0
            .iter()
            .zip(values)
            .map(|(trial, value)| trial.held_out_size.share_of(total) * value)
            .sum()
    }

    fn mean_score(&self, scores: &[Score]) -> Score {
        Score {
            trace: self.mean(scores.iter().map(|score| score.trace)),
            log_determinant: self.mean(scores.iter().map(|score| score.log_determinant)),
        }
    }

    fn plain_loss(&self, scores: &[Score]) -> Loss {
        Loss {
            mean: self.mean_score(scores).plain_loss(),
            each: scores.iter().map(|score| score.plain_loss()).collect(),
        }
    }

    /// The loss of the thresholded estimates as they are.
    pub(crate) fn loss_of_anchors(&self) -> Loss {
        let scores: Vec<_> =
            self.0.par_iter().map(|trial| trial.score(&trial.training.anchor)).collect();
        self.plain_loss(&scores)
    }

    /// That of one estimate for each trial, in its covariance's units.
    pub(crate) fn loss_of(&self, estimates: &[SparseSymmetric]) -> Loss {
        let trials = self.0.par_iter().zip(estimates);
        let scores: Vec<_> = trials
            .map(|(trial, estimate)| trial.score(&estimate.scaled(&trial.training.spreads)))
            .collect();
        self.plain_loss(&scores)
    }

    /// That of the anchors once corrected for factors, if all have some.
    pub(crate) fn loss_with_factors(&self) -> Loss {
        let scores: Option<Vec<_>> = self.0.par_iter().map(Trial::score_with_factors).collect();
        scores.map_or_else(|| self.without_estimates(), |scores| self.plain_loss(&scores))
    }

    pub(crate) fn without_estimates(&self) -> Loss {
        Loss { mean: f64::INFINITY, each: vec![f64::INFINITY; self.0.len()] }
    }

    /// Lowers the multiplier from `first` for as long as that pays, and could still beat `rival`.
    pub(crate) fn tune(
        &self,
        anchor: Anchor,
        first: f64,
        rival: f64,
        halt: Halt,
    ) -> Result<Tuned, Halted> {
        let squared_rate = self.mean(self.0.iter().map(|trial| trial.training.rate().powi(2)));
        let negligible_gain = NEGLIGIBLE_GAIN * squared_rate;
        let mut problems: Vec<_> =
            self.0.iter().map(|trial| trial.training.likelihood(anchor)).collect();

        let mut scores: Vec<Score> = Vec::new();
        let mut losses: Vec<Vec<f64>> = Vec::new();
        for step in 0..MOST_STEPS {
            let multiplier = first * STEP.powi(step);
            let each: Vec<Score> = problems
                .par_iter_mut()
                .zip(&self.0)
                .map(|(problem, trial)| trial.score_polish(problem, multiplier, halt))
                .collect::<Result<_, _>>()?;
            scores.push(self.mean_score(&each));
            losses.push(each.iter().map(|score| score.loss()).collect());

            if let [.., before, last] = scores[..]
                && !is_worth_going_on(before.loss(), last.loss(), rival, negligible_gain)
            {
                break;
            }
        }

        let best = least_loss(&scores);
        let overconfidence = (best.trace - 1.0) / squared_rate;
        let tuning =
            PolishTuning { anchor, multiplier: first * STEP.powf(best.step), overconfidence };
        let loss = Loss { mean: best.loss, each: losses.swap_remove(best.step.round() as usize) };
        Ok(Tuned { tuning, loss, negligible_gain })
    }
}

/// Gains shrink from step to step, so a few more of the last one bound what is left to gain.
fn is_worth_going_on(before: f64, last: f64, rival: f64, negligible_gain: f64) -> bool {
    /// A search is given up if this many more gains like the last would not beat its rival.
    const GAINS_LEFT: f64 = 3.0;
    let gain = before - last;
    gain > negligible_gain && last - GAINS_LEFT * gain < rival
}

/// Where the loss is least: between whole steps, if it rose again.
struct Minimum {
    step: f64,
    trace: f64,
    loss: f64,
}

fn least_loss(scores: &[Score]) -> Minimum {
    let losses: Vec<f64> = scores.iter().map(|score| score.loss()).collect();
    let best = (0..scores.len()).min_by(|a, b| losses[*a].total_cmp(&losses[*b])).unwrap_or(0);
    let tried = Minimum { step: best as f64, trace: scores[best].trace, loss: losses[best] };
    if best == 0 || best + 1 == scores.len() {
        return tried;
    }

    // The vertex of the parabola through three steps.
    let [above, below] = [losses[best - 1], losses[best + 1]];
    let offset = 0.5 * (above - below) / (above - 2.0 * tried.loss + below);
    if !offset.is_finite() {
        return tried;
    }

    let neighbour = scores[if offset < 0.0 { best - 1 } else { best + 1 }];
    let trace = tried.trace + offset.abs() * (neighbour.trace - tried.trace);
    Minimum { step: tried.step + offset, trace, ..tried }
}
