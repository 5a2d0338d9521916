//! The one measurement behind the tests: each pair's partial correlation on Fisher's scale, with its variance.
//!
//! The way from a table to a q-value:
//!
//! 1. A *start* regresses each variable on the others (`start.rs`). The aggregator offers one that rests on more
//!    rows than the site has, or else the site takes its own lasso.
//! 2. A pair's value is the correlation of its two variables' residuals on all the rest, and its variance is that
//!    of the rows' influences on it (`pairs.rs`).
//! 3. Where a site has 20 more rows than variables, they show how biased the start is. The value moves towards that of
//!    least squares as far as the bias calls for (`bias.rs`), on Fisher's scale (`fisher.rs`). A study that has no such 20 rows even in all takes
//!    the paper's debiasing step instead (`step.rs`).
//! 4. The variance allows for weights, series, clusters (`clusters.rs`) and gaps.
//! 5. `parts.rs` takes these steps for each part of a question and adds the parts up. A site's network has one
//!    part, and the contrast of two groups has two (`groups.rs`).
//! 6. The aggregator lays the sites' measurements side by side (`combine/evidence.rs`), tests each pair
//!    (`combine/inference.rs`), and turns the p-values into q-values (`combine/q_values.rs`).
//!
//! `heat/aggregator/testing.rs` plans the round. It also says when there is none, as under `--paper`; step 6 then
//! takes the paper's debiased entries.

pub(crate) mod bias;
pub(crate) mod clusters;
mod fisher;
pub(crate) mod groups;
mod pairs;
pub(crate) mod parts;
mod shrinking;
pub(crate) mod start;
mod step;

#[cfg(test)]
mod tests;
