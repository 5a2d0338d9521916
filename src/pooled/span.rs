//! The sites' covariances within the space that their rows span.
//!
//! Distances between whitened covariances do not depend on the basis, and every covariance is zero
//! outside that space. With fewer rows than variables, working in it is exact and costs no p³.

use ndarray::{Array2, Axis, s};
use ndarray_linalg::{Eigh, UPLO};

use super::inputs::ScaledSite;
use super::scaled::{Scaled, Weighted, factor_of_sum};
use crate::numeric::products::product;
use crate::numeric::triangle::Triangle;
use crate::numeric::{Halt, Halted, blas};

pub(super) struct Span {
    pub(super) sites: Vec<ScaledSite>,
    pub(super) triangle: Triangle,
}

impl Span {
    /// It is `None` unless all covariances are factors, with fewer columns in all than variables.
    pub(super) fn of(sites: &[ScaledSite], halt: Halt) -> Result<Option<Self>, Halted> {
        let parts = sites.iter().flat_map(|site| &site.parts);
        let terms: Vec<Weighted> = parts.map(|part| (1.0, &part.values)).collect();
        let all = factor_of_sum(&terms).filter(|all| (1..all.nrows()).contains(&all.ncols()));
        let Some(all) = all else { return Ok(None) };

        // With FᵀF = V Λ Vᵀ, the columns of √Λ Vᵀ have the inner products of those of F.
        let columns = all.t().as_standard_layout().into_owned();
        let inner_products = product(columns.view(), columns.view(), halt)?;
        let Ok((values, vectors)) = blas::call(|| inner_products.eigh(UPLO::Lower)) else {
            return Ok(None);
        };
        let roots = values.mapv(|value| value.max(0.0).sqrt()).insert_axis(Axis(1));
        let coordinates: Array2<f64> = &vectors.t() * &roots;

        let mut end = 0;
        let mut next_part = |part: &Scaled| {
            let start = end;
            end += part.factor().map_or(0, |factor| factor.ncols());
            Scaled::Factor(coordinates.slice(s![.., start..end]).as_standard_layout().into_owned())
        };
        let sites = sites.iter().map(|site| site.mapped(&mut next_part)).collect();
        Ok(Some(Self { sites, triangle: Triangle { size: all.ncols() } }))
    }
}
