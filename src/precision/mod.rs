//! One site's estimator: the node-wise start, debiasing, cross-fitting and the likelihood fit.
//!
//! `data` is always centred, with a row per variable.

pub(crate) mod crossfit;
pub(crate) mod debias;
pub(crate) mod local;
pub(crate) mod misfit;
pub(crate) mod nodewise;
pub(crate) mod polish;

#[cfg(test)]
mod tests;
