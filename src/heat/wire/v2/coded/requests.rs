//! The aggregator's coded messages.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::grid::{Gaps, Grid, Matrix};
use super::integers::DAMAGED;
use crate::SparseSymmetric;
use crate::heat::messages::{self, Coding, Measuring, Request, Task};
use crate::heat::plan::Plan;
use crate::heat::route::Closing;
use crate::heat::wire::v2::{Flags, Review};
use crate::heat::wire::{Malformed, v1};
use crate::measure::start::SharedStart;
use crate::numeric::SampleSize;
use crate::numeric::triangle::Entry;

/// In a site's standard errors. The error of an estimate that is debiased enters at second order.
const START_WIDTH: f64 = 0.05;
const START_WIDTH_UNDER_A_BUDGET: f64 = 0.15;
/// Rounding a shared start may add this share to a residual's variance. The site debiases the start
/// as it reads it, so only errors of this second order remain.
const SHARED_START_NOISE: f64 = 2.5e-4;
/// A shared start's step lies in this range. The widest is a standard error of 65,000 rows, and the
/// finest bounds the bytes where variables are nearly collinear.
const SHARED_START_STEPS: RangeInclusive<f64> = 1.0 / 2048.0..=1.0 / 256.0;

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

/// It depends on the start alone, so that sites with one start keep it.
pub(crate) fn shared_start_step(start: &SharedStart) -> f64 {
    // An entry's error enters a residual times the other variable, whose spread is its scale.
    let mut exposures = vec![0.0; start.scales.len()];
    for (node, other, _) in start.forwards.upper_entries() {
        exposures[node] += start.scales[other].powi(2);
    }
    for (other, node, _) in start.backwards.upper_entries() {
        exposures[node] += start.scales[other].powi(2);
    }
    let most = exposures.into_iter().fold(0.0, f64::max);
    let step = (12.0 * SHARED_START_NOISE / most).sqrt();
    step.clamp(*SHARED_START_STEPS.start(), *SHARED_START_STEPS.end())
}

impl Measure {
    pub(crate) fn new(ask: Ask, start: &SharedStart) -> Self {
        let step = shared_start_step(start);
        Self {
            ask,
            scales: start.scales.iter().map(|scale| *scale as f32).collect(),
            forwards: Matrix::new(&start.forwards, step),
            backwards: Matrix::new(&start.backwards, step),
            blend_values: Matrix::new(&start.blend_values, step),
        }
    }

    pub(crate) fn read(self, size: usize) -> Result<Request<'static>, Malformed> {
        let start = SharedStart {
            scales: read_scales(&self.scales, size)?,
            forwards: self.forwards.read(size)?,
            backwards: self.backwards.read(size)?,
            blend_values: self.blend_values.read(size)?,
        };
        Ok(self.ask.with(Task::Measure(Measuring::of_entries(start))))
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

pub(crate) fn read_scales(scales: &[f32], size: usize) -> Result<Vec<f64>, Malformed> {
    if scales.len() != size || !scales.iter().all(|scale| scale.is_finite() && *scale > 0.0) {
        return Err("its scales are of the wrong length or out of range");
    }
    Ok(scales.iter().copied().map(f64::from).collect())
}
