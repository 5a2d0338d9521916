//! Numbers without units, held as compactly as they travelled.

use serde::{Deserialize, Serialize};

/// No statistic of real data comes near this, and sums of its powers stay finite.
pub(crate) const LARGEST: f64 = 1e15;
const LEAST_VARIANCE: f64 = 1e-9;
/// A short variance is bits 13 to 28 of an f32 from 2⁻³²: six bits of exponent and ten of mantissa.
const SHORT_SHIFT: u32 = 13;
const SHORT_ORIGIN: u32 = (127 - 32) << 23;
/// Adding 1.5 · 2⁵² leaves the nearest integer in the low bits.
const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;

/// How exactly numbers travel.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Encoding {
    /// 16 bits each, on a scale that does not depend on the data's units
    Compact,
    /// 64 bits each
    Exact,
    /// Rounded in standard errors and entropy-coded: about 5 bits each, or fewer to fit a byte budget
    #[default]
    Coded,
}

impl Encoding {
    /// In memory, and at most on the wire.
    pub(crate) fn bytes_per_number(self) -> usize {
        if self == Self::Exact { 8 } else { 2 }
    }
}

#[derive(Debug, Clone)]
pub(crate) enum Numbers {
    Exact(Vec<u8>),
    /// Signed multiples of one step.
    Stepped {
        step: f64,
        multiples: Vec<u8>,
    },
    /// Positive numbers to three digits.
    Short(Vec<u8>),
}

fn pack<const WIDTH: usize>(
    values: impl Iterator<Item = f64>,
    code: impl Fn(f64) -> [u8; WIDTH],
) -> Vec<u8> {
    values.map(code).collect::<Vec<_>>().into_flattened()
}

/// The nearest integer, for a value within the range of `i32`. Unlike `round`, it needs no call.
#[inline]
pub(crate) fn nearest(value: f64) -> i32 {
    (value + ROUNDER).to_bits() as i32
}

pub(crate) fn narrowed(values: &[f64]) -> Vec<f32> {
    values.iter().map(|value| *value as f32).collect()
}

pub(crate) fn widened(values: Vec<f32>) -> Vec<f64> {
    values.into_iter().map(f64::from).collect()
}

impl Numbers {
    pub(crate) fn signed(values: &[f64], encoding: Encoding) -> Self {
        if encoding == Encoding::Exact {
            return Self::Exact(pack(values.iter().copied(), f64::to_le_bytes));
        }

        // The bits of a size order like the size, and compare faster.
        let largest =
            f64::from_bits(values.iter().map(|value| value.abs().to_bits()).max().unwrap_or(0));
        let step = largest.max(1.0) / f64::from(i16::MAX);

        let steps_per_unit = step.recip();
        let multiples = pack(values.iter().copied(), |value| {
            (nearest(value * steps_per_unit) as i16).to_le_bytes()
        });
        Self::Stepped { step, multiples }
    }

    pub(crate) fn variances(values: &[f64], encoding: Encoding) -> Self {
        Self::variances_from(values.iter().copied(), encoding)
    }

    /// The same of values that are never all held at full width.
    pub(crate) fn variances_from(values: impl Iterator<Item = f64>, encoding: Encoding) -> Self {
        match encoding {
            Encoding::Exact => Self::Exact(pack(values, |value| {
                value.clamp(LEAST_VARIANCE, LARGEST).to_le_bytes()
            })),
            Encoding::Compact | Encoding::Coded => Self::Short(pack(values, |value| {
                let bits = (value.clamp(LEAST_VARIANCE, LEAST_VARIANCE.recip()) as f32).to_bits();
                (((bits - SHORT_ORIGIN + (1 << (SHORT_SHIFT - 1))) >> SHORT_SHIFT) as u16)
                    .to_le_bytes()
            })),
        }
    }

    pub(crate) fn iter(&self, count: usize) -> impl Iterator<Item = f64> {
        (0..count).map(|index| self.get(index))
    }

    pub(crate) fn to_vec(&self) -> Vec<f64> {
        let count = match self {
            Self::Exact(bytes) => bytes.len() / 8,
            Self::Stepped { multiples: bytes, .. } | Self::Short(bytes) => bytes.len() / 2,
        };
        let mut values = vec![0.0; count];
        self.read(0, &mut values);
        values
    }

    #[inline]
    pub(crate) fn get(&self, index: usize) -> f64 {
        let mut one = [0.0];
        self.read(index, &mut one);
        one[0]
    }

    /// Fills `out` with the numbers from `start` on.
    #[inline]
    pub(crate) fn read(&self, start: usize, out: &mut [f64]) {
        fn unpack<const WIDTH: usize>(
            bytes: &[u8],
            start: usize,
            out: &mut [f64],
            value: impl Fn([u8; WIDTH]) -> f64,
        ) {
            out.iter_mut()
                .zip(&bytes.as_chunks().0[start..])
                .for_each(|(out, code)| *out = value(*code));
        }
        match self {
            Self::Exact(bytes) => unpack(bytes, start, out, f64::from_le_bytes),
            Self::Stepped { step, multiples } => {
                unpack(multiples, start, out, |code| step * f64::from(i16::from_le_bytes(code)))
            }
            Self::Short(bytes) => unpack(bytes, start, out, |code| {
                f32::from_bits((u32::from(u16::from_le_bytes(code)) << SHORT_SHIFT) + SHORT_ORIGIN)
                    .into()
            }),
        }
    }

    /// Whether there are exactly `count` numbers, none of them NaN or larger in size than `limit`.
    pub(crate) fn are_within(&self, count: usize, limit: f64) -> bool {
        match self {
            Self::Exact(bytes) => {
                bytes.len() == 8 * count && self.iter(count).all(|value| value.abs() <= limit)
            }
            Self::Stepped { step, multiples } => {
                multiples.len() == 2 * count && step.abs() * -f64::from(i16::MIN) <= limit
            }
            Self::Short(bytes) => bytes.len() == 2 * count,
        }
    }

    /// Whether there are exactly `count` numbers, all fit to be variances.
    pub(crate) fn are_variances(&self, count: usize) -> bool {
        self.are_within(count, LARGEST)
            && (matches!(self, Self::Short(_))
                || self.iter(count).all(|value| value >= LEAST_VARIANCE))
    }
}
