//! Who may stop a folder's writing, and who hears of its progress.

use std::io::{self, Write};
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use crate::numeric::{Halt, Watcher};
use crate::runtime::Canceller;

type Listener = dyn Fn(&'static str, u8) + Send + Sync + RefUnwindSafe;

#[derive(Clone, Default)]
pub(super) struct Watch {
    pub(super) canceller: Option<Canceller>,
    pub(super) listener: Option<Arc<Listener>>,
}

impl std::fmt::Debug for Watch {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Watch").field("canceller", &self.canceller).finish_non_exhaustive()
    }
}

impl Watcher for Watch {
    fn wants_halt(&self) -> bool {
        self.canceller.as_ref().is_some_and(Canceller::is_cancelled)
    }

    fn hear(&self, stage: &'static str, percent: u8) {
        if let Some(listener) = &self.listener {
            listener(stage, percent);
        }
    }
}

/// A writer that fails after a halt, so that no file is too long to stop.
pub(super) struct Stoppable<'a, W>(pub(super) W, pub(super) Halt<'a>);

impl<W: Write> Write for Stoppable<'_, W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.1.check().map_err(io::Error::other)?;
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
