//! A site's values for all entries, rounded in standard errors.
//!
//! Each value travels as a multiple of one step. The reader adds the rounding's variance to the
//! entries' variances, so that the tests allow for it. Both ends tell from the multiples which
//! entries are large enough to get a precise variance, so no list of them is sent.

use serde::{Deserialize, Serialize};

use super::grid::{check_step, wide_enough};
use super::integers::Integers;
use super::variances::{VarianceModel, Variances, places_where};
use crate::Encoding;
use crate::combine::summary;
use crate::heat::wire::Malformed;
use crate::numeric::SampleSize;
use crate::numeric::packed::{Numbers, nearest};
use crate::numeric::triangle::Triangle;

/// Steps wider than this many standard errors are dithered: each entry's grid is shifted by a known
/// random amount, which makes its error plain noise. Otherwise equal rounded values would mislead
/// the tuning and the tests.
const WIDEST_WITHOUT_DITHER: f64 = 0.3;
/// A value of at least this many standard errors gets a precise variance. A smaller one is not
/// significant on its own account, whatever its exact variance.
const NOTABLE: f64 = 1.7;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Summary {
    pub(super) scales: Vec<f32>,
    step: f64,
    /// The seed of the shifts, if there are any.
    dither: Option<u32>,
    /// What the rounding adds to the variance of one row.
    pub(super) rounding_variance: f32,
    /// Each value in steps. A diagonal entry is sent as its distance from 1.
    multiples: Integers,
    /// An entry whose multiple is at least this large has a precise variance.
    least_notable: u32,
    variances: Option<Variances>,
}

/// A summary that can be written at any step.
pub(super) struct Draft {
    scales: Vec<f32>,
    values: Vec<f64>,
    model: Option<VarianceModel>,
    size: SampleSize,
    seed: u32,
    are_all_notable: bool,
}

impl Draft {
    pub(super) fn new(summary: &summary::Summary, size: SampleSize, seed: u32) -> Self {
        let triangle = Triangle { size: summary.scales.len() };
        let mut values = summary.values.to_vec();
        (0..triangle.size).for_each(|row| values[triangle.row_start(row)] -= 1.0);

        let model =
            summary.variances.as_ref().map(|variances| VarianceModel::new(variances, triangle));
        let scales = summary.scales.iter().map(|scale| *scale as f32).collect();
        Self { scales, values, model, size, seed, are_all_notable: false }
    }

    /// Gives every entry a precise variance.
    pub(super) fn with_all_variances(self) -> Self {
        Self { are_all_notable: true, ..self }
    }

    /// The summary at a step of `width` standard errors.
    pub(super) fn write(&self, width: f64) -> Summary {
        let triangle = Triangle { size: self.scales.len() };
        let typical = self.model.as_ref().map_or(1.0, |model| model.typical);
        let error = self.size.standard_error(typical);
        let step = wide_enough(width * error, &self.values);
        let dither = (width > WIDEST_WITHOUT_DITHER).then_some(self.seed);

        let per_step = step.recip();
        let mut multiples: Vec<i32> = match dither {
            None => self.values.iter().map(|value| nearest(value * per_step)).collect(),
            Some(seed) => {
                let shifted = self.values.iter().zip(shifts(seed));
                shifted
                    .map(|(value, shift)| nearest(shift.sign * value * per_step + shift.size))
                    .collect()
            }
        };
        for start in (0..triangle.size).map(|row| triangle.row_start(row)) {
            multiples[start] = nearest(self.values[start] * per_step);
        }

        // A value of one step may be mere rounding when steps are wide, so two are needed.
        let least_notable = ((NOTABLE * error * per_step).ceil() as u32).max(2);
        let least_notable = if self.are_all_notable { 0 } else { least_notable };
        let notable = notable(&multiples, least_notable, triangle);
        Summary {
            scales: self.scales.clone(),
            step,
            dither,
            rounding_variance: (self.size.effective_rows() * step * step / 12.0) as f32,
            variances: self.model.as_ref().map(|model| model.write(&notable)),
            multiples: Integers::new(multiples),
            least_notable,
        }
    }
}

impl Summary {
    pub(super) fn is_dithered(&self) -> bool {
        self.dither.is_some()
    }

    pub(crate) fn read(self, triangle: Triangle) -> Result<summary::Summary, Malformed> {
        let Self { step, dither, .. } = self;
        let rounding = f64::from(self.rounding_variance);
        check_step(step)?;
        if !(rounding >= 0.0 && rounding.is_finite()) {
            return Err("its rounding is out of range");
        }

        let multiples = self.multiples.read(triangle.len())?;
        let mut values: Vec<f64> = match dither {
            None => multiples.iter().map(|multiple| step * f64::from(*multiple)).collect(),
            Some(seed) => {
                let shifted = multiples.iter().zip(shifts(seed));
                shifted
                    .map(|(multiple, shift)| {
                        step * shift.sign * (f64::from(*multiple) - shift.size)
                    })
                    .collect()
            }
        };
        for start in (0..triangle.size).map(|row| triangle.row_start(row)) {
            values[start] = 1.0 + step * f64::from(multiples[start]);
        }

        let variances = match self.variances {
            Some(sent) => {
                let notable = notable(&multiples, self.least_notable, triangle);
                Some(with_rounding(sent.read(&notable, triangle)?, rounding))
            }
            None => dither.map(|_| {
                with_rounding(values.iter().copied().map(summary::gaussian_variance), rounding)
            }),
        };
        Ok(summary::Summary {
            scales: self.scales.into_iter().map(f64::from).collect(),
            values: Numbers::signed(&values, Encoding::Compact),
            variances,
        })
    }
}

fn with_rounding(variances: impl Iterator<Item = f64>, rounding: f64) -> Numbers {
    Numbers::variances_from(variances.map(|variance| variance + rounding), Encoding::Compact)
}

/// The places of the diagonal and of the multiples that are at least this large, in order.
fn notable(multiples: &[i32], least: u32, triangle: Triangle) -> Vec<u32> {
    let mut places = places_where(multiples, |multiple| multiple.unsigned_abs() >= least);
    places.extend((0..triangle.size).map(|row| triangle.row_start(row) as u32));
    places.sort();
    places.dedup();
    places
}

/// A uniform shift of up to half a step. Its sign is applied to the value instead, so that the
/// multiples lean one way and take fewer bits.
struct Shift {
    sign: f64,
    size: f64,
}

/// The dither of each entry in turn. It comes from SplitMix64, which is written out because the
/// wire must never change with a dependency.
fn shifts(seed: u32) -> impl Iterator<Item = Shift> {
    (u64::from(seed) << 32..).map(|place| {
        let bits = place.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        let size = f64::from((bits >> 32) as u32) / 2_f64.powi(33);
        Shift { sign: if bits >> 31 & 1 == 0 { 1.0 } else { -1.0 }, size }
    })
}
