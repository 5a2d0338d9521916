//! Version 2's messages under [`Encoding::Coded`](crate::Encoding::Coded). Once released, no type that
//! is serialised here may change, nor how it is read. The steps are each sender's own choice.

mod grid;
mod integers;
mod replies;
mod requests;
mod summary;
mod variances;

#[cfg(test)]
mod tests;

pub(crate) use grid::{Gaps, Grid, Matrix};
pub(crate) use replies::{COVARIANCE_WIDTHS, Covariance, Refined, Report, Sender};
pub(crate) use requests::{
    Ask, Estimate, Measure, Refine, in_units, read_scales, rounded, shared_start_step,
};
pub(crate) use summary::Summary;
