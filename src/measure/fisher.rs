//! From correlations to Fisher's scale, allowing for the rows that the start has used up and for its bias.

use ndarray::ArrayRef2;

use super::bias::{Bias, Unexplained};
use super::pairs::{Correlations, Pairs};
use super::shrinking::Shrinking;
use super::start::Slopes;
use crate::numeric::products::gram;
use crate::numeric::triangle::{Entry, Triangle};
use crate::numeric::{Halt, Halted, SampleSize};
use crate::precision::residuals::Observed;

/// A value stays within this many standard deviations of that by least squares, of the gap that chance puts between
/// the two. A strong pair magnifies a bias that is too small to show in its variables' leftovers.
const REACH: f64 = 2.0;
/// The variance of u²v² for standardised normal rows: 8, less the 4 that standardising takes out.
const NORMAL_PRODUCT_NOISE: f64 = 4.0;

/// How a start fits one sample.
pub(super) struct StartFit {
    unexplained: Vec<Unexplained>,
    /// Each regression's terms, as a share of the other variables.
    densities: Vec<f64>,
    size: SampleSize,
}

/// Each variable's regression on all others, with no penalty.
pub(super) struct LeastSquares {
    pub(super) slopes: Slopes,
    pub(super) pairs: Pairs,
    bias: Bias,
}

/// A pair's value on Fisher's scale, and its variance for one row.
#[derive(Clone, Copy)]
struct Fisher {
    z: f64,
    variance: f64,
}

impl StartFit {
    /// `spreads` are those of the start's residuals, and `share` is the sample's weight in the start.
    pub(super) fn new(start: &Slopes, spreads: &[f64], share: f64, size: SampleSize) -> Self {
        let terms: Vec<f64> = start.by_variable().iter().map(|terms| terms.len() as f64).collect();
        let unexplained = spreads.iter().zip(&terms).map(|(spread, terms)| Unexplained {
            variance: spread * spread,
            rows_spent: share * terms,
            share,
        });
        let densities = terms.iter().map(|terms| terms / (spreads.len() - 1) as f64).collect();
        Self { unexplained: unexplained.collect(), densities, size }
    }

    /// The same pairs by least squares, if the `rows` are enough. Heavy `tails` make chance fits larger.
    pub(super) fn least_squares(
        &self,
        rows: &ArrayRef2<f64>,
        tails: f64,
        study_share: f64,
        halt: Halt,
    ) -> Result<Option<LeastSquares>, Halted> {
        if !Bias::is_measurable(self.size, self.densities.len()) {
            return Ok(None);
        }
        let bias =
            Bias::new(&gram(rows.view(), halt)?, &self.unexplained, self.size, tails, study_share);
        Ok(bias.map(|bias| {
            let slopes = bias.least_squares();
            LeastSquares { pairs: Pairs::new(Observed::Rows(rows), None, &slopes), slopes, bias }
        }))
    }

    /// With least squares, it also takes the start's bias out. Returns one over the standard deviation of each
    /// variable's true residual.
    pub(super) fn put_on_fishers_scale(
        &self,
        pairs: &mut Correlations,
        are_variances_estimated: bool,
        least_squares: Option<&LeastSquares>,
        listed: Option<&[Entry]>,
        halt: Halt,
    ) -> Result<Vec<f64>, Halted> {
        let variables = self.densities.len();
        let bias = least_squares.map(|own| &own.bias);
        let mut plain = least_squares.map(|own| own.pairs.at(listed, halt)).transpose()?;
        if are_variances_estimated {
            plain
                .iter_mut()
                .chain([&mut *pairs])
                .for_each(|own| self.steady_variances(own, listed));
        }

        pairs.change_each(listed, Triangle { size: variables }, |entry, place, r, variance| {
            let mut own =
                Fisher { z: self.fisher(r), variance: variance * self.inflation_at(entry) };
            if let Some((bias, plain)) = bias.zip(plain.as_ref()) {
                // Least squares fits a small sample's extreme rows, which hides part of its variance.
                let variance =
                    plain.variances[place].max(variance) * self.inflation(variables as f64 - 2.0);
                own = self.between(
                    own,
                    Fisher { z: self.fisher(plain.values[place]), variance },
                    bias.trust(entry),
                );
            }
            (own.z, own.variance)
        });
        Ok((0..variables).map(|variable| self.scale(variable, bias)).collect())
    }

    /// Normal rows give every pair the same variance, and its estimates then differ by noise alone. Tests would pay
    /// for that noise in power, so they keep only the spread beyond it.
    fn steady_variances(&self, pairs: &mut Correlations, listed: Option<&[Entry]>) {
        let triangle = Triangle { size: self.densities.len() };
        let noise = |mean: f64| NORMAL_PRODUCT_NOISE * mean * mean / self.size.effective_rows();
        let shrinking = Shrinking::of(pairs.variances_of_pairs(listed, triangle), noise);
        pairs.change_each(listed, triangle, |_, _, r, variance| (r, shrinking.apply(variance)));
    }

    /// Fisher's z, less its own bias, which would not average out over many small sites.
    fn fisher(&self, r: f64) -> f64 {
        r.atanh() - 0.5 * r / self.size.effective_rows()
    }

    /// How many times the start, and the smallness of the sample, raise a pair's variance.
    pub(super) fn inflation_at(&self, entry: Entry) -> f64 {
        // Only the terms that both regressions have cost a row, and this many are shared by chance.
        self.inflation(self.unexplained[entry.row()].rows_spent * self.densities[entry.column()])
    }

    /// Fisher's variance is 1/(n − 3 − spent), and the fourth moments of standardised rows run low by (n − 1)/(n + 1).
    fn inflation(&self, rows_spent: f64) -> f64 {
        let rows = self.size.effective_rows();
        rows / (rows - 3.0 - rows_spent).max(1.0) * (rows + 1.0) / (rows - 1.0)
    }

    /// The weighted mean of a pair's values from the start and by least squares.
    fn between(&self, own: Fisher, plain: Fisher, trust: f64) -> Fisher {
        let gap = own.z - plain.z;
        let by_chance =
            (plain.variance * self.densities.len() as f64).sqrt() / self.size.effective_rows();
        let trust = trust.min(REACH * by_chance / gap.abs());

        // The noisier of the two is the other plus noise of its own.
        let (steadier, noisier_weight) =
            if own.variance < plain.variance { (own, 1.0 - trust) } else { (plain, trust) };
        let added = noisier_weight.powi(2) * (own.variance - plain.variance).abs();
        Fisher { z: plain.z + trust * gap, variance: steadier.variance + added }
    }

    fn scale(&self, variable: usize, bias: Option<&Bias>) -> f64 {
        let Unexplained { variance, rows_spent, .. } = self.unexplained[variable];
        let leftover = bias.map_or(0.0, |bias| {
            (1.0 - bias.trust(Entry::new(variable, variable))) * bias.leftover(variable)
        });
        let rows = self.size.effective_rows();
        let rows_left = (rows - 1.0 - rows_spent).max(1.0);
        (leftover.exp() * rows_left / (variance * rows)).sqrt()
    }
}
