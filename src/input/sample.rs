//! Where a column's values usually lie, whatever a few of its rows hold.

/// This many rows, evenly spaced, place the quartiles well enough, and cost nothing to sort.
const MOST_ROWS: usize = 500;
/// The normal distribution's interquartile range, in standard deviations.
const NORMAL_IQR: f64 = 1.349;

pub(super) struct Sample {
    pub(super) sorted: Vec<f64>,
    pub(super) median: f64,
    /// The standard deviation that the quartiles suggest.
    pub(super) spread: f64,
}

impl Sample {
    pub(super) fn of(values: &[f64]) -> Self {
        let present = values.iter().copied().filter(|value| !value.is_nan());
        let mut sorted: Vec<f64> =
            present.step_by(values.len().div_ceil(MOST_ROWS).max(1)).collect();
        sorted.sort_unstable_by(f64::total_cmp);

        let spread = (quantile(&sorted, 0.75) - quantile(&sorted, 0.25)) / NORMAL_IQR;
        Self { median: quantile(&sorted, 0.5), spread, sorted }
    }
}

/// As spreadsheets, R and NumPy interpolate it. It is NaN for no values.
pub(super) fn quantile(sorted: &[f64], share: f64) -> f64 {
    let place = share * (sorted.len() as f64 - 1.0);
    let at = |place: f64| sorted.get(place as usize).copied().unwrap_or(f64::NAN);
    at(place.floor()) + place.fract() * (at(place.ceil()) - at(place.floor()))
}
