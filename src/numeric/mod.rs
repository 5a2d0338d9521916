//! Pure, synchronous numerics that know nothing of sites.
//!
//! Work is split into pieces of fixed size and combined in a fixed order, so that results never
//! depend on the number of threads.

pub(crate) mod blas;
pub(crate) mod columns;
pub(crate) mod definite;
pub(crate) mod dense;
pub(crate) mod dependence;
mod halt;
pub(crate) mod kernels;
pub(crate) mod lasso;
pub(crate) mod marginals;
pub(crate) mod openblas;
pub(crate) mod packed;
pub(crate) mod products;
pub(crate) mod ranks;
pub(crate) mod real;
pub(crate) mod sample_size;
pub(crate) mod sparse;
pub(crate) mod spectrum;
pub(crate) mod tails;
pub(crate) mod triangle;
pub(crate) mod weighted;
pub(crate) mod working_set;

#[cfg(test)]
pub(crate) mod tests;

pub(crate) use halt::{Halt, Halted, Watcher};
pub(crate) use sample_size::SampleSize;
