//! Stopping a long computation between its pieces.

/// The caller no longer wants the result.
#[derive(Debug, thiserror::Error)]
#[error("the computation was cancelled")]
pub(crate) struct Halted;

/// Asks between pieces of work whether to go on.
#[derive(Clone, Copy)]
pub(crate) struct Halt<'a>(pub(crate) &'a (dyn Fn() -> bool + Sync));

impl Halt<'_> {
    pub(crate) const NEVER: Halt<'static> = Halt(&|| false);

    pub(crate) fn check(self) -> Result<(), Halted> {
        if (self.0)() { Err(Halted) } else { Ok(()) }
    }
}
