//! What the aggregator knows of one site.

use std::sync::Arc;

use crate::Warning;
use crate::combine::pool::Member;
use crate::combine::summary::Summary;
use crate::heat::messages::{Request, Task};
use crate::heat::plan::Plan;
use crate::heat::wire::{self, Version};
use crate::numeric::SampleSize;

/// How far a site has come. Each goes through these stages in order, and one that comes late is
/// simply behind.
#[derive(Default)]
pub(super) enum Peer {
    #[default]
    Unknown,
    Described(Profile),
    Summarised(Contributor),
}

/// What a site said of itself, and how it is spoken to.
pub(super) struct Profile {
    pub(super) rows: usize,
    pub(super) size: SampleSize,
    pub(super) plan: Plan,
    pub(super) version: Version,
}

/// A site whose summary is in.
pub(super) struct Contributor {
    pub(super) profile: Profile,
    pub(super) summary: Arc<Summary>,
    pub(super) warnings: Vec<Warning>,
    /// Its place in the iteration's pool, or `None` if it only borrows the common part.
    pub(super) member: Option<usize>,
    pub(super) missed_rounds: Vec<u32>,
}

/// A request, and the version to send it in.
pub(super) struct Order<'a> {
    pub(super) request: Request<'a>,
    pub(super) version: Version,
}

impl Order<'_> {
    pub(super) fn into_wire(self) -> wire::Request {
        wire::Request::new(self.request, self.version)
    }
}

impl Peer {
    pub(super) fn contributor_mut(&mut self) -> Option<&mut Contributor> {
        match self {
            Self::Summarised(contributor) => Some(contributor),
            Self::Unknown | Self::Described(_) => None,
        }
    }
}

impl Profile {
    pub(super) fn order<'a>(&self, task: Task<'a>) -> Order<'a> {
        Order { request: Request { plan: self.plan.clone(), task }, version: self.version }
    }
}

impl Contributor {
    pub(super) fn new(profile: Profile, summary: Summary, warnings: Vec<Warning>) -> Self {
        Self {
            profile,
            summary: Arc::new(summary),
            warnings,
            member: None,
            missed_rounds: Vec::new(),
        }
    }

    pub(super) fn as_member(&self) -> Member {
        Member { size: self.profile.size, summary: Arc::clone(&self.summary) }
    }
}
