//! The aggregator's coded messages.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::grid::{Gaps, Grid, Matrix};
use super::integers::DAMAGED;
use crate::SparseSymmetric;
use crate::heat::messages::{self, Coding, Request, Task};
use crate::heat::plan::Plan;
use crate::heat::route::Closing;
use crate::heat::wire::v2::{Flags, Review};
use crate::heat::wire::{Malformed, v1};
use crate::numeric::SampleSize;
use crate::numeric::triangle::Entry;
use crate::precision::partials::SharedStart;

/// In a site's standard errors. The error of an estimate that is debiased enters at second order.
const START_WIDTH: f64 = 0.05;
const START_WIDTH_UNDER_A_BUDGET: f64 = 0.15;
/// The same at every site, so that those with one start keep it.
const SHARED_START_STEP: f64 = 1.0 / 2048.0;

/// What every coded request carries.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Ask {
    plan: v1::Plan,
    /// The longest frame that the byte budget allows in reply.
    allowance: Option<u64>,
}

impl Ask {
    pub(crate) fn new(plan: Plan, coding: Coding) -> Self {
        Self { plan: plan.into(), allowance: coding.allowance }
    }

    pub(crate) fn with(self, task: Task<'static>) -> Request<'static> {
        Request { plan: self.plan.into(), task, coding: Some(Coding { allowance: self.allowance }) }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Refine {
    ask: Ask,
    wanted: Gaps,
    /// At the wanted entries, outside which it is zero.
    estimate: Grid,
    review: Review,
}

impl Refine {
    pub(crate) fn new(
        ask: Ask,
        estimate: &SparseSymmetric,
        wanted: &[Entry],
        review: messages::Review,
        size: SampleSize,
    ) -> Self {
        let mut stored = estimate.stored().iter().peekable();
        let value_at = |entry: &Entry| stored.next_if(|it| it.0 == *entry).map_or(0.0, |it| it.1);
        let values: Vec<f64> = wanted.iter().map(value_at).collect();

        let width = if ask.allowance.is_some() { START_WIDTH_UNDER_A_BUDGET } else { START_WIDTH };
        Self {
            ask,
            wanted: Gaps::new(estimate.size(), wanted.iter().copied()),
            estimate: Grid::new(&values, width * size.standard_error(1.0)),
            review: review.into(),
        }
    }

    pub(crate) fn read(self, size: usize) -> Result<Request<'static>, Malformed> {
        let wanted = self.wanted.read(size)?;
        let values = self.estimate.read(wanted.len())?;
        let estimate = SparseSymmetric::new(size, wanted.iter().copied().zip(values));
        Ok(self.ask.with(Task::Refine {
            estimate,
            wanted: wanted.into(),
            review: self.review.into(),
        }))
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Measure {
    ask: Ask,
    scales: Vec<f32>,
    forwards: Matrix,
    backwards: Matrix,
    blend_values: Matrix,
}

impl Measure {
    pub(crate) fn new(ask: Ask, start: &SharedStart) -> Self {
        Self {
            ask,
            scales: start.scales.iter().map(|scale| *scale as f32).collect(),
            forwards: Matrix::new(&start.forwards, SHARED_START_STEP),
            backwards: Matrix::new(&start.backwards, SHARED_START_STEP),
            blend_values: Matrix::new(&start.blend_values, SHARED_START_STEP),
        }
    }

    pub(crate) fn read(self, size: usize) -> Result<Request<'static>, Malformed> {
        let start = SharedStart {
            scales: widened(&self.scales, size)?,
            forwards: self.forwards.read(size)?,
            backwards: self.backwards.read(size)?,
            blend_values: self.blend_values.read(size)?,
        };
        Ok(self.ask.with(Task::Measure(Cow::Owned(start))))
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Estimate {
    plan: v1::Plan,
    matrix: Final,
    flags: Flags,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
enum Final {
    Exact {
        entries: Gaps,
        values: Vec<f64>,
    },
    /// Relative to the site's scales.
    Rounded(Matrix),
}

impl Final {
    fn new(matrix: &SparseSymmetric, step: Option<f64>) -> Self {
        match step {
            Some(step) => Self::Rounded(Matrix::new(matrix, step)),
            None => Self::Exact {
                entries: Gaps::new(matrix.size(), matrix.stored().iter().map(|it| it.0)),
                values: matrix.stored().iter().map(|it| it.1).collect(),
            },
        }
    }

    /// With the step, if it is rounded.
    fn read(self, size: usize) -> Result<(SparseSymmetric, Option<f64>), Malformed> {
        match self {
            Self::Exact { entries, values } => {
                let entries = entries.read(size)?;
                if values.len() != entries.len() || !values.iter().all(|value| value.is_finite()) {
                    return Err(DAMAGED);
                }
                Ok((SparseSymmetric::new(size, entries.into_iter().zip(values)), None))
            }
            Self::Rounded(matrix) => {
                let step = matrix.step();
                Ok((matrix.read(size)?, Some(step)))
            }
        }
    }
}

/// What a site reads of a matrix that is sent at this step.
pub(crate) fn rounded(matrix: &SparseSymmetric, step: f64) -> SparseSymmetric {
    Matrix::new(matrix, step).read(matrix.size()).unwrap_or_else(|_| matrix.clone())
}

/// A rounded estimate in the results' units. Both ends narrow the scales as the wire does, and so agree.
pub(crate) fn in_units(relative: &SparseSymmetric, scales: &[f64]) -> SparseSymmetric {
    relative.scaled(&scales.iter().map(|scale| f64::from(*scale as f32)).collect::<Vec<_>>())
}

impl Estimate {
    pub(crate) fn new(
        plan: Plan,
        matrix: &SparseSymmetric,
        step: Option<f64>,
        closing: Closing,
    ) -> Self {
        let matrix = Final::new(matrix, step);
        Self { plan: plan.into(), matrix, flags: closing.into() }
    }

    pub(crate) fn read(self, size: usize) -> Result<Request<'static>, Malformed> {
        let Self { plan, matrix, flags } = self;
        let (estimate, step) = matrix.read(size)?;
        let estimate = Cow::Owned(estimate);
        Ok(Request::plain(plan.into(), Task::Conclude { estimate, step, closing: flags.into() }))
    }
}

fn widened(scales: &[f32], size: usize) -> Result<Vec<f64>, Malformed> {
    if scales.len() != size || !scales.iter().all(|scale| scale.is_finite() && *scale > 0.0) {
        return Err("its scales are of the wrong length or out of range");
    }
    Ok(scales.iter().copied().map(f64::from).collect())
}
