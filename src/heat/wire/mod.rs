//! The bytes of HEAT's messages, in every version that has been released.
//!
//! Each version is a frozen module of its own types, with conversions beside it. bincode goes by
//! position, so a version's messages are appended to [`Request`] and [`Reply`], and every earlier
//! message keeps its bytes.
//!
//! Round 0 opens in version 1. A site answers in the newest version that it and the aggregator
//! both speak, and their link stays with that.

mod v1;

#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use super::messages::{self, Task};
use crate::runtime::Context;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Version {
    One = 1,
}

impl Version {
    pub(crate) const NEWEST: Self = Self::One;
    const ALL: [Self; 1] = [Self::One];

    /// The newest that a site has in common with its aggregator.
    pub(crate) fn agreed(context: &Context) -> Self {
        let Some(offered) = context.aggregator_version() else { return Self::NEWEST };
        Self::ALL.into_iter().rfind(|version| *version as u32 <= offered).unwrap_or(Self::One)
    }
}

/// What is wrong with a message that did decode.
pub(crate) type Malformed = &'static str;

/// The variants' names are the kinds that the meter reports.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Request {
    Describe(v1::Plan),
    Summarise(v1::Plan),
    Refine(v1::Refine),
    Estimate(v1::Estimate),
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Reply {
    Description(v1::Description),
    Refusal(v1::Problem),
    Summary(v1::CautionedSummary),
    Refined(Option<v1::Numbers>),
}

impl Request {
    pub(crate) fn new(request: messages::Request, version: Version) -> Self {
        let messages::Request { plan, task } = request;
        match (task, version) {
            (Task::Describe, _) => Self::Describe(plan.into()),
            (Task::Summarise, Version::One) => Self::Summarise(plan.into()),
            (Task::Refine { estimate, wanted }, Version::One) => {
                Self::Refine(v1::Refine::new(plan, &estimate, &wanted))
            }
            (Task::Conclude { estimate }, Version::One) => {
                Self::Estimate(v1::Estimate::new(plan, &estimate))
            }
        }
    }

    /// Reads it at a site that has this many variables.
    pub(crate) fn read(self, variables: usize) -> Result<messages::Request<'static>, Malformed> {
        let plain = |plan: v1::Plan, task| Ok(messages::Request { plan: plan.into(), task });
        match self {
            Self::Describe(plan) => plain(plan, Task::Describe),
            Self::Summarise(plan) => plain(plan, Task::Summarise),
            Self::Refine(refine) => refine.read(variables),
            Self::Estimate(estimate) => estimate.read(variables),
        }
    }
}

impl Reply {
    pub(crate) fn new(reply: messages::Reply, version: Version) -> Self {
        use messages::Reply as Said;
        match (reply, version) {
            (Said::Description(description), Version::One) => Self::Description(description.into()),
            (Said::Refusal(problem), Version::One) => Self::Refusal(problem.into()),
            (Said::Summary { summary, warnings }, Version::One) => {
                Self::Summary(v1::CautionedSummary::new(summary, warnings))
            }
            (Said::Refined(values), Version::One) => Self::Refined(values.map(Into::into)),
        }
    }

    pub(crate) fn version(&self) -> Version {
        match self {
            Self::Description(_) | Self::Refusal(_) | Self::Summary(_) | Self::Refined(_) => {
                Version::One
            }
        }
    }

    pub(crate) fn read(self) -> messages::Reply {
        use messages::Reply as Said;
        match self {
            Self::Description(description) => Said::Description(description.into()),
            Self::Refusal(problem) => Said::Refusal(problem.into()),
            Self::Summary(summary) => summary.read(),
            Self::Refined(values) => Said::Refined(values.map(Into::into)),
        }
    }
}
