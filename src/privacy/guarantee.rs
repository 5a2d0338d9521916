//! From (ε, δ) to the noise of a Gaussian mechanism, and back.
//!
//! A mechanism whose noise is 1/μ times its sensitivity is (ε, δ)-private exactly when
//! δ ≥ Φ(μ/2 − ε/μ) − e^ε Φ(−μ/2 − ε/μ) (Balle and Wang, 2018). Several in a row, even if each is
//! chosen from the earlier answers, act as one whose μ² is the sum of theirs (Dong, Roth and Su, 2022).

use statrs::function::erf::erfc;

use crate::Error;

const EPSILONS: std::ops::RangeInclusive<f64> = 1e-3..=100.0;
const DELTAS: std::ops::RangeInclusive<f64> = 1e-30..=0.1;
/// Far more than the rounding errors in the formula.
const MARGIN: f64 = 1e-6;

/// An (ε, δ) of differential privacy, for replacing one row.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Guarantee {
    epsilon: f64,
    delta: f64,
}

impl Guarantee {
    pub(crate) fn new(epsilon: f64, delta: f64) -> Result<Self, Error> {
        for (name, value, range) in [("epsilon", epsilon, EPSILONS), ("delta", delta, DELTAS)] {
            if !range.contains(&value) {
                let (least, most) = range.into_inner();
                return Err(Error::Settings(format!(
                    "`{name}` is {value}, but must be from {least:?} to {most}"
                )));
            }
        }
        Ok(Self { epsilon, delta })
    }

    /// That of a mechanism with this μ, at this δ.
    pub(crate) fn of(strength: f64, delta: f64) -> Self {
        let [_, epsilon] = boundary(|epsilon| delta_of(strength, epsilon) > delta);
        Self { epsilon, delta }
    }

    /// The bound on the logarithm of how much one row can change the chance of any outcome.
    pub fn epsilon(self) -> f64 {
        self.epsilon
    }

    /// The allowance for that bound to fail.
    pub fn delta(self) -> f64 {
        self.delta
    }

    /// The noise's standard deviation over the sensitivity, for the one Gaussian mechanism that a
    /// site's release amounts to.
    pub fn noise_multiplier(self) -> f64 {
        self.strength().recip()
    }

    /// μ.
    pub(crate) fn strength(self) -> f64 {
        let [strength, _] = boundary(|strength| delta_of(strength, self.epsilon) <= self.delta);
        strength * (1.0 - MARGIN)
    }
}

impl std::fmt::Display for Guarantee {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        // Rounded up, so that it never claims too much.
        let epsilon = (self.epsilon * (1.0 - 1e-12) * 1000.0).ceil() / 1000.0;
        write!(f, "ε = {epsilon} and δ = {:e}", self.delta)
    }
}

fn delta_of(strength: f64, epsilon: f64) -> f64 {
    let below = |z: f64| 0.5 * erfc(-z / std::f64::consts::SQRT_2);
    let middle = -epsilon / strength;
    below(middle + strength / 2.0) - (epsilon + below(middle - strength / 2.0).ln()).exp()
}

/// The last positive number at which a condition holds, and the first at which it does not.
pub(crate) fn boundary(holds: impl Fn(f64) -> bool) -> [f64; 2] {
    let mut low = 1e-9_f64;
    let mut high = 1e12;
    for _ in 0..64 {
        let middle = (low * high).sqrt();
        if holds(middle) { low = middle } else { high = middle }
    }
    [low, high]
}
