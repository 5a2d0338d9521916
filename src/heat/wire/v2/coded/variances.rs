//! Variances, as a factor for each variable and corrections where those fall short.
//!
//! All of it works on the bits of an `f32`, which grow nearly as its logarithm does, and come out
//! the same on every machine.

use serde::{Deserialize, Serialize};

use super::integers::{DAMAGED, Integers};
use crate::heat::wire::Malformed;
use crate::numeric::packed::Numbers;
use crate::numeric::triangle::Triangle;

/// Dropping this many of an `f32`'s bits leaves its level: a logarithm in units of 1/1024 of a
/// doubling.
const LEVEL_SHIFT: u32 = 13;
const LEVEL_OF_ONE: i32 = (1.0_f32.to_bits() >> LEVEL_SHIFT) as i32;
/// A level that is read is clamped to 40 doublings either side of 1, so that any message gives
/// finite, positive variances.
const LEVELS: std::ops::RangeInclusive<i32> = -(40 << 10)..=40 << 10;
/// A variable's factor drops this many bits of its level, which makes steps of 2%.
const FACTOR_SHIFT: u32 = 5;
/// Where a test could turn on the variance, its correction drops this many bits, which makes steps
/// of 4%.
const FINE_SHIFT: u32 = 6;
/// Any other correction drops this many bits. Its step is a doubling, so it costs bits only under
/// heavy tails.
const COARSE_SHIFT: u32 = 10;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Variances {
    factors: Integers,
    /// Each notable entry's correction, in the triangle's order.
    fine: Integers,
    /// Those of the other entries that have one, and how many entries are skipped before each.
    coarse: Integers,
    skipped: Integers,
}

/// A site's variances, ready to be written beside values at any step.
pub(super) struct VarianceModel {
    factors: Vec<i32>,
    /// Each entry's level, less its two factors'.
    remainders: Vec<i32>,
    /// The variance at the pairs' mean level.
    pub(super) typical: f64,
}

impl VarianceModel {
    /// Fits each pair's level as the sum of its two variables' factors, and keeps what remains.
    pub(super) fn new(variances: &Numbers, triangle: Triangle) -> Self {
        let mut levels: Vec<i32> = Vec::with_capacity(triangle.len());
        let mut line = vec![0.0; triangle.size];
        for row in 0..triangle.size {
            variances.read(triangle.row_start(row), &mut line[row..]);
            levels.extend(line[row..].iter().copied().map(level_of));
        }

        let mut sums = vec![0_i64; triangle.size];
        for row in 0..triangle.size {
            let pairs = &levels[triangle.row_start(row) + 1..triangle.row_start(row + 1)];
            sums[row + 1..]
                .iter_mut()
                .zip(pairs)
                .for_each(|(sum, level)| *sum += i64::from(*level));
            sums[row] += pairs.iter().copied().map(i64::from).sum::<i64>();
        }

        let others = (triangle.size as i64 - 1).max(1);
        let mean = sums.iter().sum::<i64>() / others / triangle.size as i64;
        let factor = |sum: &i64| rounded((sum / others - mean / 2) as i32, FACTOR_SHIFT);
        let factors: Vec<i32> = sums.iter().map(factor).collect();

        for (row, own) in factors.iter().enumerate() {
            let entries = levels[triangle.row_start(row)..].iter_mut().zip(&factors[row..]);
            entries.for_each(|(level, other)| *level -= (own + other) << FACTOR_SHIFT);
        }
        Self { factors, remainders: levels, typical: variance_at(mean as i32) }
    }

    /// `notable` holds places in the triangle, in order.
    pub(super) fn write(&self, notable: &[u32]) -> Variances {
        let fine =
            notable.iter().map(|place| rounded(self.remainders[*place as usize], FINE_SHIFT));

        let far_off =
            places_where(&self.remainders, |remainder| rounded(remainder, COARSE_SHIFT) != 0);
        let mut coarse = Vec::new();
        let mut skipped = Vec::new();
        let mut next = 0;
        for place in far_off.into_iter().filter(|place| notable.binary_search(place).is_err()) {
            coarse.push(rounded(self.remainders[place as usize], COARSE_SHIFT));
            skipped.push((place - next).cast_signed());
            next = place + 1;
        }

        let lists = [self.factors.clone(), fine.collect(), coarse, skipped];
        let [factors, fine, coarse, skipped] = lists.map(Integers::new);
        Variances { factors, fine, coarse, skipped }
    }
}

impl Variances {
    pub(super) fn read(
        self,
        notable: &[u32],
        triangle: Triangle,
    ) -> Result<impl Iterator<Item = f64> + use<>, Malformed> {
        let factors = self.factors.read(triangle.size)?;
        let mut levels: Vec<i32> = Vec::with_capacity(triangle.len());
        for (row, own) in factors.iter().enumerate() {
            levels.extend(
                factors[row..].iter().map(|other| own.wrapping_add(*other) << FACTOR_SHIFT),
            );
        }

        let mut correct = |place: usize, correction: i32| {
            levels
                .get_mut(place)
                .map(|level| *level = level.wrapping_add(correction))
                .ok_or(DAMAGED)
        };
        for (place, fine) in notable.iter().zip(self.fine.read(notable.len())?) {
            correct(*place as usize, fine << FINE_SHIFT)?;
        }
        let count = self.coarse.len().min(triangle.len());
        let mut next = 0_usize;
        for (skipped, coarse) in self.skipped.read(count)?.into_iter().zip(self.coarse.read(count)?)
        {
            let place = next.saturating_add(skipped.cast_unsigned() as usize);
            correct(place, coarse << COARSE_SHIFT)?;
            next = place + 1;
        }

        Ok(levels.into_iter().map(variance_at))
    }
}

/// The places of the values for which `holds` is true. It has no branch, since which way one would
/// go is a matter of chance.
pub(super) fn places_where(values: &[i32], holds: impl Fn(i32) -> bool) -> Vec<u32> {
    const BLOCK: usize = 1024;
    let mut places = Vec::new();
    let mut found = [0; BLOCK];
    for (block, start) in values.chunks(BLOCK).zip((0..).step_by(BLOCK)) {
        let mut count = 0;
        for (value, place) in block.iter().zip(start..) {
            found[count] = place;
            count += usize::from(holds(*value));
        }
        places.extend(&found[..count]);
    }
    places
}

/// The level in steps of 2 to the power `shift`, to the nearest.
fn rounded(level: i32, shift: u32) -> i32 {
    (level + (1 << (shift - 1))) >> shift
}

fn level_of(variance: f64) -> i32 {
    ((variance as f32).to_bits() >> LEVEL_SHIFT) as i32 - LEVEL_OF_ONE
}

fn variance_at(level: i32) -> f64 {
    let level = level.clamp(*LEVELS.start(), *LEVELS.end()) + LEVEL_OF_ONE;
    f32::from_bits((level as u32) << LEVEL_SHIFT).into()
}
