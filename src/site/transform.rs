//! What a site does to each variable's values before anything else.

use crate::choice::choice;
use crate::numeric::ranks::normal_scores;

choice! {
    /// What each site does to its values first.
    Transform {
        /// Nothing
        #[default]
        None,
        /// Natural logarithms, for positive data
        Log,
        /// Normal quantiles of the ranks (nonparanormal), for any monotone distortion
        Rank
    }
}

impl Transform {
    /// Transforms one variable's values, and leaves its gaps.
    pub(super) fn apply(self, values: &mut [f64], weights: Option<&[f64]>) {
        match self {
            Self::None => {}
            Self::Log => values.iter_mut().for_each(|value| *value = value.ln()),
            Self::Rank => {
                let rows = (0..values.len()).filter(|row| !values[*row].is_nan());
                let weighted = rows.map(|row| (values[row], weights.map_or(1.0, |all| all[row])));
                let (mut observed, weights): (Vec<f64>, Vec<f64>) = weighted.unzip();
                normal_scores(&mut observed, &weights);
                let places = values.iter_mut().filter(|value| !value.is_nan());
                places.zip(observed).for_each(|(value, score)| *value = score);
            }
        }
    }
}
