//! What the two roles say to each other, whatever the wire's version. Nothing here can hold a row.
//!
//! Each request carries all that is needed to answer it, so a site that lost its state catches up
//! by recomputing.

use std::borrow::Cow;
use std::sync::Arc;

use super::Warning;
use super::plan::Plan;
use super::route::Closing;
use crate::combine::measurement::{Contrast, Scale};
use crate::combine::summary::{Summary, Support};
use crate::measure::parts::Measured;
use crate::measure::start::SharedStart;
use crate::numeric::SampleSize;
use crate::numeric::marginals::Marginals;
use crate::numeric::packed::Numbers;
use crate::numeric::triangle::{Entry, Triangle};
use crate::precision::moments::Covariance;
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
    /// Asks for the site's partial correlations, for the tests.
    Measure(Measuring),
    /// The closing message, in the results' units.
    Conclude {
        estimate: Cow<'a, SparseSymmetric>,
        /// If the byte budget demands it, the estimate is relative to the site's scales instead, and
        /// travels in multiples of this.
        step: Option<f64>,
        closing: Closing,
    },
}

/// How a site is to measure.
#[derive(Debug, Clone)]
pub(crate) struct Measuring {
    /// Without one, the site starts from its own lassos.
    pub(crate) start: Option<Arc<SharedStart>>,
    /// The site's weight in the start.
    pub(crate) start_share: f64,
    /// Its share of all tested rows.
    pub(crate) study_share: f64,
    /// The pairs that are needed, or `None` for all.
    pub(crate) wanted: Option<Arc<[Entry]>>,
    pub(crate) scale: Scale,
}

impl Measuring {
    /// A request for entries, as version 2 has it. It tells no shares.
    pub(crate) fn of_entries(start: SharedStart) -> Self {
        Self {
            start: Some(Arc::new(start)),
            start_share: 0.0,
            study_share: 1.0,
            wanted: None,
            scale: Scale::Entries,
        }
    }

    /// The reply that carries a measurement, given its packed numbers.
    pub(crate) fn reply(&self, summary: Summary, measured: Measured) -> (Reply, Annex) {
        let reply =
            if measured.is_listed { Reply::Listed(summary) } else { Reply::Measured(summary) };
        (reply, Annex { support: measured.support, scale: self.scale, ..Annex::default() })
    }

    /// The start, if the site is to take one step from it.
    pub(crate) fn start_for_entries(&self) -> Option<&SharedStart> {
        self.start.as_deref().filter(|_| self.scale == Scale::Entries)
    }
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
    /// The same at the wanted pairs only, in their order.
    Listed(Summary),
    /// The owner does not let out what was asked for.
    Withheld,
    /// Even at its coarsest the reply takes this many bytes, which is past its allowance.
    Unaffordable(u64),
}

/// What a site adds to a reply. Version 4 carries each part in a section, and version 3 some in an annex.
#[derive(Debug, Default)]
pub(crate) struct Annex {
    /// With a description: whether its tests need variances from units.
    pub(crate) has_units: bool,
    /// With a description: the most bytes that its annex adds to a later reply.
    pub(crate) price: Option<u64>,
    /// With a summary or a measurement.
    pub(crate) support: Support,
    /// With a measurement.
    pub(crate) scale: Scale,
    /// With round 1's summary.
    pub(crate) contrast: Option<Contrast>,
}

impl Annex {
    pub(crate) fn check(&self, triangle: Triangle, rows: usize) -> Result<(), &'static str> {
        self.support.check(triangle)?;
        self.contrast.iter().try_for_each(|contrast| contrast.check(triangle, rows))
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
