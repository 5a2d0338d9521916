//! The request to measure on Fisher's scale, and the reply to one that lists its pairs.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::sections::Sections;
use crate::combine::measurement::Scale;
use crate::combine::summary::Summary;
use crate::heat::messages::{Coding, Measuring, Request, Task};
use crate::heat::plan::Plan;
use crate::heat::wire::v2::coded::{Gaps, Grid, Matrix, read_scales, shared_start_step};
use crate::heat::wire::{self, Malformed, Sender, v1};
use crate::measure::start::SharedStart;
use crate::numeric::packed::{Numbers, narrowed, widened};
use crate::numeric::triangle::Triangle;
use crate::{Encoding, SparseSymmetric};

/// The only pairs that are needed. A site may measure all in their place.
const PAIRS: &str = "pairs";
/// The site's weight in the start, and its share of the study's rows.
const SHARES: &str = "shares";

/// Where numbers are not coded, a start's step is this many times finer.
const UNCODED_FINENESS: f64 = 1e5;
/// A listed value's step, in standard errors. It adds 0.1% to the variance.
const VALUE_WIDTH: f64 = 0.1;
/// The step of a listed variance's logarithm.
const VARIANCE_STEP: f64 = 0.04;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Measure {
    plan: v1::Plan,
    is_coded: bool,
    allowance: Option<u64>,
    /// Without one, the site starts from its own lassos.
    start: Option<Start>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Start {
    scales: Vec<f32>,
    forwards: Matrix,
    /// It is `None` if the start is symmetric.
    backwards: Option<Matrix>,
}

pub(crate) fn sections_of(order: &Measuring, variables: usize) -> Sections {
    let mut sections = Sections::default();
    sections.put(
        PAIRS,
        order.wanted.as_ref().map(|wanted| Gaps::new(variables, wanted.iter().copied())),
    );
    sections.put(SHARES, Some([order.start_share as f32, order.study_share as f32]));
    sections
}

impl Measure {
    pub(crate) fn new(plan: Plan, start: Option<&SharedStart>, coding: Option<Coding>) -> Self {
        let start = start.map(|start| {
            let step =
                shared_start_step(start) / if coding.is_some() { 1.0 } else { UNCODED_FINENESS };
            let is_symmetric = start.backwards == start.forwards.without_diagonal();
            Start {
                scales: narrowed(&start.scales),
                forwards: Matrix::new(&start.forwards, step),
                backwards: (!is_symmetric).then(|| Matrix::new(&start.backwards, step)),
            }
        });
        let allowance = coding.and_then(|coding| coding.allowance);
        Self { plan: plan.into(), is_coded: coding.is_some(), allowance, start }
    }

    pub(crate) fn read(
        self,
        sections: &Sections,
        size: usize,
    ) -> Result<Request<'static>, Malformed> {
        let shares = sections.get::<[f32; 2]>(SHARES)?.unwrap_or([1.0; 2]).map(f64::from);
        let [start_share, study_share] = shares;
        if !shares.iter().all(|share| (0.0..=1.0).contains(share)) || study_share == 0.0 {
            return Err("the site's shares are out of range");
        }
        let order = Measuring {
            start: self.start.map(|start| start.read(size).map(Arc::new)).transpose()?,
            wanted: sections
                .get::<Gaps>(PAIRS)?
                .map(|gaps| gaps.read(size).map(Arc::from))
                .transpose()?,
            start_share,
            study_share,
            scale: Scale::Fisher,
        };
        let coding = self.is_coded.then_some(Coding { allowance: self.allowance });
        Ok(Request { plan: self.plan.into(), task: Task::Measure(order), coding })
    }
}

impl Start {
    fn read(self, size: usize) -> Result<SharedStart, Malformed> {
        let forwards = self.forwards.read(size)?;
        let backwards = self
            .backwards
            .map_or_else(|| Ok(forwards.without_diagonal()), |sent| sent.read(size))?;
        let blend_values = SparseSymmetric::new(size, []);
        Ok(SharedStart {
            scales: read_scales(&self.scales, size)?,
            forwards,
            backwards,
            blend_values,
        })
    }
}

/// The values and variances of the pairs that were listed, in their order.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Listed {
    Plain(v1::Summary),
    Coded { scales: Vec<f32>, values: Grid, log_variances: Grid },
}

impl Listed {
    pub(crate) fn coded(summary: &Summary, sender: &Sender) -> wire::Reply {
        let logarithms: Vec<f64> =
            summary.variances.iter().flat_map(Numbers::to_vec).map(f64::ln).collect();
        sender.finest(VALUE_WIDTH..=VALUE_WIDTH, |width| {
            wire::Reply::Listed(Self::Coded {
                scales: narrowed(&summary.scales),
                values: Grid::new(
                    &summary.values.to_vec(),
                    width * sender.size.standard_error(1.0),
                ),
                log_variances: Grid::new(&logarithms, VARIANCE_STEP),
            })
        })
    }

    pub(crate) fn read(self, triangle: Triangle) -> Result<Summary, Malformed> {
        match self {
            Self::Plain(summary) => Ok(summary.into()),
            Self::Coded { scales, values, log_variances } => {
                let count = values.len().min(triangle.len());
                let variances = log_variances.read(count)?.into_iter().map(f64::exp);
                Ok(Summary {
                    scales: widened(scales),
                    values: Numbers::signed(&values.read(count)?, Encoding::Compact),
                    variances: Some(Numbers::variances_from(variances, Encoding::Compact)),
                })
            }
        }
    }
}
