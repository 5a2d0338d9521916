//! The paper's three baselines, which see all rows.

mod group_descent;
mod hgsl;
mod jgl;
mod pooled;
#[cfg(test)]
mod tests;

use ndarray::{Array2, ArrayView2, Axis};
use serde::Serialize;

use crate::numeric::columns::{by_variable, centre};
use crate::numeric::products::{gram, par_rows};
use crate::numeric::{Halt, Halted};
use crate::{Error, Fault, SiteData, Transform};
use rayon::prelude::*;

/// Of the optimality conditions, relative to the penalty.
const TOLERANCE: f64 = 1e-5;
/// While tuning, every fifth row is held out, and fits need not be exact.
const HELD_OUT_EVERY: usize = 5;
const TUNING_TOLERANCE: f64 = 1e-2;

/// An estimator that pools all sites' rows. [`Baseline::fit`] has the objectives and the tuning.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Baseline {
    /// NodewiseLasso_Full: one matrix for all sites, from the pooled rows
    Pooled,
    /// JGL_Full: the group graphical lasso
    Jgl,
    /// HGSL_Full: the heterogeneous group square-root lasso
    Hgsl,
}

/// A baseline's estimates, and how well its solver did.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct BaselineFit {
    /// One symmetric matrix per site.
    pub precision: Vec<Array2<f64>>,
    /// The penalty, as given or tuned.
    pub penalty: f64,
    /// What was left of the solver's stopping criterion, relative to the penalty.
    pub violation: f64,
    /// Whether that is within the tolerance of 1e-5.
    pub converged: bool,
}

impl BaselineFit {
    fn new(precision: Vec<Array2<f64>>, penalty: f64, violation: f64) -> Self {
        let precision = precision.into_iter().map(|matrix| (&matrix + &matrix.t()) / 2.0).collect();
        Self { precision, penalty, violation, converged: violation <= TOLERANCE }
    }
}

impl Baseline {
    /// The paper's name for it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Pooled => "NodewiseLasso_Full",
            Self::Jgl => "JGL_Full",
            Self::Hgsl => "HGSL_Full",
        }
    }

    /// Fits sites whose columns are in the same order, tuning the penalty unless one is given.
    /// Each estimate is then averaged with its transpose.
    ///
    /// Sun and Xia name JGL and HGSL as their comparators. We did not have those methods' sources, so
    /// the objectives and HGSL's penalty are our reading of them, and the other tuning is our own.
    /// Below, site m has the rows X_m and the covariance S_m, and all sites together have N rows.
    ///
    /// **[`Pooled`](Self::Pooled)** is the node-wise scaled lasso on the pooled rows, with each site
    /// centred on its own mean. Its penalty is the multiple of √(log p / N) that best predicts every
    /// fifth row, held out.
    ///
    /// **[`Jgl`](Self::Jgl)** minimises
    ///
    /// ```text
    /// Σ_m w_m [tr(S_m Θ_m) − log det Θ_m] + λ Σ_{j≠k} ‖Θ_jk‖₂
    /// ```
    ///
    /// Here w_m is the site's rows over the sites' mean rows, and the norm runs over sites. There is
    /// no penalty on single entries. λ is the one with the best likelihood on every fifth row, held
    /// out, times √0.8 because the full sample has less noise.
    ///
    /// **[`Hgsl`](Self::Hgsl)** minimises, for each variable j and on standardised columns,
    ///
    /// ```text
    /// Σ_m ‖X_m,j − X_m,−j β_m‖₂ / √n_min + λ Σ_k ‖β_k‖₂
    /// ```
    ///
    /// Here n_min is the smallest site's rows, and β_k holds variable k's coefficients at all sites.
    /// λ is the 1 − 1/p quantile of the gradient's norm for a variable that is unrelated to j, from
    /// 10,000 simulated draws.
    pub fn fit(self, sites: &[SiteData], penalty: Option<f64>) -> Result<BaselineFit, Error> {
        let is_like_first = |site: &SiteData| site.rows().ncols() == sites[0].rows().ncols();
        if sites.is_empty()
            || !sites.iter().all(is_like_first)
            || penalty.is_some_and(|penalty| !(penalty.is_finite() && penalty > 0.0))
        {
            return Err(Error::Settings(
                "a baseline needs sites with the same variables, and a penalty above 0".into(),
            ));
        }
        for site in sites {
            if !site.structure.is_plain() {
                return Err(Error::Settings(
                    "a baseline takes complete, independent rows as they are".into(),
                ));
            }
            site.check(Transform::None).map_err(|problem| {
                Error::Data(vec![Fault { site: site.name().into(), problem }])
            })?;
        }
        let fit = match self {
            Self::Pooled => pooled::fit(sites, penalty),
            Self::Jgl => jgl::fit(sites, penalty),
            Self::Hgsl => hgsl::fit(sites, penalty),
        };
        fit.map_err(|_| Error::Run(crate::runtime::RunError::Cancelled))
    }
}

/// A site's number of rows, and their covariance.
struct Moments {
    rows: f64,
    covariance: Array2<f64>,
}

impl Moments {
    fn of(rows: ArrayView2<f64>) -> Result<Self, Halted> {
        let mut variables = by_variable(rows);
        par_rows(&mut variables).for_each(|values| _ = centre(values));
        Ok(Self { rows: rows.nrows() as f64, covariance: gram(variables.view(), Halt::NEVER)? })
    }

    fn of_sites(sites: &[SiteData]) -> Result<Vec<Self>, Halted> {
        sites.iter().map(|site| Self::of(site.rows().view())).collect()
    }

    /// Those of each site's training rows, and of its held-out rows.
    fn of_split(sites: &[SiteData]) -> Result<(Vec<Self>, Vec<Self>), Halted> {
        let part = |site: &SiteData, is_held_out: bool| {
            let rows: Vec<usize> = (0..site.rows().nrows())
                .filter(|row| row.is_multiple_of(HELD_OUT_EVERY) == is_held_out)
                .collect();
            Self::of(site.rows().select(Axis(0), &rows).view())
        };
        sites.iter().map(|site| Ok((part(site, false)?, part(site, true)?))).collect()
    }

    /// The correlations, and the standard deviations.
    fn standardized(&self) -> (Array2<f64>, Vec<f64>) {
        let spreads: Vec<f64> =
            self.covariance.diag().iter().map(|variance| variance.sqrt().max(1e-100)).collect();
        (
            Array2::from_shape_fn(self.covariance.dim(), |(a, b)| {
                self.covariance[[a, b]] / (spreads[a] * spreads[b])
            }),
            spreads,
        )
    }
}

/// Lowers the penalty from `start` while the held-out loss improves, and returns the best.
fn descend(
    start: f64,
    mut held_out_loss: impl FnMut(f64) -> Result<f64, Halted>,
) -> Result<f64, Halted> {
    const STEP: f64 = 0.8;
    const MOST_STEPS: usize = 20;
    let mut best = (start, held_out_loss(start)?);
    for _ in 0..MOST_STEPS {
        match held_out_loss(STEP * best.0)? {
            loss if loss < best.1 => best = (STEP * best.0, loss),
            _ => break,
        }
    }
    Ok(best.0)
}
