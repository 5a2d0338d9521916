//! What the aggregator knows of one site.

use std::sync::Arc;

use super::decision::Opinion;
use crate::combine::measurement::{Contrast, Measurement, Scale};
use crate::combine::summary::{Summary, Support};
use crate::heat::messages::{Annex, Coding, Measuring, Report, Task};
use crate::heat::plan::Plan;
use crate::heat::wire::{self, Sectioned, Sections, Version};
use crate::numeric::SampleSize;
use crate::numeric::marginals::Marginals;
use crate::pooled::SiteCovariance;
use crate::precision::moments::Covariance;

use crate::{Encoding, Guarantee, Warning};

/// How far a site has come. Each goes through these stages in order, and one that comes late is
/// simply behind.
#[derive(Default)]
pub(super) enum Peer {
    #[default]
    Unknown,
    Described(Profile),
    Summarised(Box<Contributor>),
}

/// What a site said of itself, and how it is spoken to.
pub(super) struct Profile {
    pub(super) rows: usize,
    pub(super) size: SampleSize,
    pub(super) shares_covariance: bool,
    /// Whether its tests need variances from units.
    pub(super) has_units: bool,
    /// The most bytes that its sections add to a reply. Sites before version 4 do not say.
    pub(super) price: Option<u64>,
    pub(super) variables: usize,
    pub(super) guarantee: Option<Guarantee>,
    pub(super) plan: Plan,
    pub(super) version: Version,
}

/// A site whose summary is in.
pub(super) struct Contributor {
    pub(super) profile: Profile,
    pub(super) summary: Arc<Summary>,
    /// Whether its summary is only an outline, with zeros for most pairs.
    pub(super) is_outline: bool,
    support: Arc<Support>,
    pub(super) contrast: Option<Contrast>,
    pub(super) marginals: Option<Marginals>,
    pub(super) warnings: Vec<Warning>,
    /// Its place in the pool, or `None` if it only borrows the common part.
    pub(super) member: Option<usize>,
    pub(super) missed_rounds: Vec<u32>,
    pub(super) opinion: Opinion,
    pub(super) covariance: Option<Covariance>,
    /// How it is to measure for the tests, once they are planned.
    pub(super) order: Option<Measuring>,
    pub(super) measurement: Option<Measurement>,
}

/// A task, and whom it is for.
pub(super) struct Order<'a> {
    pub(super) plan: Plan,
    pub(super) task: Task<'a>,
    pub(super) version: Version,
    /// The site's size, if its numbers are coded.
    pub(super) coded_for: Option<SampleSize>,
    pub(super) price: Option<u64>,
    pub(super) sections: Sections,
}

impl Order<'_> {
    pub(super) fn into_wire(self, allowance: Option<u64>) -> Sectioned<wire::Request> {
        let body = match self.coded_for {
            Some(size) => wire::Request::coded(self.plan, self.task, Coding { allowance }, size),
            None => wire::Request::new(self.plan, self.task, self.version),
        };
        Sectioned { body, sections: self.sections }
    }
}

impl Peer {
    pub(super) fn profile(&self) -> Option<&Profile> {
        match self {
            Self::Unknown => None,
            Self::Described(profile) => Some(profile),
            Self::Summarised(contributor) => Some(&contributor.profile),
        }
    }

    pub(super) fn contributor(&self) -> Option<&Contributor> {
        match self {
            Self::Summarised(contributor) => Some(contributor),
            Self::Unknown | Self::Described(_) => None,
        }
    }

    pub(super) fn contributor_mut(&mut self) -> Option<&mut Contributor> {
        match self {
            Self::Summarised(contributor) => Some(contributor),
            Self::Unknown | Self::Described(_) => None,
        }
    }
}

impl Profile {
    /// Version 1 has no coded numbers, so a site of that version uses compact ones in their place.
    pub(super) fn order<'a>(&self, task: Task<'a>) -> Order<'a> {
        let is_coded = self.plan.encoding == Encoding::Coded && self.version >= Version::Two;
        let coded_for = is_coded.then_some(self.size);
        let sections = wire::sections_for(&task, self.variables);
        Order {
            plan: self.plan.clone(),
            task,
            version: self.version,
            coded_for,
            price: self.price,
            sections,
        }
    }
}

impl Contributor {
    pub(super) fn new(
        profile: Profile,
        Report { summary, marginals, warnings }: Report,
        annex: Annex,
    ) -> Self {
        Self {
            profile,
            summary: Arc::new(summary),
            is_outline: false,
            support: Arc::new(annex.support),
            contrast: annex.contrast,
            marginals,
            warnings,
            member: None,
            missed_rounds: Vec::new(),
            opinion: Opinion::NotAsked,
            covariance: None,
            order: None,
            measurement: None,
        }
    }

    pub(super) fn first_round(&self) -> Measurement {
        Measurement {
            scale: Scale::Entries,
            size: self.profile.size,
            summary: Arc::clone(&self.summary),
            support: Arc::clone(&self.support),
        }
    }

    /// It is `None` until its covariance is in.
    pub(super) fn covariance_for_pooling(&self, borrows: bool) -> Option<SiteCovariance<'_>> {
        let covariance = self.covariance.as_ref()?;
        Some(SiteCovariance {
            size: self.profile.size,
            marginals: self.marginals.as_ref()?,
            covariance,
            borrows,
        })
    }

    pub(super) fn offers_covariance(&self) -> bool {
        self.profile.shares_covariance && self.marginals.is_some()
    }
}
