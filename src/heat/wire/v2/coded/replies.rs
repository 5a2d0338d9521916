//! A site's coded messages, each as fine as is of use and as its allowance permits.
//!
//! A number is known only to its standard error, so it is rounded to a step of some width in
//! standard errors. Each kind of reply has a range of widths. A site uses the finest, or under a
//! byte budget the finest that fits, and says what it would need if even the coarsest does not.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::grid::Grid;
use super::integers::DAMAGED;
use super::summary::{Draft, Summary};
use crate::heat::messages;
use crate::heat::wire::{self, FRAME_OVERHEAD, Malformed, v2};
use crate::numeric::packed::{Numbers, narrowed, widened};
use crate::numeric::triangle::Triangle;
use crate::numeric::{SampleSize, marginals};
use crate::precision::moments;
use crate::runtime::codec::size_of;
use crate::{Concern, Encoding, Warning};

/// A summary's step lies in this range, in standard errors. A step of w adds w²/12 to a value's
/// variance, which is 0.3% at the finest.
const SUMMARY_WIDTHS: RangeInclusive<f64> = 0.2..=5.0;
/// A later round's step lies in this range, in standard errors. Rounding must stay below the moves
/// at which the rounds count as settled.
const REFINED_WIDTHS: RangeInclusive<f64> = 0.04..=0.25;
/// A covariance's step lies in this range, in standard errors of the direction in which the
/// variables vary least.
pub(crate) const COVARIANCE_WIDTHS: RangeInclusive<f64> = 0.05..=0.8;
/// Under a tight budget, the logarithms of spreads are rounded to this many standard errors.
const SPREAD_WIDTH: f64 = 0.1;
/// Under a tight budget, the logarithms of kurtoses are rounded to this step, which is about 5%.
const KURTOSIS_STEP: f64 = 0.05;
/// Spreads and kurtoses are left out from this width on, in standard errors, since their bytes then
/// do more good as values.
const WIDEST_WITH_MARGINALS: f64 = 1.2;
/// Warnings may take one part in this many of an allowance.
const WARNINGS_PART: u64 = 4;

/// What a site goes by when it rounds.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Sender {
    pub(crate) size: SampleSize,
    /// Differs between sites, so that their rounding errors are independent.
    pub(crate) seed: u32,
    /// The least share of a variable's variance that the others leave unexplained.
    pub(crate) thinnest: f64,
    pub(crate) has_units: bool,
    pub(crate) allowance: Option<u64>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Report {
    summary: Summary,
    marginals: Option<Marginals>,
    warnings: Vec<v2::Warning>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
enum Marginals {
    Single {
        spreads: Vec<f32>,
        kurtoses: Vec<f32>,
    },
    /// The spreads are first multiplied by the summary's scales, which removes their units.
    Logarithms {
        spreads: Grid,
        kurtoses: Grid,
    },
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Refined {
    values: Grid,
    is_contradicted: bool,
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
    values: Grid,
}

impl Sender {
    pub(crate) fn report(&self, report: messages::Report) -> wire::Reply {
        let draft = Draft::new(&report.summary, self.size, self.seed);
        let warnings = self.affordable_warnings(report.warnings);

        self.finest(SUMMARY_WIDTHS, |width| {
            let summary = draft.write(width);
            let marginals = report.marginals.as_ref().filter(|_| width < WIDEST_WITH_MARGINALS);
            let marginals = marginals.map(|exact| self.marginals(exact, &summary));
            wire::Reply::CodedSummary(Report { summary, marginals, warnings: warnings.clone() })
        })
    }

    /// The warnings, without those for which their part of the allowance has no room left.
    fn affordable_warnings(&self, warnings: Vec<Warning>) -> Vec<v2::Warning> {
        let mut room = self.allowance.map_or(u64::MAX, |allowance| allowance / WARNINGS_PART);
        let mut kept = Vec::new();
        for warning in warnings.into_iter().map(v2::Warning::from) {
            if let Some(left) = room.checked_sub(size_of(&warning)) {
                room = left;
                kept.push(warning);
            }
        }
        kept
    }

    /// The spreads and kurtoses in single precision, or rounded if the budget coarsened the summary.
    fn marginals(&self, exact: &marginals::Marginals, summary: &Summary) -> Marginals {
        let marginals::Marginals { spreads, kurtoses } = exact;
        if !summary.is_dithered() {
            return Marginals::Single { spreads: narrowed(spreads), kurtoses: narrowed(kurtoses) };
        }

        let unitless =
            spreads.iter().zip(&summary.scales).map(|(spread, scale)| spread * f64::from(*scale));
        let spreads: Vec<f64> = unitless.map(f64::ln).collect();
        let kurtoses: Vec<f64> = kurtoses.iter().map(|kurtosis| kurtosis.ln()).collect();
        Marginals::Logarithms {
            spreads: Grid::new(&spreads, SPREAD_WIDTH * self.size.standard_error(0.5)),
            kurtoses: Grid::new(&kurtoses, KURTOSIS_STEP),
        }
    }

    pub(crate) fn measured(&self, summary: &crate::combine::summary::Summary) -> wire::Reply {
        let mut draft = Draft::new(summary, self.size, !self.seed);
        // Variances from units differ too much between pairs for a model to stand in for them.
        if self.has_units && self.allowance.is_none() {
            draft = draft.with_all_variances();
        }
        self.finest(SUMMARY_WIDTHS, |width| wire::Reply::CodedMeasured(draft.write(width)))
    }

    pub(crate) fn refined(&self, values: &Numbers, is_contradicted: bool) -> wire::Reply {
        let values = values.to_vec();
        self.finest(REFINED_WIDTHS, |width| {
            let values = Grid::new(&values, width * self.size.standard_error(1.0));
            wire::Reply::CodedRefined(Refined { values, is_contradicted })
        })
    }

    pub(crate) fn covariance(&self, covariance: &moments::Covariance) -> wire::Reply {
        self.finest(COVARIANCE_WIDTHS, |width| {
            let part = |moments::Part { rows, size, values }: &moments::Part| Part {
                rows: *rows,
                freedom: size.effective_rows(),
                values: Grid::new(
                    &values.to_packed(),
                    width * self.thinnest * size.standard_error(1.0),
                ),
            };
            let parts = covariance.parts.iter().map(part).collect();
            wire::Reply::CodedCovariance(Covariance {
                parts,
                unseen_noise: covariance.unseen_noise,
            })
        })
    }

    /// The reply at the least of these widths that fits the allowance, by bisection.
    pub(crate) fn finest(
        &self,
        widths: RangeInclusive<f64>,
        write: impl Fn(f64) -> wire::Reply,
    ) -> wire::Reply {
        const BISECTIONS: usize = 6;
        let length = |reply: &wire::Reply| size_of(reply).saturating_add(FRAME_OVERHEAD);
        let fits = |reply: &wire::Reply| self.allowance.is_none_or(|most| length(reply) <= most);

        let (mut too_fine, mut coarse) = widths.into_inner();
        let finest = write(too_fine);
        if fits(&finest) {
            return finest;
        }
        let mut best = write(coarse);
        if !fits(&best) {
            return wire::Reply::Unaffordable(length(&best));
        }

        for _ in 0..BISECTIONS {
            let middle = (too_fine * coarse).sqrt();
            let reply = write(middle);
            if fits(&reply) {
                best = reply;
                coarse = middle;
            } else {
                too_fine = middle;
            }
        }
        best
    }
}

impl Report {
    pub(crate) fn read(self, triangle: Triangle) -> Result<messages::Report, Malformed> {
        let mut warnings: Vec<Warning> = self.warnings.into_iter().map(Into::into).collect();
        warnings
            .extend(self.summary.is_dithered().then(|| coarsened(self.summary.rounding_variance)));

        let summary = self.summary.read(triangle)?;
        let marginals = self.marginals.map(|sent| sent.read(&summary.scales)).transpose()?;
        Ok(messages::Report { summary, marginals, warnings })
    }
}

fn coarsened(rounding_variance: f32) -> Warning {
    let cost = match rounding_variance {
        ..0.1 => "costs little accuracy",
        ..0.5 => "is like losing up to a third of the rows",
        _ => "is like losing a third of the rows or more",
    };
    let text =
        format!("the byte budget made its values coarser, which {cost}; the tests allow for that");
    Warning::new(Concern::OutOfBudget, text)
}

impl Marginals {
    fn read(self, scales: &[f64]) -> Result<marginals::Marginals, Malformed> {
        Ok(match self {
            Self::Single { spreads, kurtoses } => {
                marginals::Marginals { spreads: widened(spreads), kurtoses: widened(kurtoses) }
            }
            Self::Logarithms { spreads, kurtoses } => {
                let spreads = spreads.read(scales.len())?.into_iter().zip(scales);
                marginals::Marginals {
                    spreads: spreads.map(|(log, scale)| log.exp() / scale).collect(),
                    kurtoses: kurtoses.read(scales.len())?.into_iter().map(f64::exp).collect(),
                }
            }
        })
    }
}

impl Refined {
    pub(crate) fn read(self, triangle: Triangle) -> Result<messages::Reply, Malformed> {
        let count = self.values.len().min(triangle.len());
        let values = Numbers::signed(&self.values.read(count)?, Encoding::Compact);
        let values = messages::Refined::Values(values);
        Ok(messages::Reply::Refined { values, is_contradicted: self.is_contradicted })
    }
}

impl Covariance {
    pub(crate) fn read(self, triangle: Triangle) -> Result<moments::Covariance, Malformed> {
        if self.parts.len() > 2 {
            return Err(DAMAGED);
        }
        let part = |Part { rows, freedom, values }| {
            let values = Numbers::signed(&values.read(triangle.len())?, Encoding::Compact);
            let values = moments::Moments::Packed(values);
            Ok(moments::Part { rows, size: SampleSize::effective(freedom), values })
        };
        let parts = self.parts.into_iter().map(part).collect::<Result<_, Malformed>>()?;
        Ok(moments::Covariance { parts, unseen_noise: self.unseen_noise })
    }
}
