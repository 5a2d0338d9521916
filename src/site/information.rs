//! How much a table's rows tell about each pair, when they are weighted, dependent or incomplete.
//!
//! The typical pair sets the site's effective rows. Each pair's variance is then stated for one
//! effective row, so that dividing it by their number gives its squared standard error.

use ndarray::{Array2, ArrayRef2, Axis};

use super::gaps::Gaps;
use crate::numeric::dependence::{Dependence, Labels, cluster_effect};
use crate::numeric::kernels::{dot, row};
use crate::numeric::triangle::Triangle;
use crate::numeric::{Halt, Halted};

/// Fewer clusters than this give the jackknife too few degrees of freedom.
pub(crate) const FEWEST_UNITS_TESTED: usize = 6;

pub(crate) struct Information {
    pub(super) dependence: Dependence,
    /// Each row's weight, with a mean of 1.
    weights: Option<Vec<f64>>,
    /// How many times unequal weights raise a typical pair's variance (Kish's effect).
    weight_effect: f64,
    /// How many times a series does, by its autocorrelations.
    series_effect: f64,
    /// How many times all dependence does, as measured between the clusters if there are any.
    design_effect: f64,
    gaps: Option<Gaps>,
    /// The share of a row that the gaps leave a typical pair.
    typical_told: f64,
}

impl Information {
    pub(super) fn new(
        dependence: Dependence,
        data: &ArrayRef2<f64>,
        weights: Option<Vec<f64>>,
        gaps: Option<Gaps>,
    ) -> Self {
        let typical_profile = dependence.profiles(data).sum_axis(Axis(0)) / data.nrows() as f64;
        let series_effect = 1.0 + typical_profile.pow2().sum();
        let mut information = Self {
            weight_effect: weights
                .as_ref()
                .map_or(1.0, |all| (dot(all, all) / all.len() as f64).max(1.0)),
            typical_told: gaps.as_ref().map_or(1.0, Gaps::typical_told),
            design_effect: series_effect,
            series_effect,
            dependence,
            weights,
            gaps,
        };
        if let Some(units) = information.units() {
            let measured = cluster_effect(units, data, &information.weights_of(data.ncols()));
            information.design_effect = measured;
        }
        information
    }

    /// That of some of the rows, whose values are `data`.
    pub(super) fn of_rows(&self, rows: &[usize], data: &ArrayRef2<f64>) -> Self {
        let clusters = self.dependence.clusters.as_ref();
        let clusters = clusters.map(|all| Labels::new(rows.iter().map(|row| all.codes[*row])));
        let weights =
            self.weights.as_ref().map(|all| with_mean_one(rows.iter().map(|row| all[*row])));
        let gaps = self.gaps.as_ref().map(|gaps| gaps.of_rows(rows));
        Self::new(Dependence { clusters, ..self.dependence }, data, weights, gaps)
    }

    /// The clusters, if variances are measured between them. A few long series are left to their
    /// autocorrelations.
    pub(crate) fn units(&self) -> Option<&Labels> {
        let Dependence { clusters, is_series } = &self.dependence;
        clusters.as_ref().filter(|clusters| clusters.count >= FEWEST_UNITS_TESTED || !is_series)
    }

    /// Each of so many rows' weight.
    pub(crate) fn weights_of(&self, rows: usize) -> Vec<f64> {
        self.weights.clone().unwrap_or_else(|| vec![1.0; rows])
    }

    pub(crate) fn is_weighted(&self) -> bool {
        self.weights.is_some()
    }

    pub(crate) fn weight_effect(&self) -> f64 {
        self.weight_effect
    }

    /// What one row is worth for a typical pair.
    pub(super) fn per_row(&self) -> f64 {
        self.typical_told / (self.design_effect * self.weight_effect)
    }

    pub(crate) fn are_rows_independent(&self) -> bool {
        self.dependence.is_none()
    }

    /// Whether a pair's variance for one row is that for one effective row.
    pub(crate) fn is_uniform(&self) -> bool {
        !self.dependence.is_series && self.gaps.is_none() && self.weights.is_none()
    }

    /// How many times noisier the covariance is than the difference of its halves shows, since filled
    /// gaps pass for observations.
    pub(crate) fn unseen_noise(&self) -> f64 {
        self.typical_told.recip()
    }

    /// Turns variances for one row into those for one effective row, as far as weights and series go.
    pub(crate) fn allow_for_rows(&self, residuals: &ArrayRef2<f64>, variances: &mut [f64]) {
        variances.iter_mut().for_each(|variance| *variance /= self.weight_effect);

        // A regression fits away some of the dependence, so no pair counts as having less than is typical.
        let profiles = self.dependence.profiles(residuals);
        let entries = Triangle { size: residuals.nrows() }.entries();
        for (variance, entry) in variances.iter_mut().zip(entries).filter(|_| !profiles.is_empty())
        {
            let effect = 1.0 + dot(row(&profiles, entry.row()), row(&profiles, entry.column()));
            *variance *= (effect / self.series_effect).max(1.0);
        }
    }

    /// Times such a variance, that of the mean of so many complete rows, were there no clusters.
    pub(crate) fn without_clusters(&self, rows: usize) -> f64 {
        self.series_effect * self.weight_effect / rows as f64
    }

    /// How many times the clusters raise a typical pair's variance beyond that.
    pub(crate) fn cluster_effect(&self) -> f64 {
        self.design_effect / self.series_effect
    }

    /// Raises the variances of pairs that are seldom seen. Returns each pair's effective rows over the
    /// typical pair's, if there are gaps. Column j of `start` gives the residuals of variable j.
    pub(crate) fn allow_for_gaps(
        &self,
        start: impl FnOnce() -> Array2<f64>,
        residuals: &ArrayRef2<f64>,
        variances: &mut [f64],
        halt: Halt,
    ) -> Result<Option<Vec<f64>>, Halted> {
        let Some(gaps) = &self.gaps else { return Ok(None) };
        let shares = gaps.shares_of_pairs(&start(), residuals, halt)?;
        variances.iter_mut().zip(&shares).for_each(|(variance, share)| *variance /= share);
        Ok(Some(shares))
    }

    /// Undoes what filled gaps have done to the variances of all pairs' correlations, if there are gaps.
    pub(crate) fn restore_tails(&self, variances: &mut [f64], halt: Halt) -> Result<(), Halted> {
        self.gaps.as_ref().map_or(Ok(()), |gaps| gaps.restore_tails(variances, halt))
    }

    pub(super) fn gaps(&self) -> Option<&Gaps> {
        self.gaps.as_ref()
    }
}

pub(super) fn with_mean_one(weights: impl Iterator<Item = f64> + Clone) -> Vec<f64> {
    let mean = weights.clone().sum::<f64>() / weights.clone().count() as f64;
    weights.map(|weight| weight / mean).collect()
}
