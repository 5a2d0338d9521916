//! Errors and signals, as messages and exit statuses.

use std::fmt::Display;
use std::process::ExitCode;
use std::sync::{Mutex, PoisonError};

use fedheat::input::InputError;
use fedheat::output::OutputError;
use fedheat::runtime::{Canceller, RunError};

use crate::console;

/// Held while results are written, so that a signal waits for the folder to be whole.
static WRITING: Mutex<()> = Mutex::new(());

pub(crate) struct Failure {
    message: String,
    is_users: bool,
}

impl Failure {
    /// Bad usage or input: status 2.
    pub(crate) fn usage(message: impl Display) -> Self {
        Self { message: message.to_string(), is_users: true }
    }

    /// Anything else: status 1.
    pub(crate) fn other(message: impl Display) -> Self {
        Self { message: message.to_string(), is_users: false }
    }

    pub(crate) fn report(self) -> ExitCode {
        console::complain("error", &self.message);
        ExitCode::from(if self.is_users { 2 } else { 1 })
    }
}

impl From<fedheat::Error> for Failure {
    fn from(error: fedheat::Error) -> Self {
        match error {
            fedheat::Error::Run(error) => error.into(),
            fedheat::Error::Message { .. } => Self::other(error),
            _ => Self::usage(error),
        }
    }
}

impl From<RunError> for Failure {
    fn from(error: RunError) -> Self {
        if matches!(error, RunError::Setup(_)) { Self::usage(error) } else { Self::other(error) }
    }
}

impl From<InputError> for Failure {
    fn from(error: InputError) -> Self {
        Self::usage(error)
    }
}

impl From<OutputError> for Failure {
    fn from(error: OutputError) -> Self {
        if matches!(error, OutputError::Occupied(_)) {
            Self::usage(error)
        } else {
            Self::other(error)
        }
    }
}

/// Runs a write that a signal may cancel but not cut off.
pub(crate) fn writing<T>(write: impl FnOnce() -> T) -> T {
    let _guard = WRITING.lock().unwrap_or_else(PoisonError::into_inner);
    write()
}

pub(crate) async fn stop_on_signal(canceller: Canceller, is_resumable: bool) {
    if signal().await.is_some() {
        canceller.cancel();
        writing(|| {
            let remedy = if is_resumable { "; run the same command to resume" } else { "" };
            console::complain("error", format!("interrupted{remedy}"));
            exit_at_once(1)
        })
    }
}

/// Skips the libraries' exit handlers. That of OpenBLAS frees buffers that a running call still uses.
#[allow(unsafe_code)]
fn exit_at_once(status: std::ffi::c_int) -> ! {
    // SAFETY: this is the C library's signature, and the call touches no memory.
    unsafe extern "C" {
        safe fn _exit(status: std::ffi::c_int) -> !;
    }
    _exit(status)
}

#[cfg(unix)]
async fn signal() -> Option<()> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut interrupt = signal(SignalKind::interrupt()).ok()?;
    let mut terminate = signal(SignalKind::terminate()).ok()?;
    tokio::select! {
        received = interrupt.recv() => received,
        received = terminate.recv() => received,
    }
}

#[cfg(not(unix))]
async fn signal() -> Option<()> {
    tokio::signal::ctrl_c().await.ok()
}
