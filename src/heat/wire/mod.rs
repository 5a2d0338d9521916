//! The bytes of HEAT's messages, in every version that has been released.
//!
//! Each version is a frozen module of its own types, with conversions beside it. bincode goes by
//! position, so a version's messages are appended to [`Request`] and [`Reply`], and every earlier
//! message keeps its bytes.
//!
//! Round 0 opens in version 1. A site answers in the newest version that it and the aggregator
//! both speak, and their link stays with that. A version keeps the earlier messages that it leaves as they are.

mod v1;
mod v2;

#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use super::messages::{self, Task};
use crate::runtime::Context;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Version {
    One = 1,
    Two = 2,
}

impl Version {
    pub(crate) const NEWEST: Self = Self::Two;

    /// The newest that a site has in common with its aggregator.
    pub(crate) fn agreed(context: &Context) -> Self {
        match context.aggregator_version() {
            Some(..=1) => Self::One,
            _ => Self::NEWEST,
        }
    }
}

/// What is wrong with a message that did decode.
pub(crate) type Malformed = &'static str;

/// The names that the variants serialise under are the kinds that the meter reports.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Request {
    Describe(v1::Plan),
    Summarise(v1::Plan),
    Refine(v1::Refine),
    Estimate(v1::Estimate),

    #[serde(rename(serialize = "Refine"))]
    Refine2(v2::Refine),
    Lend(v1::Plan),
    #[serde(rename(serialize = "Estimate"))]
    Estimate2(v2::Estimate),
    Measure(v2::Measure),
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Reply {
    Description(v1::Description),
    Refusal(v1::Problem),
    Summary(v1::CautionedSummary),
    Refined(Option<v1::Numbers>),

    #[serde(rename(serialize = "Description"))]
    Description2(v2::Description),
    #[serde(rename(serialize = "Summary"))]
    Summary2(v2::Report),
    #[serde(rename(serialize = "Refined"))]
    Refined2(v2::Refined),
    Covariance(v2::Covariance),
    Withheld,
    Measured(v2::Measured),
    #[serde(rename(serialize = "Refusal"))]
    Refusal2(v2::Problem),
}

impl Request {
    /// Only a site that said, in version 2, that it shares its covariance is asked to lend or measure.
    pub(crate) fn new(request: messages::Request, version: Version) -> Self {
        let messages::Request { plan, task } = request;
        match task {
            Task::Describe => Self::Describe(plan.into()),
            Task::Summarise => Self::Summarise(plan.into()),
            Task::Lend => Self::Lend(plan.into()),
            Task::Measure(yardstick) => Self::Measure(v2::Measure::new(plan, &yardstick)),
            Task::Refine { estimate, wanted, review } => {
                let refine = v1::Refine::new(plan, &estimate, &wanted);
                match version {
                    Version::One => Self::Refine(refine),
                    Version::Two => Self::Refine2(v2::Refine::new(refine, review)),
                }
            }
            Task::Conclude { estimate, finish } => {
                let estimate = v1::Estimate::new(plan, &estimate);
                match version {
                    Version::One => Self::Estimate(estimate),
                    Version::Two => Self::Estimate2(v2::Estimate::new(estimate, finish)),
                }
            }
        }
    }

    /// Reads it at a site that has this many variables.
    pub(crate) fn read(self, variables: usize) -> Result<messages::Request<'static>, Malformed> {
        let plain = |plan: v1::Plan, task| Ok(messages::Request { plan: plan.into(), task });
        match self {
            Self::Describe(plan) => plain(plan, Task::Describe),
            Self::Summarise(plan) => plain(plan, Task::Summarise),
            Self::Lend(plan) => plain(plan, Task::Lend),
            Self::Measure(measure) => measure.read(variables),
            Self::Refine(refine) => refine.read(variables, messages::Review::Skip),
            Self::Refine2(refine) => refine.read(variables),
            Self::Estimate(estimate) => estimate.read(variables, messages::Finish::default()),
            Self::Estimate2(estimate) => estimate.read(variables),
        }
    }
}

impl Reply {
    pub(crate) fn new(reply: messages::Reply, version: Version) -> Self {
        use messages::Reply as Said;
        match (reply, version) {
            (Said::Covariance(covariance), _) => Self::Covariance(covariance.into()),
            (Said::Measured(summary), _) => Self::Measured(summary.into()),
            (Said::Withheld, _) => Self::Withheld,

            (Said::Description(description), Version::One) => Self::Description(description.into()),
            (Said::Refusal(problem), Version::One) => Self::Refusal(problem.into()),
            (Said::Summary(report), Version::One) => Self::Summary(report.into()),
            (Said::Refined { values, .. }, Version::One) => Self::Refined(values.into()),

            (Said::Description(description), Version::Two) => {
                Self::Description2(description.into())
            }
            (Said::Refusal(problem), Version::Two) => Self::Refusal2(problem.into()),
            (Said::Summary(report), Version::Two) => Self::Summary2(report.into()),
            (Said::Refined { values, is_contradicted }, Version::Two) => {
                Self::Refined2(v2::Refined::new(values, is_contradicted))
            }
        }
    }

    /// The version that introduced this message.
    pub(crate) fn version(&self) -> Version {
        match self {
            Self::Description(_) | Self::Refusal(_) | Self::Summary(_) | Self::Refined(_) => {
                Version::One
            }
            Self::Description2(_)
            | Self::Refusal2(_)
            | Self::Summary2(_)
            | Self::Refined2(_)
            | Self::Covariance(_)
            | Self::Measured(_)
            | Self::Withheld => Version::Two,
        }
    }

    pub(crate) fn read(self) -> messages::Reply {
        use messages::Reply as Said;
        match self {
            Self::Description(description) => Said::Description(description.into()),
            Self::Refusal(problem) => Said::Refusal(problem.into()),
            Self::Summary(report) => Said::Summary(report.into()),
            Self::Refined(values) => {
                Said::Refined { values: values.into(), is_contradicted: false }
            }

            Self::Description2(description) => Said::Description(description.into()),
            Self::Refusal2(problem) => Said::Refusal(problem.into()),
            Self::Summary2(report) => Said::Summary(report.into()),
            Self::Refined2(refined) => refined.read(),
            Self::Covariance(covariance) => Said::Covariance(covariance.into()),
            Self::Measured(measured) => Said::Measured(measured.into()),
            Self::Withheld => Said::Withheld,
        }
    }
}
