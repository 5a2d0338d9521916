//! Lets a run stop its roles' computations, and hear of their stages.

use crate::numeric::Watcher;
use crate::runtime::Context;

impl Watcher for Context {
    fn wants_halt(&self) -> bool {
        self.is_cancelled()
    }

    fn hear(&self, stage: &'static str, percent: u8) {
        self.report_progress(stage, percent);
    }
}
