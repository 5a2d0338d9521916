//! Computes a site's covariance for the pooled start, whole or as two independent halves.
//!
//! The halves' difference shows how noisy the covariance is, whatever the rows' distribution, and
//! either half can be held out to score an estimate made without it.

use ndarray::{Array2, ArrayRef2, Axis};
use rayon::prelude::*;

use super::low_rank::principal_factor;
use crate::numeric::columns::centre;
use crate::numeric::dense::packed;
use crate::numeric::packed::{Encoding, Numbers};
use crate::numeric::products::{gram, par_rows};
use crate::numeric::triangle::Triangle;
use crate::numeric::{Halt, Halted, SampleSize, blas};

/// A covariance with an entry or a noise factor above this is refused. It is far past what a part
/// of the rows can reach, with the whole at unit variance.
const LARGEST_COVARIANCE: f64 = 1e10;

/// An unbiased covariance of some rows, over the spreads of all.
#[derive(Debug, Clone)]
pub(crate) struct Part {
    pub(crate) rows: usize,
    /// Its degrees of freedom.
    pub(crate) size: SampleSize,
    pub(crate) values: Moments,
}

/// A covariance in the form that takes fewer numbers.
#[derive(Debug, Clone)]
pub(crate) enum Moments {
    /// The packed triangle.
    Packed(Numbers),
    /// F, with a row for each variable and in standard layout. The covariance is F Fᵀ.
    Factor(Array2<f64>),
}

impl Moments {
    /// `root · rootᵀ / freedom`, whose rank is about `freedom` at most.
    /// It stays a factor only if that is at most half the variables, where a factor has fewer numbers.
    fn of(
        root: Array2<f64>,
        freedom: usize,
        encoding: Encoding,
        halt: Halt,
    ) -> Result<Self, Halted> {
        if 2 * freedom <= root.nrows()
            && let Some(factor) = principal_factor(&root, halt)?
        {
            return Ok(Self::Factor(factor / (freedom as f64).sqrt()));
        }
        let mean_products = gram(root.as_standard_layout().view(), halt)?;
        let covariance = mean_products * (root.ncols() as f64 / freedom as f64);
        Ok(Self::Packed(Numbers::signed(&packed(&covariance), encoding)))
    }

    /// The columns of a factor.
    pub(crate) fn rank(&self) -> Option<usize> {
        match self {
            Self::Packed(_) => None,
            Self::Factor(factor) => Some(factor.ncols()),
        }
    }

    /// The packed triangle, in either form.
    pub(crate) fn to_packed(&self) -> Vec<f64> {
        match self {
            Self::Packed(values) => values.to_vec(),
            Self::Factor(factor) => {
                packed(&blas::call(|| factor.dot(&factor.t())).as_standard_layout())
            }
        }
    }

    fn is_usable(&self, triangle: Triangle) -> bool {
        match self {
            Self::Packed(values) => values.are_within(triangle.len(), LARGEST_COVARIANCE),
            Self::Factor(factor) => {
                factor.nrows() == triangle.size
                    && (1..=triangle.size).contains(&factor.ncols())
                    && factor.pow2().sum_axis(Axis(1)).iter().all(|sum| *sum <= LARGEST_COVARIANCE)
            }
        }
    }
}

impl Part {
    /// Whether it could be a part of a site of this size, with these variables.
    fn is_usable(&self, triangle: Triangle, whole: SampleSize) -> bool {
        self.size.effective_rows() > 0.0 && self.size <= whole && self.values.is_usable(triangle)
    }
}

/// A site's covariance, whole or as two independent halves whose weighted mean it is.
#[derive(Debug, Clone)]
pub(crate) struct Covariance {
    pub(crate) parts: Vec<Part>,
    /// How many times noisier it is than the difference of its halves shows.
    pub(crate) unseen_noise: f64,
}

impl Covariance {
    /// `data` has unit variances. `second_half` lists that half's rows, or none for the whole alone.
    pub(crate) fn of(
        data: &ArrayRef2<f64>,
        size: SampleSize,
        second_half: &[usize],
        is_weighted: bool,
        encoding: Encoding,
        halt: Halt,
    ) -> Result<Self, Halted> {
        let rows = data.ncols();
        let part = |root: Array2<f64>, own_rows: usize, freedom: usize| {
            Ok(Part {
                rows: own_rows,
                size: SampleSize::effective(size.effective_rows() * freedom as f64 / rows as f64),
                values: Moments::of(root, freedom, encoding, halt)?,
            })
        };
        if second_half.len() < 2 {
            let whole = part(data.to_owned(), rows, rows - 1)?;
            return Ok(Self { parts: vec![whole], unseen_noise: 1.0 });
        }

        let mut is_first = vec![true; rows];
        second_half.iter().for_each(|row| is_first[*row] = false);
        let first_half: Vec<usize> = (0..rows).filter(|row| is_first[*row]).collect();
        let mut first = data.select(Axis(1), &first_half);
        let mut second = data.select(Axis(1), second_half).as_standard_layout().into_owned();

        // The plain mean of weighted rows is not zero, and no error.
        if !is_weighted {
            // The first half keeps the gap between the halves' means, which makes the two independent.
            let gap = second.sum_axis(Axis(1)) / (second_half.len() as f64).sqrt();
            first = ndarray::concatenate![Axis(1), first, gap.insert_axis(Axis(1))];
            par_rows(&mut second).for_each(|values| _ = centre(values));
        }
        Ok(Self {
            parts: vec![
                part(first, first_half.len(), first_half.len())?,
                part(second, second_half.len(), second_half.len() - usize::from(!is_weighted))?,
            ],
            unseen_noise: 1.0,
        })
    }

    pub(crate) fn has_factor(&self) -> bool {
        self.parts.iter().any(|part| part.values.rank().is_some())
    }

    /// The same without factors, for a host that knows none.
    pub(crate) fn into_packed(mut self, encoding: Encoding) -> Self {
        for part in self.parts.iter_mut().filter(|part| part.values.rank().is_some()) {
            part.values = Moments::Packed(Numbers::signed(&part.values.to_packed(), encoding));
        }
        self
    }

    /// The rows of its smallest part.
    pub(crate) fn fewest_rows(&self) -> usize {
        self.parts.iter().map(|part| part.rows).min().unwrap_or(0)
    }

    pub(crate) fn check(&self, triangle: Triangle, whole: SampleSize) -> Result<(), &'static str> {
        let is_noise_possible = (1.0..=LARGEST_COVARIANCE).contains(&self.unseen_noise);
        match (1..=2).contains(&self.parts.len())
            && is_noise_possible
            && self.parts.iter().all(|part| part.is_usable(triangle, whole))
        {
            true => Ok(()),
            false => Err("its covariance is of the wrong length or not finite"),
        }
    }
}
