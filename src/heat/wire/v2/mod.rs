//! Version 2, which adds the pooled start, effective sizes, coded numbers and private sites.
//! Once released, no type here may change in any way.

pub(super) mod coded;
mod convert;

use serde::{Deserialize, Serialize};

use super::v1;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Refine {
    refine: v1::Refine,
    review: Review,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
enum Review {
    Skip,
    Also,
    First,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Estimate {
    estimate: v1::Estimate,
    flags: Flags,
}

/// What a site is told of its route. bincode writes them as if they were the message's own fields.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Flags {
    is_final: bool,
    is_valid: bool,
    is_polished: bool,
    missed_pooling: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Description {
    rows: usize,
    effective_rows: f64,
    checksum: [u8; 4],
    variables: Vec<String>,
    shares_covariance: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct PrivateDescription {
    description: Description,
    epsilon: f64,
    delta: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Report {
    summary: v1::Summary,
    marginals: Option<Marginals>,
    warnings: Vec<Warning>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Marginals {
    spreads: Vec<f64>,
    kurtoses: Vec<f32>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Warning {
    /// By name, so that one from a later release can still be shown.
    concern: String,
    text: String,
    columns: Vec<String>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Refined {
    values: Values,
    is_contradicted: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
enum Values {
    Numbers(v1::Numbers),
    Overflowed,
    Skipped,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Covariance {
    parts: Vec<Part>,
    unseen_noise: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Part {
    rows: usize,
    freedom: f64,
    values: v1::Numbers,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Measure {
    plan: v1::Plan,
    scales: Vec<f64>,
    forwards: v1::Matrix,
    backwards: v1::Matrix,
    blend_values: v1::Matrix,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Measured {
    summary: v1::Summary,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Problem {
    Earlier(v1::Problem),
    ValueCount { name: String, values: usize, rows: usize },
    TooManyCovariates { terms: usize, rows: usize },
    Explained(Vec<String>),
    TooFewIndependentRows { rows: usize, least: usize },
}
