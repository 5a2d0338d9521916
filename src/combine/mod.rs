//! The aggregator's statistics, on the sites' values, variances and weights.

pub(crate) mod apart;
mod base_levels;
pub(crate) mod block;
mod both;
pub(crate) mod centre;

pub(crate) mod evidence;
pub(crate) mod inference;

pub(crate) mod levels;
pub(crate) mod majority;
pub(crate) mod marginals;

pub(crate) mod measurement;
pub(crate) mod pool;
pub(crate) mod q_values;
pub(crate) mod random_effects;
mod reliance;
pub(crate) mod shrinkage;
pub(crate) mod stopping;
pub(crate) mod summary;
pub(crate) mod threshold;
mod tuning;
pub(crate) mod units;

#[cfg(test)]
mod tests;

pub(crate) use base_levels::Basis;
pub(crate) use both::Both;
