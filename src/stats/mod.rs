//! Pure, synchronous numerics. Work is split into pieces of fixed size and combined in a fixed
//! order, so that results never depend on the number of threads.

pub(crate) mod blas;
pub(crate) mod columns;
pub(crate) mod crossfit;
pub(crate) mod debias;
pub(crate) mod definite;
pub(crate) mod inference;
pub(crate) mod kernels;
pub(crate) mod lasso;
pub(crate) mod levels;
pub(crate) mod nodewise;
pub(crate) mod packed;
pub(crate) mod polish;
pub(crate) mod pooling;
pub(crate) mod products;
pub(crate) mod real;
pub(crate) mod shape;
pub(crate) mod shrinkage;
pub(crate) mod sparse;
pub(crate) mod spectrum;
pub(crate) mod tails;
pub(crate) mod threshold;
pub(crate) mod transform;
pub(crate) mod triangle;
pub(crate) mod tuning;
mod working_set;

#[cfg(test)]
pub(crate) mod tests;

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
