//! Coordinate descent on the few coefficients of a lasso that matter.

use ndarray::ArrayRef2;
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;

use super::kernels::{Term, row};
use super::real::Real;

/// In a fixed order, descent crawls on variables that share a factor, so later sweeps are shuffled.
const SWEEPS_IN_ORDER: u64 = 6;

struct Member {
    index: usize,
    value: f64,
    variance: f64,
    inverse_variance: f64,
    /// Where its Gram entries with the other members start in the cache, once it has moved.
    cached_at: Option<usize>,
}

#[derive(Default)]
pub(crate) struct WorkingSet {
    members: Vec<Member>,
    gradient: Vec<f64>,
    cache: Vec<f64>,
    /// The members' places, in the order of the latest sweep.
    order: Vec<usize>,
    sweeps: u64,
}

impl WorkingSet {
    pub(crate) fn clear(&mut self) {
        self.members.clear();
        self.gradient.clear();
        self.cache.clear();
        self.order.clear();
        self.sweeps = 0;
    }

    pub(crate) fn push(&mut self, index: usize, value: f64, gradient: f64, variance: f64) {
        self.order.push(self.members.len());
        self.members.push(Member {
            index,
            value,
            variance,
            inverse_variance: variance.recip(),
            cached_at: None,
        });
        self.gradient.push(gradient);
    }

    /// The non-zero coefficients.
    pub(crate) fn terms(&self) -> impl Iterator<Item = Term> {
        self.members
            .iter()
            .filter(|member| member.value != 0.0)
            .map(|member| (member.index, member.value))
    }

    pub(crate) fn shift_gradient(&mut self, by: impl Fn(usize) -> f64) {
        self.gradient
            .iter_mut()
            .zip(&self.members)
            .for_each(|(gradient, member)| *gradient += by(member.index));
    }

    pub(crate) fn worst_violation(&self, level: f64) -> f64 {
        let squared = |(member, gradient): (&Member, &f64)| {
            let breach = match member.value {
                0.0 => (gradient.abs() - level).max(0.0),
                value => gradient - level.copysign(value),
            };
            breach * breach * member.inverse_variance
        };
        self.members.iter().zip(&self.gradient).map(squared).fold(0.0, f64::max).sqrt()
    }

    /// Updates each member once, and returns the largest move of the fitted values.
    pub(crate) fn sweep<T: Real>(
        &mut self,
        gram: &ArrayRef2<T>,
        level: f64,
        residual_variance: &mut f64,
    ) -> f64 {
        self.sweeps += 1;
        if self.sweeps > SWEEPS_IN_ORDER {
            self.order.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(self.sweeps));
        }

        let mut largest_move = 0.0_f64;
        for &place in &self.order {
            let Member { index, value, variance, inverse_variance, cached_at } =
                self.members[place];
            let gradient = self.gradient[place];
            let pull = gradient + variance * value;
            let updated = if pull.abs() > level {
                (pull - level.copysign(pull)) * inverse_variance
            } else {
                0.0
            };
            if updated == value {
                continue;
            }

            let step = updated - value;
            let start = cached_at.unwrap_or_else(|| {
                let start = self.cache.len();
                let entries = row(gram, index);
                self.cache.extend(self.members.iter().map(|member| entries[member.index].wide()));
                start
            });
            self.members[place].value = updated;
            self.members[place].cached_at = Some(start);

            for (gradient, entry) in self.gradient.iter_mut().zip(&self.cache[start..]) {
                *gradient -= step * entry;
            }
            *residual_variance += step * (step * variance - 2.0 * gradient);
            largest_move = largest_move.max(step * step * variance);
        }
        largest_move.sqrt()
    }
}
