//! Stopping a long computation between its pieces, and telling how far it has come.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

/// The caller no longer wants the result.
#[derive(Debug, thiserror::Error)]
#[error("the computation was cancelled")]
pub(crate) struct Halted;

/// Whoever waits for a computation.
pub(crate) trait Watcher: Sync {
    fn wants_halt(&self) -> bool;

    /// Hears of each stage at 0, and then at most once for each percent, in rising order.
    fn hear(&self, _stage: &'static str, _percent: u8) {}
}

impl<F: Fn() -> bool + Sync> Watcher for F {
    fn wants_halt(&self) -> bool {
        self()
    }
}

/// Asks between pieces of work whether to go on.
#[derive(Clone, Copy)]
pub(crate) struct Halt<'a>(pub(crate) &'a dyn Watcher);

impl<'a> Halt<'a> {
    pub(crate) const NEVER: Halt<'static> = Halt(&|| false);

    pub(crate) fn check(self) -> Result<(), Halted> {
        if self.0.wants_halt() { Err(Halted) } else { Ok(()) }
    }

    /// Begins work of this many steps, under a name that users see. It may end before its last step.
    pub(crate) fn stage(self, name: &'static str, steps: usize) -> Stage<'a> {
        self.0.hear(name, 0);
        Stage { halt: self, name, steps, done: AtomicUsize::new(0), reported: Mutex::new(0) }
    }
}

/// A named piece of work, whose steps any thread may count.
pub(crate) struct Stage<'a> {
    halt: Halt<'a>,
    name: &'static str,
    steps: usize,
    done: AtomicUsize,
    reported: Mutex<u8>,
}

impl Stage<'_> {
    /// Counts one step, and asks whether to go on.
    pub(crate) fn step(&self) -> Result<(), Halted> {
        let before = self.done.fetch_add(1, Ordering::Relaxed);
        let percent = self.percent(before + 1);
        if percent > self.percent(before) {
            // The lock keeps a slower thread's report from following a later one.
            let mut reported = self.reported.lock().unwrap_or_else(PoisonError::into_inner);
            if percent > *reported {
                *reported = percent;
                self.halt.0.hear(self.name, percent);
            }
        }
        self.halt.check()
    }

    fn percent(&self, done: usize) -> u8 {
        (100 * done as u64 / self.steps.max(1) as u64).min(100) as u8
    }
}

#[cfg(test)]
mod tests {
    use rayon::prelude::*;

    use super::*;

    impl Watcher for Mutex<Vec<u8>> {
        fn wants_halt(&self) -> bool {
            false
        }

        fn hear(&self, _: &'static str, percent: u8) {
            self.lock().unwrap().push(percent);
        }
    }

    #[test]
    fn shares_rise_from_none_to_all_even_with_steps_to_spare() {
        for steps in [0, 1, 3, 100, 12_345] {
            let heard = Mutex::new(Vec::<u8>::new());
            let stage = Halt(&heard).stage("counting", steps);
            (0..steps + 5).into_par_iter().try_for_each(|_| stage.step()).unwrap();

            let heard = heard.lock().unwrap();
            assert!(heard.is_sorted_by(|a, b| a < b), "{heard:?}");
            assert_eq!((heard[0], heard[heard.len() - 1]), (0, 100));
        }
    }

    #[test]
    fn a_step_notices_a_halt() {
        assert!(Halt(&|| true).stage("counting", 1000).step().is_err());
    }
}
