//! How far apart the sites' covariances are, and how much of that is noise.
//!
//! Distances are taken after whitening by the pooled covariance, since an error along a direction of
//! small variance costs a precision matrix as much as one along a direction of large variance.

use ndarray::{Array2, ArrayRef2};
use ndarray_linalg::{CholeskyInto, Diag, SolveTriangularInto, UPLO};
use rayon::prelude::*;

use super::inputs::ScaledSite;
use super::scaled::packed_sum;
use super::span::Span;
use crate::numeric::dense::{packed, unpacked};
use crate::numeric::products::{par_rows, product};
use crate::numeric::ranks::median;
use crate::numeric::triangle::Triangle;
use crate::numeric::{Halt, Halted, SampleSize, blas};

/// The pooled covariance gets a ridge of this many times p/N. Without one, whitening would blow up
/// the directions that the rows hardly span.
const RIDGE: f64 = 0.3;
/// The ridge is at least this, of variances near 1, so that near copies can be whitened however
/// many rows there are.
const LEAST_RIDGE: f64 = 1e-3;

pub(super) struct Distances {
    /// The inner products of the sites' covariances about the pooled one.
    pub(super) products: Array2<f64>,
    /// Each covariance's expected squared error.
    pub(super) noises: Vec<f64>,
    /// The typical cosine between two independent errors.
    pub(super) chance_cosine: f64,
}

impl Distances {
    pub(super) fn new(
        sites: &[ScaledSite],
        triangle: Triangle,
        halt: Halt,
    ) -> Result<Self, Halted> {
        let total: SampleSize = sites.iter().map(ScaledSite::size).sum();
        let ridge = (RIDGE * triangle.size as f64 / total.effective_rows()).max(LEAST_RIDGE);
        match Span::of(sites, halt)? {
            Some(span) => Self::in_basis(&span.sites, span.triangle, ridge, halt),
            None => Self::in_basis(sites, triangle, ridge, halt),
        }
    }

    fn in_basis(
        sites: &[ScaledSite],
        triangle: Triangle,
        ridge: f64,
        halt: Halt,
    ) -> Result<Self, Halted> {
        let total: SampleSize = sites.iter().map(ScaledSite::size).sum();
        let all_parts = sites.iter().flat_map(|site| &site.parts);
        let all_parts = all_parts.map(|part| (part.size.share_of(total), &part.values));
        let pooled = packed_sum(triangle, all_parts, halt)?;
        let whitener = Whitener::new(&pooled, triangle, ridge);

        let offsets = whitener.stack(sites, halt, |site| {
            let parts =
                site.parts.iter().map(|part| (part.size.share_of(site.size()), &part.values));
            let mut offset = packed_sum(triangle, parts, halt)?;
            offset.iter_mut().zip(&pooled).for_each(|(own, pooled)| *own -= pooled);
            Ok(Some(offset))
        })?;
        let products = inner_products(&offsets, halt)?;
        drop(offsets);

        let draws = whitener.stack(sites, halt, |site| error_draw(site, triangle, halt))?;
        let errors = inner_products(&draws, halt)?;
        let gaussian = whitener.gaussian_noise(&pooled, halt)?;
        let noise_factor = noise_factor(sites, &errors, gaussian);

        // A site that sent no halves has no measured error, so its size must tell.
        let mut noises = Vec::with_capacity(sites.len());
        for (site, &measured) in sites.iter().zip(errors.diag()) {
            let expected = noise_factor * gaussian / site.size().effective_rows();
            noises.push(if measured > 0.0 { measured } else { expected });
        }

        Ok(Self { products, noises, chance_cosine: chance_cosine(&errors, gaussian) })
    }
}

/// The halves' difference, scaled to have the distribution of the whole's error.
fn error_draw(
    site: &ScaledSite,
    triangle: Triangle,
    halt: Halt,
) -> Result<Option<Vec<f64>>, Halted> {
    let [first, second] = &site.parts[..] else { return Ok(None) };
    let factor =
        (first.size.share_of(site.size()) * second.size.share_of(site.size()) * site.unseen_noise)
            .sqrt();
    packed_sum(triangle, [(factor, &first.values), (-factor, &second.values)], halt).map(Some)
}

fn inner_products(rows: &Array2<f32>, halt: Halt) -> Result<Array2<f64>, Halted> {
    Ok(product(rows.view(), rows.view(), halt)?.mapv(f64::from))
}

/// How many times noisier than Gaussian rows the median site's are, and at least 1.
fn noise_factor(sites: &[ScaledSite], errors: &ArrayRef2<f64>, gaussian: f64) -> f64 {
    let measured = sites.iter().zip(errors.diag()).filter(|(_, error)| **error > 0.0);
    let per_row = measured.map(|(site, error)| error * site.size().effective_rows());
    (median(per_row) / gaussian).max(1.0)
}

/// Heavy tails put most of an error in few directions, and then the Gaussian figure is too small.
fn chance_cosine(errors: &ArrayRef2<f64>, gaussian: f64) -> f64 {
    let pairs = errors.indexed_iter().filter(|((a, b), _)| a < b);
    let squared =
        pairs.map(|((a, b), product)| product * product / (errors[[a, a]] * errors[[b, b]]));
    let squared: Vec<f64> = squared.filter(|squared| squared.is_finite()).collect();

    let measured = squared.iter().sum::<f64>() / squared.len().max(1) as f64;
    measured.max(2.0 / gaussian).sqrt()
}

/// L⁻¹, where LLᵀ is the pooled covariance with its ridge. Single precision is ample for distances.
struct Whitener {
    inverse_factor: Array2<f32>,
    triangle: Triangle,
}

impl Whitener {
    fn new(pooled: &[f64], triangle: Triangle, ridge: f64) -> Self {
        let size = triangle.size;
        let mut ridged = unpacked(triangle, pooled);
        ridged.diag_mut().map_inplace(|variance| *variance += ridge);

        let inverse = blas::call(|| {
            let factor = ridged.cholesky_into(UPLO::Lower)?;
            factor.solve_triangular_into(UPLO::Lower, Diag::NonUnit, Array2::eye(size))
        });
        // Only a false covariance can fail here, and then no metric is better than another.
        let inverse = inverse.unwrap_or_else(|_| Array2::eye(size));
        Self { inverse_factor: inverse.as_standard_layout().mapv(|value| value as f32), triangle }
    }

    fn whiten(&self, values: &[f64], halt: Halt) -> Result<Array2<f32>, Halted> {
        let matrix = unpacked(self.triangle, values).mapv(|value| value as f32);
        let half = product(self.inverse_factor.view(), matrix.view(), halt)?;
        product(half.view(), self.inverse_factor.view(), halt)
    }

    /// A row for each site's whitened matrix, or zeros, whose inner products are the matrices'.
    fn stack(
        &self,
        sites: &[ScaledSite],
        halt: Halt,
        matrix_of: impl Fn(&ScaledSite) -> Result<Option<Vec<f64>>, Halted> + Sync,
    ) -> Result<Array2<f32>, Halted> {
        let mut rows = Array2::zeros((sites.len(), self.triangle.len()));
        par_rows(&mut rows).zip(sites).try_for_each(|(out, site)| {
            let Some(values) = matrix_of(site)? else { return Ok(()) };

            // The packed triangle holds each pair once.
            let mut whitened = self.whiten(&values, halt)? * std::f32::consts::SQRT_2;
            whitened.diag_mut().map_inplace(|value| *value /= std::f32::consts::SQRT_2);
            out.copy_from_slice(&packed(&whitened));
            Ok(())
        })?;
        Ok(rows)
    }

    /// The squared error of a covariance of one Gaussian row.
    fn gaussian_noise(&self, pooled: &[f64], halt: Halt) -> Result<f64, Halted> {
        let whitened = self.whiten(pooled, halt)?.mapv(f64::from);
        Ok(whitened.diag().sum().powi(2) + whitened.pow2().sum())
    }
}
