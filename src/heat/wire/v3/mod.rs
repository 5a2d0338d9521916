//! Version 3, which adds variances from units, information by pair, and contrasts of two groups, each
//! as an annex to a reply of version 2, and outlines and covariances of low rank. Once released, no type here may
//! change in any way.

mod covariance;
mod outline;

use serde::{Deserialize, Serialize};

pub(crate) use self::covariance::Covariance;
pub(crate) use self::outline::Outline;
use super::v2::coded;
use super::{v1, v2};
use crate::combine::measurement::{self, Measurement, Scale};
use crate::combine::summary;
use crate::heat::messages;
use crate::numeric::SampleSize;
use std::sync::Arc;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Description {
    pub(super) description: v2::Description,
    pub(super) has_units: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Report {
    Plain(Box<v2::Report>),
    Coded(Box<coded::Report>),
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Measured {
    Plain(Box<v2::Measured>),
    Coded(Box<coded::Summary>),
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Annex {
    support: Support,
    contrast: Option<Contrast>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Support {
    freedom: f64,
    shares: Option<v1::Numbers>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Contrast {
    column: String,
    labels: [String; 2],
    fewest_rows: usize,
    effective_rows: f64,
    first: v1::Numbers,
    differences: v1::Summary,
    support: Support,
}

impl From<summary::Support> for Support {
    fn from(today: summary::Support) -> Self {
        Self { freedom: today.freedom, shares: today.shares.map(Into::into) }
    }
}

impl From<Support> for summary::Support {
    fn from(wire: Support) -> Self {
        Self { freedom: wire.freedom, shares: wire.shares.map(Into::into) }
    }
}

impl From<measurement::Contrast> for Contrast {
    fn from(today: measurement::Contrast) -> Self {
        let Measurement { size, summary, support, .. } = today.difference;
        Self {
            column: today.column,
            labels: today.labels,
            fewest_rows: today.fewest_rows,
            effective_rows: size.effective_rows(),
            first: today.first.into(),
            differences: Arc::unwrap_or_clone(summary).into(),
            support: Arc::unwrap_or_clone(support).into(),
        }
    }
}

impl Contrast {
    /// Reads it, given the scale of its version.
    pub(super) fn on_scale(self, scale: Scale) -> measurement::Contrast {
        let size = SampleSize::effective(self.effective_rows);
        measurement::Contrast {
            column: self.column,
            labels: self.labels,
            fewest_rows: self.fewest_rows,
            first: self.first.into(),
            difference: Measurement::new(size, scale, self.differences.into(), self.support.into()),
        }
    }
}

impl From<messages::Annex> for Annex {
    fn from(today: messages::Annex) -> Self {
        Self {
            support: today.support.into(),
            contrast: today.contrast.map(|own| own.as_entries().into()),
        }
    }
}

impl From<Annex> for messages::Annex {
    fn from(wire: Annex) -> Self {
        let contrast = wire.contrast.map(|own| own.on_scale(Scale::Entries));
        Self { support: wire.support.into(), contrast, ..Self::default() }
    }
}
