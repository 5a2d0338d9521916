//! The times that a result reports.

use std::time::Duration;

/// How long the steps before writing took, for `summary.json`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Timing {
    pub(super) read: Duration,
    pub(super) fit: Duration,
}

impl Timing {
    /// The time spent reading, and fitting.
    pub fn new(read: Duration, fit: Duration) -> Self {
        Self { read, fit }
    }
}
