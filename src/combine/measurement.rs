//! One site's answer to one question: a value and a variance for every pair, and what they rest on.
//!
//! The thresholds and the tests both take their numbers in this form.

use std::sync::Arc;

use super::summary::{Summary, Support};
use crate::Encoding;
use crate::numeric::SampleSize;
use crate::numeric::packed::Numbers;
use crate::numeric::tails::partial_variance_ratio;
use crate::numeric::triangle::{Entry, Triangle};

/// Correlations stay this far inside ±1, so that copies of a column have a finite value on Fisher's scale.
const LARGEST_CORRELATION: f64 = 1.0 - 1e-6;

pub(crate) fn within_one(correlation: f64) -> f64 {
    correlation.clamp(-LARGEST_CORRELATION, LARGEST_CORRELATION)
}

/// What a pair's value is. On both scales the diagonal holds ones.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Scale {
    /// The paper's debiased entry of Ω without units, which is about minus the partial correlation.
    #[default]
    Entries,
    /// Fisher's z of the partial correlation, whose variance does not depend on its size.
    Fisher,
}

#[derive(Debug, Clone)]
pub(crate) struct Measurement {
    /// The variances are those for one of this many rows.
    pub(crate) size: SampleSize,
    pub(crate) scale: Scale,
    pub(crate) summary: Arc<Summary>,
    pub(crate) support: Arc<Support>,
}

impl Measurement {
    pub(crate) fn new(size: SampleSize, scale: Scale, summary: Summary, support: Support) -> Self {
        Self { size, scale, summary: Arc::new(summary), support: Arc::new(support) }
    }

    /// Entries whose variances are as good as known, and whose pairs all have the same rows.
    pub(crate) fn of_entries(size: SampleSize, summary: Summary) -> Self {
        Self::new(size, Scale::Entries, summary, Support::default())
    }

    pub(crate) fn is_tested(&self) -> bool {
        self.size.is_testable() && self.support.freedom > 0.0
    }

    /// The degrees of freedom of its variances. On Fisher's scale they are estimated from the rows, whose number
    /// bounds them.
    pub(crate) fn freedom(&self) -> f64 {
        match self.scale {
            Scale::Entries => self.support.freedom,
            Scale::Fisher => self.support.freedom.min(self.size.effective_rows()),
        }
    }

    /// Ω̄ in the data's units. The scale must be that of entries.
    pub(crate) fn values_at(&self, entries: &[Entry]) -> Vec<f64> {
        entries.iter().map(|entry| self.summary.value(*entry)).collect()
    }

    /// The same on the scale of entries, which hosts of releases before 0.4.0 use.
    pub(crate) fn as_entries(&self) -> Self {
        if self.scale == Scale::Entries {
            return self.clone();
        }
        let (values, variances) =
            converted(&self.summary, |_, z, variance| entry_from_fisher(z, variance));
        let summary = Arc::new(repacked(&self.summary, &values, &variances));
        Self { scale: Scale::Entries, summary, ..self.clone() }
    }

    /// Round 1's entries on Fisher's scale, with the pairs that were measured again in place of their first values.
    pub(crate) fn with_pairs(&self, entries: &[Entry], again: &Summary) -> Self {
        let (mut values, mut variances) = converted(&self.summary, |_, entry, variance| {
            (within_one(-entry).atanh(), variance / (1.0 + entry * entry))
        });
        let triangle = self.summary.triangle();
        for (place, entry) in entries.iter().enumerate() {
            values[triangle.offset(*entry)] = again.values.get(place);
            variances[triangle.offset(*entry)] =
                again.variances.as_ref().map_or(1.0, |sent| sent.get(place));
        }
        let summary = repacked(again, &values, &variances);
        Self { scale: Scale::Fisher, summary: Arc::new(summary), ..self.clone() }
    }
}

/// A pair's entry without units and its variance, from those on Fisher's scale.
pub(crate) fn entry_from_fisher(z: f64, variance: f64) -> (f64, f64) {
    let r = z.tanh();
    (-r, variance * (1.0 + r * r))
}

/// Both triangles with each pair changed, given its offset, value and variance.
fn converted(
    summary: &Summary,
    change: impl Fn(usize, f64, f64) -> (f64, f64),
) -> (Vec<f64>, Vec<f64>) {
    let triangle = summary.triangle();
    let mut values = vec![0.0; triangle.len()];
    let mut variances = vec![0.0; triangle.len()];
    for row in 0..triangle.size {
        let own = triangle.row_start(row)..triangle.row_start(row + 1);
        summary.read_unitless_row(row, &mut values[own.clone()], &mut variances[own.clone()]);
        for offset in own.skip(1) {
            (values[offset], variances[offset]) = change(offset, values[offset], variances[offset]);
        }
    }
    (values, variances)
}

/// With the scales and the encoding of `model`.
fn repacked(model: &Summary, values: &[f64], variances: &[f64]) -> Summary {
    let encoding =
        if matches!(model.values, Numbers::Exact(_)) { Encoding::Exact } else { Encoding::Compact };
    Summary {
        scales: model.scales.clone(),
        values: Numbers::signed(values, encoding),
        variances: Some(Numbers::variances(variances, encoding)),
    }
}

/// How a site's second group differs from its first.
#[derive(Debug, Clone)]
pub(crate) struct Contrast {
    pub(crate) column: String,
    pub(crate) labels: [String; 2],
    /// The rows of the smaller group.
    pub(crate) fewest_rows: usize,
    /// The first group's values, on the difference's scale.
    pub(crate) first: Numbers,
    /// The second group's values less those.
    pub(crate) difference: Measurement,
}

impl Contrast {
    /// The same on the scale of entries, which hosts of release 0.3.0 use.
    pub(crate) fn as_entries(&self) -> Self {
        if self.difference.scale == Scale::Entries {
            return self.clone();
        }
        let summary = &self.difference.summary;
        let (values, variances) = converted(summary, |offset, difference, variance| {
            let first = self.first.get(offset);
            let [r1, r2] = [first, first + difference].map(f64::tanh);
            (r1 - r2, variance * mean_squared_slope(r1, r2) / partial_variance_ratio(r1 - r2))
        });
        let first: Vec<f64> = self.first.iter(values.len()).map(|z| -z.tanh()).collect();
        let summary = Arc::new(repacked(summary, &values, &variances));
        Self {
            first: Numbers::signed(&first, Encoding::Compact),
            difference: Measurement { scale: Scale::Entries, summary, ..self.difference.clone() },
            ..self.clone()
        }
    }

    pub(crate) fn check(&self, triangle: Triangle, rows: usize) -> Result<(), &'static str> {
        self.difference.summary.check(triangle)?;
        self.difference.support.check(triangle)?;
        let is_size_possible =
            (1.0..=2.0 * rows as f64).contains(&self.difference.size.effective_rows());
        match is_size_possible
            && self.first.are_within(triangle.len(), crate::numeric::packed::LARGEST)
        {
            true => Ok(()),
            false => Err("its contrast is of the wrong length or out of range"),
        }
    }
}

/// The variance of a difference of two correlations, over that of the difference on Fisher's scale.
pub(crate) fn mean_squared_slope(first: f64, second: f64) -> f64 {
    (1.0 - first * first).powi(2).midpoint((1.0 - second * second).powi(2))
}
