//! One site's part of a result.

use super::route::{Closing, Repair, Route};
use crate::numeric::SampleSize;
use crate::numeric::marginals::Marginals;
use crate::{Guarantee, SparseSymmetric, Start};

/// One site's part of a [`Fit`](super::Fit).
#[derive(Debug, Clone)]
pub struct SiteFit {
    name: String,
    rows: usize,
    /// Its place among the sites that the tests know.
    pub(crate) member: Option<usize>,
    pub(crate) precision: SparseSymmetric,
    pub(crate) deviation: SparseSymmetric,
    pub(crate) closing: Closing,
    pub(crate) repair: Repair,
    pub(crate) size: SampleSize,
    pub(crate) marginals: Option<Marginals>,
    pub(crate) borrowed: f64,
    pub(crate) stands_apart: bool,
    pub(crate) guarantee: Option<Guarantee>,
}

impl SiteFit {
    /// A site that is in no pool, and has no deviation.
    pub(crate) fn new(name: &str, rows: usize, precision: SparseSymmetric) -> Self {
        let deviation = SparseSymmetric::new(precision.size(), []);
        Self {
            name: name.into(),
            rows,
            member: None,
            precision,
            deviation,
            closing: Closing::UNCHECKED,
            repair: Repair::None,
            size: SampleSize::independent(rows),
            marginals: None,
            borrowed: 0.0,
            stands_apart: false,
            guarantee: None,
        }
    }

    /// The site's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its number of rows (n_m).
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// How many independent rows would tell as much as its own do.
    pub fn effective_rows(&self) -> f64 {
        self.size.effective_rows()
    }

    /// How its estimate was made.
    pub fn route(&self) -> Route {
        self.closing.route
    }

    /// Where its first estimate came from: [`Start::Local`] or [`Start::Pooled`].
    pub fn start(&self) -> Start {
        self.route().start()
    }

    /// The weight of the other sites in its estimate, from 0 to 1. Under the pooled start that is
    /// their weight in its blend, and otherwise their mean weight in its non-zero entries.
    pub fn borrowed(&self) -> f64 {
        self.borrowed
    }

    /// Whether it is so far from the other sites that it was kept from moving them; a warning names
    /// the likely cause.
    pub fn stands_apart(&self) -> bool {
        self.stands_apart
    }

    /// The differential privacy of all that it sent, if its owner [asked for that](crate::SiteData::with_privacy).
    pub fn guarantee(&self) -> Option<Guarantee> {
        self.guarantee
    }

    /// Its precision matrix (Ω̃): the common part plus its deviation, unless it was
    /// [polished](Self::is_polished), as most estimates from real data are.
    pub fn precision(&self) -> &SparseSymmetric {
        &self.precision
    }

    /// How it differs from the common part (Λ̃). Weighted by effective rows, the deviations of
    /// the sites that make the common part sum to zero, if all have the same start and none has gaps.
    pub fn deviation(&self) -> &SparseSymmetric {
        &self.deviation
    }

    /// Whether the estimate is more than thresholded, by its route or at the site; the warnings say why.
    pub fn is_polished(&self) -> bool {
        self.route().is_polished() || self.repair.changes_the_estimate()
    }

    /// How many pairs of variables its estimate links. Many are too weak to be discoveries.
    pub fn non_zero_pairs(&self) -> usize {
        self.precision.upper_entries().filter(|(row, column, _)| row != column).count()
    }

    /// The correlation of two variables given all others, −Ω_jk / √(Ω_jj Ω_kk). `None` if a diagonal
    /// entry is not positive, which can happen under the paper's literal rules.
    pub fn partial_correlation(&self, a: usize, b: usize) -> Option<f64> {
        let first = self.precision.get(a, a);
        let second = self.precision.get(b, b);
        (first > 0.0 && second > 0.0)
            .then(|| if a == b { 1.0 } else { -self.precision.get(a, b) / (first * second).sqrt() })
    }
}
