//! One site's estimator: the node-wise start, debiasing, cross-fitting and the likelihood fit.
//!
//! `data` is always centred, with a row per variable.

mod copies;
pub(crate) mod crossfit;
pub(crate) mod debias;
mod factors;
pub(crate) mod held_out;
pub(crate) mod likelihood;
pub(crate) mod local;
mod low_rank;

pub(crate) mod misfit;
pub(crate) mod moments;
pub(crate) mod nodewise;
pub(crate) mod noised;

pub(crate) mod residuals;

#[cfg(test)]
mod tests;
