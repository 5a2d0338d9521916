//! What the two roles say to each other, whatever the wire's version. Nothing here can hold a row.
//!
//! Each request carries all that is needed to answer it, so a site that lost its state catches up
//! by recomputing.

use std::borrow::Cow;

use super::Warning;
use super::plan::Plan;
use crate::combine::summary::Summary;
use crate::numeric::packed::Numbers;
use crate::numeric::triangle::Entry;
use crate::{Problem, SparseSymmetric};

#[derive(Debug)]
pub(crate) struct Request<'a> {
    pub(crate) plan: Plan,
    pub(crate) task: Task<'a>,
}

#[derive(Debug)]
pub(crate) enum Task<'a> {
    Describe,
    Summarise,
    /// The estimate is relative to the site's scales.
    Refine {
        estimate: SparseSymmetric,
        wanted: Cow<'a, [Entry]>,
    },
    /// The closing message, in the results' units.
    Conclude {
        estimate: Cow<'a, SparseSymmetric>,
    },
}

#[derive(Debug)]
pub(crate) enum Reply {
    Description(Description),
    Refusal(Problem),
    /// The warnings do not name their site.
    Summary {
        summary: Summary,
        warnings: Vec<Warning>,
    },
    /// Relative to the site's scales, or `None` if the values overflowed.
    Refined(Option<Numbers>),
}

#[derive(Debug)]
pub(crate) struct Description {
    pub(crate) rows: usize,
    pub(crate) checksum: [u8; 4],
    pub(crate) variables: Vec<String>,
}
