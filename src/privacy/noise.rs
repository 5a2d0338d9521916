//! Adding noise to sums, out of a budget that cannot be overdrawn.

use prio::dp::Rational;
use prio::dp::distributions::DiscreteGaussian;
use rand::CryptoRng;
use rand::distr::Distribution;

use super::queries::Sums;

/// The budget is μ², in this many parts.
pub(crate) const PARTS: u32 = 300;

/// The noise cannot be drawn, which no checked guarantee leads to.
#[derive(Debug)]
pub(crate) struct OutOfRange;

pub(crate) struct Noise<R> {
    strength: f64,
    parts_left: u32,
    random: R,
}

/// Noised sums, and the standard deviation of their noise.
pub(crate) struct Answer {
    pub(crate) values: Vec<f64>,
    pub(crate) noise: f64,
}

impl<R: CryptoRng> Noise<R> {
    pub(crate) fn new(strength: f64, random: R) -> Self {
        Self { strength, parts_left: PARTS, random }
    }

    pub(crate) fn strength(&self) -> f64 {
        self.strength
    }

    pub(crate) fn add(&mut self, sums: Sums, parts: u32) -> Result<Answer, OutOfRange> {
        self.add_widened(sums, parts, |_| false)
    }

    /// The places that `is_doubled` names get twice the variance.
    pub(crate) fn add_widened(
        &mut self,
        sums: Sums,
        parts: u32,
        is_doubled: impl Fn(usize) -> bool,
    ) -> Result<Answer, OutOfRange> {
        self.parts_left = self.parts_left.checked_sub(parts).ok_or(OutOfRange)?;
        let noise =
            sums.sensitivity / (self.strength * (f64::from(parts) / f64::from(PARTS)).sqrt());
        let usual = sampler(noise)?;
        let doubled = sampler(noise * std::f64::consts::SQRT_2)?;

        let add_noise = |(place, sum): (usize, i64)| {
            let drawn = if is_doubled(place) { &doubled } else { &usual }.sample(&mut self.random);
            Ok((i128::from(sum) + i128::try_from(drawn).map_err(|_| OutOfRange)?) as f64)
        };
        let values =
            sums.values.into_iter().enumerate().map(add_noise).collect::<Result<_, _>>()?;
        Ok(Answer { values, noise })
    }
}

/// It is exact, in integers of any size. One more than is asked for makes a discrete Gaussian as
/// private as a continuous one.
fn sampler(spread: f64) -> Result<DiscreteGaussian, OutOfRange> {
    let spread = Rational::from_unsigned((spread.ceil() as u128).saturating_add(1), 1);
    spread.and_then(DiscreteGaussian::new).map_err(|_| OutOfRange)
}
