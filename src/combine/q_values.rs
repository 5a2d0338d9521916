//! Benjamini and Hochberg's q-values for very many tests, of which few are ever looked up.
//!
//! A q-value is a rising step function of the p-value. Finding its steps takes a sort of the bare
//! p-values, with no places attached, and no q-value is written until it is asked for.

use rayon::prelude::*;

pub(crate) struct QValues {
    p_values: Vec<f64>,
    /// In rising order. Past the last, the q-value is 1.
    steps: Vec<Step>,
}

/// The q-value of the p-values up to `p` that no earlier step covers.
struct Step {
    p: f64,
    q: f64,
}

impl QValues {
    /// Values of 1 may stand in for places that are not among the `tests`.
    pub(crate) fn new(p_values: Vec<f64>, tests: usize) -> Self {
        let mut sorted = Vec::with_capacity(p_values.len());
        sorted.extend(p_values.iter().copied().filter(|p| *p < 1.0));
        // The bits of non-negative numbers order like the numbers.
        sorted.par_sort_unstable_by_key(|p| p.to_bits());

        let mut steps = Vec::new();
        let mut least = 1.0;
        for (rank, p) in sorted.into_iter().enumerate().rev() {
            let q = p * tests as f64 / (rank + 1) as f64;
            if q < least {
                steps.push(Step { p, q });
                least = q;
            }
        }
        steps.reverse();
        Self { p_values, steps }
    }

    pub(crate) fn get(&self, place: usize) -> f64 {
        let p = self.p_values[place];
        let step = self.steps.partition_point(|step| step.p < p || p.is_nan());
        self.steps.get(step).map_or(1.0, |step| step.q)
    }

    /// The least q-value, which is Simes's p-value for "no test has an effect".
    pub(crate) fn least(&self) -> f64 {
        self.steps.first().map_or(1.0, |step| step.q)
    }

    /// Tells whether a place's q-value is at most `level`, without looking it up.
    pub(crate) fn within(&self, level: f64) -> impl Fn(usize) -> bool {
        let passed = &self.steps[..self.steps.partition_point(|step| step.q <= level)];
        let largest_p = passed.last().map_or(f64::NEG_INFINITY, |step| step.p);
        move |place| level >= 1.0 || self.p_values[place] <= largest_p
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    /// By the definition: the least rate at which any threshold that passes the p-value is kept.
    fn benjamini_hochberg(p_values: Vec<f64>, tests: usize) -> Vec<f64> {
        let rate = |limit: f64| {
            limit * tests as f64 / p_values.iter().filter(|p| **p <= limit).count() as f64
        };
        let rates: Vec<(f64, f64)> =
            p_values.iter().filter(|p| **p < 1.0).map(|p| (*p, rate(*p))).collect();
        p_values
            .iter()
            .map(|p| rates.iter().filter(|it| it.0 >= *p).fold(1.0, |least, it| it.1.min(least)))
            .collect()
    }

    #[test]
    fn q_values_match_a_worked_example() {
        let q = QValues::new(vec![0.04, 0.001, 1.0, 0.03, 0.5], 4);
        for (place, expected) in [0.16 / 3.0, 0.004, 1.0, 0.16 / 3.0, 0.5].into_iter().enumerate() {
            assert!((q.get(place) - expected).abs() < 1e-12);
        }
    }

    #[test]
    fn steps_give_the_q_values_of_a_full_ranking() {
        let mut random = crate::random::stream(1, "q-values", "");
        for power in [1, 2, 6] {
            // So few different values give ties and zeros.
            let draws = (0..500).map(|_| f64::from(random.random_range(0..=200_u8)) / 200.0);
            let mut p_values: Vec<f64> = draws.map(|draw| draw.powi(power)).collect();
            p_values.extend([1.0; 20]);

            let expected = benjamini_hochberg(p_values.clone(), 500);
            let q_values = QValues::new(p_values, 500);
            assert_eq!(q_values.least(), expected.iter().copied().fold(1.0, f64::min));
            for (place, expected) in expected.into_iter().enumerate() {
                assert_eq!(q_values.get(place), expected);
                for level in [0.0, 0.05, 0.5, 1.0] {
                    assert_eq!(q_values.within(level)(place), expected <= level);
                }
            }
        }
    }
}
