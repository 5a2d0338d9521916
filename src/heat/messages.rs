//! What the two roles say to each other, whatever the wire's version. Nothing here can hold a row.
//!
//! Each request carries all that is needed to answer it, so a site that lost its state catches up
//! by recomputing.

use std::borrow::Cow;

use super::Warning;
use super::plan::Plan;
use super::route::Closing;
use crate::combine::summary::Summary;
use crate::numeric::SampleSize;
use crate::numeric::marginals::Marginals;
use crate::numeric::packed::Numbers;
use crate::numeric::triangle::Entry;
use crate::precision::moments::Covariance;
use crate::precision::partials::SharedStart;
use crate::{Guarantee, Problem, SparseSymmetric};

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

#[derive(Debug)]
pub(crate) enum Refined {
    /// Relative to the site's scales.
    Values(Numbers),
    Overflowed,
    /// The estimate failed its review, so nothing was computed.
    Skipped,
}
