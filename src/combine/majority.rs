//! What most sites do, against which a few can be judged.

/// Two sites cannot outvote each other.
pub(crate) const FEWEST_SITES: usize = 3;
/// A site is far out if it is this many times farther than the majority.
pub(super) const CONTRAST: f64 = 3.0;

/// The most sites, of so many, that can stand apart at once.
pub(crate) fn minority(sites: usize) -> usize {
    if sites < FEWEST_SITES { 0 } else { ((sites - 1) / 3).max(1) }
}

/// The largest of the values once a minority's are set aside.
pub(super) fn majority_limit(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    let place = minority(values.len());
    *values.select_nth_unstable_by(place, |a, b| b.total_cmp(a)).1
}
