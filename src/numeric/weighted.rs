//! Sums over sites with inverse variances as weights, from which a mean and Cochran's Q follow.

use super::tails::chi_square_tail;

#[derive(Clone, Copy, Default)]
pub(crate) struct WeightedSums {
    pub(crate) weights: f64,
    pub(crate) values: f64,
    pub(crate) squares: f64,
}

impl WeightedSums {
    /// A negative weight takes a site out again.
    pub(crate) fn add(&mut self, weight: f64, value: f64) {
        self.weights += weight;
        self.values += weight * value;
        self.squares += weight * value * value;
    }

    pub(crate) fn mean(self) -> f64 {
        self.values / self.weights
    }

    /// The mean's squared z-score.
    pub(crate) fn of_mean(self) -> f64 {
        self.values * self.values / self.weights
    }

    /// Cochran's Q: the weighted sum of squares about the mean.
    pub(crate) fn spread(self) -> f64 {
        self.squares - self.of_mean()
    }

    /// The p-value of Q, for two sites or more.
    pub(crate) fn cochran(self, sites: usize) -> f64 {
        chi_square_tail(self.spread(), sites - 1)
    }
}
