//! The two parts of an estimate, which most of the aggregator's steps treat side by side.

/// One thing for the common part and one for the deviations.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Both<T = f64> {
    pub(crate) common: T,
    pub(crate) deviation: T,
}
