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
use crate::combine::summary;
use crate::heat::messages;
use crate::numeric::SampleSize;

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
struct Support {
    freedom: f64,
    shares: Option<v1::Numbers>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Contrast {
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

impl From<messages::Annex> for Annex {
    fn from(today: messages::Annex) -> Self {
        let contrast = today.contrast.map(|contrast| Contrast {
            column: contrast.column,
            labels: contrast.labels,
            fewest_rows: contrast.fewest_rows,
            effective_rows: contrast.size.effective_rows(),
            first: contrast.first.into(),
            differences: contrast.differences.into(),
            support: contrast.support.into(),
        });
        Self { support: today.support.into(), contrast }
    }
}

impl From<Annex> for messages::Annex {
    fn from(wire: Annex) -> Self {
        let contrast = wire.contrast.map(|contrast| messages::Contrast {
            column: contrast.column,
            labels: contrast.labels,
            fewest_rows: contrast.fewest_rows,
            size: SampleSize::effective(contrast.effective_rows),
            first: contrast.first.into(),
            differences: contrast.differences.into(),
            support: contrast.support.into(),
        });
        Self { has_units: false, support: wire.support.into(), contrast }
    }
}
