//! Steadying many noisy estimates of one kind by each other.

/// The mean of some estimates, and how much of their spread about it is more than noise.
pub(super) struct Shrinking {
    mean: f64,
    own_weight: f64,
}

impl Shrinking {
    /// `noise` gives the variance of one estimate's error, from their mean.
    pub(super) fn of(values: impl Iterator<Item = f64>, noise: impl FnOnce(f64) -> f64) -> Self {
        let [mut count, mut sum, mut squares] = [0.0; 3];
        for value in values {
            count += 1.0;
            sum += value;
            squares += value * value;
        }
        let mean = sum / count;
        let spread = (squares / count - mean * mean).max(0.0);
        Self { mean, own_weight: (1.0 - noise(mean) / spread).max(0.0) }
    }

    pub(super) fn apply(&self, value: f64) -> f64 {
        self.mean + self.own_weight * (value - self.mean)
    }
}
