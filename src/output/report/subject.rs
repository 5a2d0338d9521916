//! What a report is about.

use crate::output::Digest;
use crate::runtime::Traffic;
use crate::{Fit, SiteFit};

/// What a page is about: a whole fit, or one site's own estimate.
#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub(crate) variables: &'a [String],
    pub(crate) sites: &'a [SiteFit],
    pub(crate) traffic: &'a Traffic,
    pub(crate) digest: &'a Digest,
    /// The tests and the rounds, which only the aggregator has.
    pub(crate) fit: Option<&'a Fit>,
}
