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

/// A member whose coefficient is not zero.
pub(crate) struct Active {
    /// Its place in the set.
    pub(crate) place: usize,
    pub(crate) index: usize,
    pub(crate) value: f64,
    pub(crate) gradient: f64,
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

    pub(crate) fn len(&self) -> usize {
        self.members.len()
    }

    pub(crate) fn active(&self) -> impl Iterator<Item = Active> {
        let members = self.members.iter().zip(&self.gradient).enumerate();
        let all = members.map(|(place, (&Member { index, value, .. }, &gradient))| Active {
            place,
            index,
            value,
            gradient,
        });
        all.filter(|member| member.value != 0.0)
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
        for turn in 0..self.order.len() {
            let place = self.order[turn];
            let Member { value, variance, inverse_variance, .. } = self.members[place];
            let gradient = self.gradient[place];
            let pull = gradient + variance * value;
            let updated = if pull.abs() > level {
                (pull - level.copysign(pull)) * inverse_variance
            } else {
                0.0
            };
            if updated != value {
                self.assign(place, updated, gram, residual_variance);
                largest_move = largest_move.max((updated - value).powi(2) * variance);
            }
        }
        largest_move.sqrt()
    }

    /// Gives one member a new value, and keeps the gradient and the residual variance up to date.
    #[inline(always)]
    pub(crate) fn assign<T: Real>(
        &mut self,
        place: usize,
        updated: f64,
        gram: &ArrayRef2<T>,
        residual_variance: &mut f64,
    ) {
        let Member { index, value, variance, cached_at, .. } = self.members[place];
        let start = cached_at.unwrap_or_else(|| {
            let start = self.cache.len();
            let entries = row(gram, index);
            self.cache.extend(self.members.iter().map(|member| entries[member.index].wide()));
            start
        });
        self.members[place].value = updated;
        self.members[place].cached_at = Some(start);

        let step = updated - value;
        *residual_variance += step * (step * variance - 2.0 * self.gradient[place]);
        for (gradient, entry) in self.gradient.iter_mut().zip(&self.cache[start..]) {
            *gradient -= step * entry;
        }
    }
}
