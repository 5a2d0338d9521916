//! Turns panics into errors, so that one role's panic does not spread to the rest of a run.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Runs `work`, and turns a panic into its message.
pub(crate) fn catch_panic<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| match panic.downcast::<String>() {
        Ok(message) => *message,
        Err(panic) => panic.downcast_ref::<&str>().copied().unwrap_or("no message").to_owned(),
    })
}

/// Like [`catch_panic`], but the panic is not printed. Every other panic, on this thread or any
/// other, still reaches the hook that the host had set.
#[cfg(feature = "files")]
pub(crate) fn catch_panic_quietly<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    static WRAP_HOOK: std::sync::Once = std::sync::Once::new();
    thread_local!(static IS_QUIET: std::cell::Cell<bool> = const { std::cell::Cell::new(false) });

    // A thread that is unwinding may not change the hook, and a panic that aborts must be seen.
    if cfg!(panic = "unwind") && !std::thread::panicking() {
        WRAP_HOOK.call_once(|| {
            let hosts_hook = std::panic::take_hook();
            std::panic::set_hook(Box::new(move |panic| {
                if !IS_QUIET.get() {
                    hosts_hook(panic);
                }
            }));
        });
    }

    let was_quiet = IS_QUIET.replace(true);
    let outcome = catch_panic(work);
    IS_QUIET.set(was_quiet);
    outcome
}

/// Locks a mutex even if a panic has poisoned it; that panic is reported where it was caught.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
