//! A covariance of which some part travels as a factor.

use std::ops::RangeInclusive;

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use crate::Encoding;
use crate::heat::wire::v2::coded::{COVARIANCE_WIDTHS, Grid};
use crate::heat::wire::{self, Malformed, Sender, v1};
use crate::numeric::SampleSize;
use crate::numeric::packed::Numbers;
use crate::numeric::triangle::Triangle;
use crate::precision::moments::{self, Moments};

/// A factor's step lies in this range, in standard errors of the thinnest residual's mean. A step of
/// w acts like noise in the rows with w²/12 of that residual's variance, or 0.08% at the finest.
const FACTOR_WIDTHS: RangeInclusive<f64> = 0.1..=0.8;
const MISSHAPEN: Malformed = "its covariance's factor is of the wrong size";

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Covariance {
    parts: Vec<Part>,
    unseen_noise: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Part {
    rows: usize,
    freedom: f64,
    /// The factor's columns, or `None` for a packed triangle.
    rank: Option<usize>,
    /// A factor's go variable by variable.
    values: Values,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
enum Values {
    Plain(v1::Numbers),
    Coded(Grid),
}

impl Covariance {
    pub(crate) fn plain(covariance: &moments::Covariance, encoding: Encoding) -> wire::Reply {
        Self::write(covariance, |part| match &part.values {
            Moments::Packed(values) => Values::Plain(values.clone().into()),
            Moments::Factor(factor) => {
                Values::Plain(Numbers::signed(&entries(factor), encoding).into())
            }
        })
    }

    pub(crate) fn coded(covariance: &moments::Covariance, sender: &Sender) -> wire::Reply {
        sender.finest(COVARIANCE_WIDTHS, |width| {
            Self::write(covariance, |part| Values::Coded(on_grid(part, width, sender.thinnest)))
        })
    }

    fn write(
        covariance: &moments::Covariance,
        values: impl Fn(&moments::Part) -> Values,
    ) -> wire::Reply {
        let parts = covariance.parts.iter().map(|part| Part {
            rows: part.rows,
            freedom: part.size.effective_rows(),
            rank: part.values.rank(),
            values: values(part),
        });
        let unseen_noise = covariance.unseen_noise;
        wire::Reply::Covariance3(Self { parts: parts.collect(), unseen_noise })
    }

    pub(crate) fn read(self, triangle: Triangle) -> Result<moments::Covariance, Malformed> {
        if self.parts.len() > 2 {
            return Err("its covariance has more than two parts");
        }
        let parts = self.parts.into_iter().map(|part| part.read(triangle));
        let parts = parts.collect::<Result<_, _>>()?;
        Ok(moments::Covariance { parts, unseen_noise: self.unseen_noise })
    }
}

fn entries(factor: &Array2<f64>) -> Vec<f64> {
    factor.iter().copied().collect()
}

/// `width` is that of a packed triangle.
fn on_grid(part: &moments::Part, width: f64, thinnest: f64) -> Grid {
    match &part.values {
        Moments::Packed(values) => {
            Grid::new(&values.to_vec(), width * thinnest * part.size.standard_error(1.0))
        }
        Moments::Factor(factor) => {
            let width = width.clamp(*FACTOR_WIDTHS.start(), *FACTOR_WIDTHS.end());
            // Every column adds its rounding, even where the rows are worth fewer.
            let rows = part.size.effective_rows().max(factor.ncols() as f64);
            Grid::new(&entries(factor), width * (thinnest / rows).sqrt())
        }
    }
}

impl Part {
    fn read(self, triangle: Triangle) -> Result<moments::Part, Malformed> {
        let variables = triangle.size;
        let values = match (self.rank, self.values) {
            (None, Values::Plain(values)) => Moments::Packed(values.into()),
            (None, Values::Coded(grid)) => {
                Moments::Packed(Numbers::signed(&grid.read(triangle.len())?, Encoding::Compact))
            }
            (Some(rank), _) if !(1..=variables).contains(&rank) => return Err(MISSHAPEN),
            (Some(rank), values) => {
                let entries = match values {
                    Values::Plain(values) => Numbers::from(values).to_vec(),
                    Values::Coded(grid) => grid.read(variables * rank)?,
                };
                let factor = Array2::from_shape_vec((variables, rank), entries);
                Moments::Factor(factor.map_err(|_| MISSHAPEN)?)
            }
        };
        Ok(moments::Part { rows: self.rows, size: SampleSize::effective(self.freedom), values })
    }
}
