//! Computes a site's covariance for the pooled start, whole or as two independent halves.
//!
//! The halves' difference shows how noisy the covariance is, whatever the rows' distribution, and
//! either half can be held out to score an estimate made without it.

use ndarray::{Array2, ArrayRef2, Axis};
use rayon::prelude::*;

use crate::numeric::columns::centre;
use crate::numeric::dense::packed;
use crate::numeric::packed::{Encoding, Numbers};
use crate::numeric::products::{gram, par_rows};
use crate::numeric::triangle::Triangle;
use crate::numeric::{Halt, Halted, SampleSize};

/// A covariance with an entry or a noise factor above this is refused. It is far past what a part
/// of the rows can reach, with the whole at unit variance.
const LARGEST_COVARIANCE: f64 = 1e10;

/// An unbiased covariance of some rows, over the spreads of all.
#[derive(Debug, Clone)]
pub(crate) struct Part {
    pub(crate) rows: usize,
    /// Its degrees of freedom.
    pub(crate) size: SampleSize,
    /// The packed triangle.
    pub(crate) values: Numbers,
}

impl Part {
    /// Whether it could be a part of a site of this size, with these variables.
    fn is_usable(&self, triangle: Triangle, whole: SampleSize) -> bool {
        self.size.effective_rows() > 0.0
            && self.size <= whole
            && self.values.are_within(triangle.len(), LARGEST_COVARIANCE)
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
        let part = |products: Array2<f64>, own_rows: usize, freedom: usize| Part {
            rows: own_rows,
            size: SampleSize::effective(size.effective_rows() * freedom as f64 / rows as f64),
            values: Numbers::signed(&packed(&(products / freedom as f64)), encoding),
        };

        let all = gram(data.view(), halt)? * rows as f64;
        if second_half.len() < 2 {
            return Ok(Self { parts: vec![part(all, rows, rows - 1)], unseen_noise: 1.0 });
        }

        // The first half keeps the gap between the halves' means, which makes the two independent.
        let mut half = data.select(Axis(1), second_half).as_standard_layout().into_owned();
        // The plain mean of weighted rows is not zero, and no error.
        if !is_weighted {
            par_rows(&mut half).for_each(|values| _ = centre(values));
        }
        let second = gram(half.view(), halt)? * second_half.len() as f64;

        let first_rows = rows - second_half.len();
        let first = part(all - &second, first_rows, first_rows);
        Ok(Self {
            parts: vec![
                first,
                part(second, second_half.len(), second_half.len() - usize::from(!is_weighted)),
            ],
            unseen_noise: 1.0,
        })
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
