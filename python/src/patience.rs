//! Waiting for long work without the GIL, and with an ear for Ctrl-C.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use fedheat::runtime::Canceller;
use pyo3::prelude::*;

use crate::failure::Failure;

const SIGNAL_CHECK: Duration = Duration::from_millis(50);

/// Only Python's main thread sees signals, so the work gets a thread of its own.
///
/// It gets a rayon pool of its own too. The global one would be inherited by a forked child without
/// its threads, so everything that may use rayon must pass through here.
pub(crate) fn interruptibly<T: Send + 'static>(
    python: Python<'_>,
    canceller: Option<Canceller>,
    work: impl FnOnce() -> Result<T, Failure> + Send + 'static,
) -> PyResult<T> {
    let (sender, mut receiver) = channel();
    let pool = rayon::ThreadPoolBuilder::new()
        .build()
        .map_err(|error| Failure::run(format!("could not start threads: {error}")))?;
    std::thread::Builder::new().spawn(move || {
        // NumPy may be using the same OpenBLAS.
        let result = fedheat::with_one_blas_thread(|| pool.install(work));
        drop(sender.send(result));
    })?;

    loop {
        let waiting = &mut receiver;
        match python.detach(move || waiting.recv_timeout(SIGNAL_CHECK)) {
            Ok(result) => return Ok(result?),
            Err(RecvTimeoutError::Disconnected) => {
                return Err(Failure::run("the work stopped unexpectedly").into());
            }
            Err(RecvTimeoutError::Timeout) => {
                python
                    .check_signals()
                    .inspect_err(|_| canceller.iter().for_each(Canceller::cancel))?;
            }
        }
    }
}
