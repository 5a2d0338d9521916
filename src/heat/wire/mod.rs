//! The bytes of HEAT's messages, in every version that has been released.
//!
//! Each version is a frozen module of its own types, with conversions beside it. bincode goes by
//! position, so a version's messages are appended to [`Request`] and [`Reply`], and every earlier
//! message keeps its bytes.
//!
//! Round 0 opens in version 1. A site answers in the newest version that it and the aggregator
//! both speak, and their link stays with that. A version keeps the earlier messages that it leaves as they are.
//!
//! From version 4 on, any message may carry named sections, which is how further options travel.

mod v1;
mod v2;
mod v3;
mod v4;

#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use self::v2::coded;
pub(crate) use self::v2::coded::{Sender, in_units, rounded};
pub(crate) use self::v3::Covariance as FactoredCovariance;
pub(crate) use self::v4::annex::{price, write as sections};
pub(crate) use self::v4::{Sectioned, Sections};
use super::messages::{self, Coding, Task};
use super::plan::Plan;
use super::route::Closing;
use crate::numeric::SampleSize;
use crate::numeric::triangle::Triangle;
use crate::runtime::Context;
use crate::runtime::codec::size_of;

/// A frame's header, its checksum and the longest of our kinds.
pub(crate) const FRAME_OVERHEAD: u64 = 29;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Version {
    One = 1,
    Two = 2,
    Three = 3,
    Four = 4,
}

impl Version {
    pub(crate) const NEWEST: Self = Self::Four;

    /// The newest that a site has in common with its aggregator.
    pub(crate) fn agreed(context: &Context) -> Self {
        match context.aggregator_version() {
            Some(..=1) => Self::One,
            Some(2) => Self::Two,
            Some(3) => Self::Three,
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

    #[serde(rename(serialize = "Summarise"))]
    CodedSummarise(coded::Ask),
    #[serde(rename(serialize = "Refine"))]
    CodedRefine(coded::Refine),
    #[serde(rename(serialize = "Lend"))]
    CodedLend(coded::Ask),
    #[serde(rename(serialize = "Measure"))]
    CodedMeasure(Box<coded::Measure>),
    #[serde(rename(serialize = "Estimate"))]
    CodedEstimate(coded::Estimate),

    Outline(v1::Plan),
    #[serde(rename(serialize = "Measure"))]
    Measure4(Box<v4::Measure>),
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

    #[serde(rename(serialize = "Summary"))]
    CodedSummary(coded::Report),
    #[serde(rename(serialize = "Refined"))]
    CodedRefined(coded::Refined),
    #[serde(rename(serialize = "Covariance"))]
    CodedCovariance(coded::Covariance),
    #[serde(rename(serialize = "Measured"))]
    CodedMeasured(coded::Summary),
    Unaffordable(u64),
    #[serde(rename(serialize = "Description"))]
    PrivateDescription(v2::PrivateDescription),

    #[serde(rename(serialize = "Description"))]
    Description3(v3::Description),
    #[serde(rename(serialize = "Summary"))]
    Summary3(Box<(v3::Report, v3::Annex)>),
    #[serde(rename(serialize = "Measured"))]
    Measured3(Box<(v3::Measured, v3::Annex)>),
    #[serde(rename(serialize = "Covariance"))]
    Covariance3(v3::Covariance),
    Outline(Box<(v3::Outline, Option<v3::Annex>)>),
    #[serde(rename(serialize = "Measured"))]
    Listed(v4::Listed),
}

impl Request {
    /// Only a site of version 2 or later is asked for its covariance or to measure.
    pub(crate) fn new(plan: Plan, task: Task, version: Version) -> Self {
        match task {
            Task::Describe => Self::Describe(plan.into()),
            Task::Outline => Self::Outline(plan.into()),
            Task::Summarise => Self::Summarise(plan.into()),
            Task::SendCovariance => Self::Lend(plan.into()),
            Task::Measure(order) => match order.start_for_entries() {
                Some(start) => Self::Measure(v2::Measure::new(plan, start)),
                None => Self::Measure4(v4::Measure::new(plan, order.start.as_deref(), None).into()),
            },
            Task::Refine { estimate, wanted, review } => {
                let refine = v1::Refine::new(plan, &estimate, &wanted);
                match version {
                    Version::One => Self::Refine(refine),
                    _ => Self::Refine2(v2::Refine::new(refine, review)),
                }
            }
            Task::Conclude { estimate, closing, .. } => {
                let estimate = v1::Estimate::new(plan, &estimate);
                match version {
                    Version::One => Self::Estimate(estimate),
                    _ => Self::Estimate2(v2::Estimate::new(estimate, closing)),
                }
            }
        }
    }

    /// For a site of version 2 and of this size.
    pub(crate) fn coded(plan: Plan, task: Task, coding: Coding, size: SampleSize) -> Self {
        let ask = |plan| coded::Ask::new(plan, coding);
        match task {
            Task::Describe => Self::Describe(plan.into()),
            Task::Outline => Self::Outline(plan.into()),
            Task::Summarise => Self::CodedSummarise(ask(plan)),
            Task::SendCovariance => Self::CodedLend(ask(plan)),
            Task::Measure(order) => match order.start_for_entries() {
                Some(start) => Self::CodedMeasure(coded::Measure::new(ask(plan), start).into()),
                None => Self::Measure4(
                    v4::Measure::new(plan, order.start.as_deref(), Some(coding)).into(),
                ),
            },
            Task::Refine { estimate, wanted, review } => {
                Self::CodedRefine(coded::Refine::new(ask(plan), &estimate, &wanted, review, size))
            }
            Task::Conclude { estimate, step, closing } => {
                Self::CodedEstimate(coded::Estimate::new(plan, &estimate, step, closing))
            }
        }
    }
}

/// The sections that go with a task.
pub(crate) fn sections_for(task: &Task, variables: usize) -> Sections {
    match task {
        Task::Measure(order) if order.start_for_entries().is_none() => {
            v4::sections_of(order, variables)
        }
        _ => Sections::default(),
    }
}

impl Sectioned<Request> {
    /// Reads it at a site that has this many variables.
    pub(crate) fn read(self, variables: usize) -> Result<messages::Request<'static>, Malformed> {
        let plain = |plan: v1::Plan, task| Ok(messages::Request::plain(plan.into(), task));
        match self.body {
            Request::Measure4(measure) => measure.read(&self.sections, variables),
            Request::Describe(plan) => plain(plan, Task::Describe),
            Request::Summarise(plan) => plain(plan, Task::Summarise),
            Request::Outline(plan) => plain(plan, Task::Outline),
            Request::Lend(plan) => plain(plan, Task::SendCovariance),
            Request::Measure(measure) => measure.read(variables),
            Request::Refine(refine) => refine.read(variables, messages::Review::Skip),
            Request::Refine2(refine) => refine.read(variables),
            Request::Estimate(estimate) => estimate.read(variables, Closing::UNCHECKED),
            Request::Estimate2(estimate) => estimate.read(variables),

            Request::CodedSummarise(ask) => Ok(ask.with(Task::Summarise)),
            Request::CodedLend(ask) => Ok(ask.with(Task::SendCovariance)),
            Request::CodedRefine(refine) => refine.read(variables),
            Request::CodedMeasure(measure) => measure.read(variables),
            Request::CodedEstimate(estimate) => estimate.read(variables),
        }
    }
}

/// An annex as version 3 carries it. One that says nothing is left out, and costs no byte.
pub(crate) struct Annex {
    has_units: bool,
    numbers: Option<v3::Annex>,
}

impl Annex {
    pub(crate) fn new(annex: messages::Annex) -> Self {
        let is_empty = annex.support.is_default() && annex.contrast.is_none();
        Self { has_units: annex.has_units, numbers: (!is_empty).then(|| annex.into()) }
    }

    /// What it adds to a reply's length.
    pub(crate) fn bytes(&self) -> u64 {
        self.numbers.as_ref().map_or(0, |numbers| size_of(numbers) + 1)
    }

    pub(crate) fn added_to(self, reply: Reply) -> Reply {
        match (reply, self.numbers) {
            (Reply::Description2(description), _) => {
                Reply::Description3(v3::Description { description, has_units: self.has_units })
            }
            (Reply::Summary2(report), Some(annex)) => {
                Reply::Summary3((v3::Report::Plain(report.into()), annex).into())
            }
            (Reply::CodedSummary(report), Some(annex)) => {
                Reply::Summary3((v3::Report::Coded(report.into()), annex).into())
            }
            (Reply::Measured(values), Some(annex)) => {
                Reply::Measured3((v3::Measured::Plain(values.into()), annex).into())
            }
            (Reply::CodedMeasured(values), Some(annex)) => {
                Reply::Measured3((v3::Measured::Coded(values.into()), annex).into())
            }
            (Reply::Outline(outline), annex) => Reply::Outline((outline.0, annex).into()),

            (reply, _) => reply,
        }
    }
}

impl Reply {
    pub(crate) fn new(reply: messages::Reply, version: Version) -> Self {
        use messages::Reply as Said;
        match (reply, version) {
            (Said::Covariance(covariance), _) => Self::Covariance(covariance.into()),
            (Said::Measured(summary), _) => Self::Measured(summary.into()),
            (Said::Listed(summary), _) => Self::Listed(v4::Listed::Plain(summary.into())),
            (Said::Outline(outline), _) => Self::Outline((outline.into(), None).into()),
            (Said::Withheld, _) => Self::Withheld,
            (Said::Unaffordable(bytes), _) => Self::Unaffordable(bytes),

            (Said::Description(description), Version::One) => Self::Description(description.into()),
            (Said::Refusal(problem), Version::One) => Self::Refusal(problem.into()),
            (Said::Summary(report), Version::One) => Self::Summary(report.into()),
            (Said::Refined { values, .. }, Version::One) => Self::Refined(values.into()),

            (Said::Description(description), _) => match description.guarantee {
                Some(it) => Self::PrivateDescription(v2::PrivateDescription::new(description, it)),
                None => Self::Description2(description.into()),
            },
            (Said::Refusal(problem), _) => Self::Refusal2(problem.into()),
            (Said::Summary(report), _) => Self::Summary2(report.into()),
            (Said::Refined { values, is_contradicted }, _) => {
                Self::Refined2(v2::Refined::new(values, is_contradicted))
            }
        }
    }

    /// In answer to a coded request.
    pub(crate) fn coded(reply: messages::Reply, sender: &Sender) -> Self {
        use messages::Reply as Said;
        match reply {
            Said::Summary(report) => sender.report(report),
            Said::Measured(summary) => sender.measured(&summary),
            Said::Listed(summary) => v4::Listed::coded(&summary, sender),
            Said::Covariance(covariance) => sender.covariance(&covariance),
            Said::Refined { values: messages::Refined::Values(values), is_contradicted } => {
                sender.refined(&values, is_contradicted)
            }
            without_numbers => Self::new(without_numbers, Version::Two),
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
            | Self::Withheld
            | Self::CodedSummary(_)
            | Self::CodedRefined(_)
            | Self::CodedCovariance(_)
            | Self::CodedMeasured(_)
            | Self::Unaffordable(_)
            | Self::PrivateDescription(_) => Version::Two,
            Self::Description3(_)
            | Self::Summary3(_)
            | Self::Measured3(_)
            | Self::Outline(_)
            | Self::Covariance3(_) => Version::Three,
            Self::Listed(_) => Version::Four,
        }
    }

    /// Parts a reply of version 3 into that of version 2 and its annex.
    fn without_annex(self) -> (Self, messages::Annex) {
        match self {
            Self::Description3(v3::Description { description, has_units }) => (
                Self::Description2(description),
                messages::Annex { has_units, ..Default::default() },
            ),
            Self::Summary3(both) => match *both {
                (v3::Report::Plain(report), annex) => (Self::Summary2(*report), annex.into()),
                (v3::Report::Coded(report), annex) => (Self::CodedSummary(*report), annex.into()),
            },
            Self::Measured3(both) => match *both {
                (v3::Measured::Plain(values), annex) => (Self::Measured(*values), annex.into()),
                (v3::Measured::Coded(values), annex) => {
                    (Self::CodedMeasured(*values), annex.into())
                }
            },
            Self::Outline(mut both) => {
                let annex = both.1.take().map(Into::into).unwrap_or_default();
                (Self::Outline(both), annex)
            }
            earlier => (earlier, messages::Annex::default()),
        }
    }

    /// Reads it, without any annex, in a fit with these entries.
    pub(crate) fn read(self, triangle: Triangle) -> Result<messages::Reply, Malformed> {
        use messages::Reply as Said;
        Ok(match self {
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

            Self::CodedSummary(report) => Said::Summary(report.read(triangle)?),
            Self::CodedRefined(refined) => refined.read(triangle)?,
            Self::CodedCovariance(covariance) => Said::Covariance(covariance.read(triangle)?),
            Self::CodedMeasured(summary) => Said::Measured(summary.read(triangle)?),
            Self::Unaffordable(bytes) => Said::Unaffordable(bytes),
            Self::PrivateDescription(description) => Said::Description(description.read()?),

            Self::Covariance3(covariance) => Said::Covariance(covariance.read(triangle)?),
            Self::Listed(listed) => Said::Listed(listed.read(triangle)?),
            Self::Outline(both) => Said::Outline(both.0.read(triangle)?),
            annexed @ (Self::Description3(_) | Self::Summary3(_) | Self::Measured3(_)) => {
                annexed.without_annex().0.read(triangle)?
            }
        })
    }
}

impl Sectioned<Reply> {
    /// The version that introduced this message.
    pub(crate) fn version(&self) -> Version {
        if self.sections.is_empty() { self.body.version() } else { Version::Four }
    }

    /// Reads it in a fit with these entries.
    pub(crate) fn read(
        self,
        triangle: Triangle,
    ) -> Result<(messages::Reply, messages::Annex), Malformed> {
        let (body, annex) = self.body.without_annex();
        let reply = body.read(triangle)?;
        if self.sections.is_empty() {
            Ok((reply, annex))
        } else {
            v4::annex::read(&self.sections, reply)
        }
    }
}
