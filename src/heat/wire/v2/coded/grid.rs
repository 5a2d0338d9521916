//! Numbers as multiples of a step, and sparse matrices of them.
//!
//! Rounding to a step turns numbers into small integers, which [`Integers`] codes in few bits. A
//! sparse matrix sends its entries' positions as the gaps between them, which are small integers
//! too.

use serde::{Deserialize, Serialize};

use super::integers::{DAMAGED, Integers};
use crate::SparseSymmetric;
use crate::heat::wire::Malformed;
use crate::heat::wire::v1::Entries;
use crate::numeric::packed::{LARGEST, nearest};
use crate::numeric::triangle::{Entry, Triangle};

/// No value lies more than this many steps from zero, which keeps the multiples well within `i32`.
const MOST_STEPS: f64 = 1e9;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Grid {
    step: f64,
    multiples: Integers,
}

/// The step, or a wider one if these values need it.
pub(super) fn wide_enough(step: f64, values: &[f64]) -> f64 {
    let largest =
        values.iter().map(|value| value.abs().to_bits()).max().map_or(0.0, f64::from_bits);
    step.max(largest / MOST_STEPS)
}

pub(super) fn check_step(step: f64) -> Result<(), Malformed> {
    if step > 0.0 && step <= LARGEST { Ok(()) } else { Err("its step is out of range") }
}

impl Grid {
    pub(crate) fn new(values: &[f64], step: f64) -> Self {
        let step = wide_enough(step, values);
        let per_step = step.recip();
        let multiples = values.iter().map(|value| nearest(value * per_step)).collect();
        Self { step, multiples: Integers::new(multiples) }
    }

    pub(crate) fn len(&self) -> usize {
        self.multiples.len()
    }

    pub(crate) fn read(self, count: usize) -> Result<Vec<f64>, Malformed> {
        check_step(self.step)?;
        let multiples = self.multiples.read(count)?;
        Ok(multiples.into_iter().map(|multiple| self.step * f64::from(multiple)).collect())
    }
}

/// Some entries of the upper triangle, by how many are skipped before each.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Gaps(Integers);

impl Gaps {
    pub(crate) fn new(size: usize, entries: impl ExactSizeIterator<Item = Entry>) -> Self {
        let gaps = match Entries::new(Triangle { size }, entries) {
            Entries::All => vec![0; Triangle { size }.len()],
            Entries::Gaps(gaps) => gaps.into_iter().map(u32::cast_signed).collect(),
        };
        Self(Integers::new(gaps))
    }

    pub(crate) fn read(self, size: usize) -> Result<Vec<Entry>, Malformed> {
        let triangle = Triangle { size };
        let count = self.0.len().min(triangle.len());
        let gaps = self.0.read(count)?.into_iter().map(u32::try_from).collect::<Result<_, _>>();
        Entries::Gaps(gaps.map_err(|_| DAMAGED)?).list(triangle)
    }
}

/// A matrix without units.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Matrix {
    entries: Gaps,
    values: Grid,
}

impl Matrix {
    pub(crate) fn new(matrix: &SparseSymmetric, step: f64) -> Self {
        let kept = matrix.stored().iter().filter(|(_, value)| value.abs() > 0.5 * step);
        let (entries, values): (Vec<Entry>, Vec<f64>) = kept.copied().unzip();
        Self {
            entries: Gaps::new(matrix.size(), entries.into_iter()),
            values: Grid::new(&values, step),
        }
    }

    pub(super) fn step(&self) -> f64 {
        self.values.step
    }

    pub(crate) fn read(self, size: usize) -> Result<SparseSymmetric, Malformed> {
        let entries = self.entries.read(size)?;
        let values = self.values.read(entries.len())?;
        Ok(SparseSymmetric::new(size, entries.into_iter().zip(values)))
    }
}
