//! What the two roles say to each other, whatever the wire's version. Nothing here can hold a row.
//!
//! Each request carries all that is needed to answer it, so a site that lost its state catches up
//! by recomputing.

use std::borrow::Cow;

use super::Warning;
use super::plan::Plan;
use super::route::Closing;
use crate::combine::summary::{Summary, Support};
use crate::numeric::SampleSize;
use crate::numeric::marginals::Marginals;
use crate::numeric::packed::{LARGEST, Numbers};
use crate::numeric::triangle::{Entry, Triangle};
use crate::precision::moments::Covariance;
use crate::precision::partials::SharedStart;
use crate::{Encoding, Guarantee, Problem, SparseSymmetric};

#[derive(Debug)]
pub(crate) struct Request<'a> {
    pub(crate) plan: Plan,
    pub(crate) task: Task<'a>,
    /// `None` unless the reply is to be coded.
    pub(crate) coding: Option<Coding>,
}

impl<'a> Request<'a> {
    pub(crate) fn plain(plan: Plan, task: Task<'a>) -> Self {
        Self { plan, task, coding: None }
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Coding {
    /// The longest frame that the byte budget allows in reply.
    pub(crate) allowance: Option<u64>,
}

#[derive(Debug)]
pub(crate) enum Task<'a> {
    Describe,
    Summarise,
    /// Asks for an [`Outline`] in place of a summary.
    Outline,
    /// The estimate is relative to the site's scales.
    Refine {
        estimate: SparseSymmetric,
        wanted: Cow<'a, [Entry]>,
        review: Review,
    },
    /// Asks for the site's covariance.
    SendCovariance,
    /// Asks for the site's partial correlations, measured from the pooled start.
    Measure(Cow<'a, SharedStart>),
    /// The closing message, in the results' units.
    Conclude {
        estimate: Cow<'a, SparseSymmetric>,
        /// If the byte budget demands it, the estimate is relative to the site's scales instead, and
        /// travels in multiples of this.
        step: Option<f64>,
        closing: Closing,
    },
}

/// Whether a site checks the estimate that it is sent against its rows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Review {
    Skip,
    /// As well as refining it.
    Also,
    /// And refines it only if it passes, which spares real data the folds.
    First,
}

#[derive(Debug)]
pub(crate) enum Reply {
    Description(Description),
    Refusal(Problem),
    Summary(Report),
    Outline(Outline),
    Refined {
        values: Refined,
        is_contradicted: bool,
    },
    Covariance(Covariance),
    Measured(Summary),
    /// The owner does not let out what was asked for.
    Withheld,
    /// Even at its coarsest the reply takes this many bytes, which is past its allowance.
    Unaffordable(u64),
}

/// What a site adds to a reply about the design of its study. Only version 3 carries it.
#[derive(Debug, Default)]
pub(crate) struct Annex {
    /// With a description: whether its tests need variances from units.
    pub(crate) has_units: bool,
    /// With a summary or a measurement.
    pub(crate) support: Support,
    /// With round 1's summary.
    pub(crate) contrast: Option<Contrast>,
}

/// How a site's second group differs from its first.
#[derive(Debug)]
pub(crate) struct Contrast {
    pub(crate) column: String,
    pub(crate) labels: [String; 2],
    /// The rows of the smaller group.
    pub(crate) fewest_rows: usize,
    /// The variances are those for one of this many rows.
    pub(crate) size: SampleSize,
    /// The first group's values, which are minus its partial correlations.
    pub(crate) first: Numbers,
    /// The second group's values less those.
    pub(crate) differences: Summary,
    pub(crate) support: Support,
}

impl Annex {
    pub(crate) fn check(&self, triangle: Triangle, rows: usize) -> Result<(), &'static str> {
        self.support.check(triangle)?;
        let Some(contrast) = &self.contrast else { return Ok(()) };
        contrast.differences.check(triangle)?;
        contrast.support.check(triangle)?;
        let is_size_possible = (1.0..=2.0 * rows as f64).contains(&contrast.size.effective_rows());
        match is_size_possible && contrast.first.are_within(triangle.len(), LARGEST) {
            true => Ok(()),
            false => Err("its contrast is of the wrong length or not finite"),
        }
    }
}

#[derive(Debug)]
pub(crate) struct Description {
    pub(crate) rows: usize,
    pub(crate) size: SampleSize,
    pub(crate) checksum: [u8; 4],
    pub(crate) variables: Vec<String>,
    pub(crate) shares_covariance: bool,
    /// Version 1 cannot state it.
    pub(crate) guarantee: Option<Guarantee>,
}

/// Round 1's reply.
#[derive(Debug)]
pub(crate) struct Report {
    pub(crate) summary: Summary,
    /// Version 1 has none.
    pub(crate) marginals: Option<Marginals>,
    /// They do not name their site.
    pub(crate) warnings: Vec<Warning>,
}

/// Round 1's reply, where the pooled start is sure to replace the local one.
#[derive(Debug)]
pub(crate) struct Outline {
    pub(crate) scales: Vec<f64>,
    /// The values of those pairs that could be near copies.
    pub(crate) strong_pairs: SparseSymmetric,
    pub(crate) marginals: Marginals,
    pub(crate) warnings: Vec<Warning>,
}

impl Outline {
    /// As a summary in which all other pairs are zero.
    pub(crate) fn into_report(self) -> Report {
        let triangle = Triangle { size: self.scales.len() };
        let mut values = vec![0.0; triangle.len()];
        (0..triangle.size).for_each(|row| values[triangle.row_start(row)] = 1.0);
        for &(entry, value) in self.strong_pairs.stored() {
            values[triangle.offset(entry)] = value;
        }

        let values = Numbers::signed(&values, Encoding::Compact);
        let summary = Summary { scales: self.scales, values, variances: None };
        Report { summary, marginals: Some(self.marginals), warnings: self.warnings }
    }
}

#[derive(Debug)]
pub(crate) enum Refined {
    /// Relative to the site's scales.
    Values(Numbers),
    Overflowed,
    /// The estimate failed its review, so nothing was computed.
    Skipped,
}
