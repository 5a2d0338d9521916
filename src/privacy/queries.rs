//! The sums that a private site takes over its rows. They are of integers, so their sensitivities
//! are exact and no rounding error can tell of a row.

use ndarray::{Array2, ArrayView1, ArrayView2, Axis};
use rayon::prelude::*;

use crate::numeric::triangle::Triangle;

/// One row's term, or the length of its vector, is at most this.
pub(crate) const UNIT: f64 = (1 << 15) as f64;
const ROWS_PER_JOB: usize = 512;

/// Each row is a function of one row of the table and of earlier answers alone. It may hold anything.
pub(crate) struct Rows(pub(crate) Array2<f64>);

/// An answer, and how far replacing one row can move it in Euclidean length.
pub(crate) struct Sums {
    pub(crate) values: Vec<i64>,
    pub(crate) sensitivity: f64,
}

/// A term from 0 to 1, in units. NaN becomes 0.
fn term(value: f64) -> i64 {
    (value.clamp(0.0, 1.0) * UNIT) as i64
}

impl Rows {
    fn sum(&self, length: usize, add: impl Fn(ArrayView1<f64>, &mut [i64]) + Sync) -> Vec<i64> {
        let add_block = |mut sums: Vec<i64>, block: ArrayView2<f64>| {
            block.rows().into_iter().for_each(|row| add(row, &mut sums));
            sums
        };
        let merge = |a: Vec<i64>, b: Vec<i64>| a.into_iter().zip(b).map(|(a, b)| a + b).collect();

        let blocks: Vec<_> = self.0.axis_chunks_iter(Axis(0), ROWS_PER_JOB).collect();
        let zeros = || vec![0; length];
        blocks.into_par_iter().fold(zeros, add_block).reduce(zeros, merge)
    }

    /// For each variable, of a number from 0 to 1 that is made of its place and a value.
    pub(crate) fn sum_values(&self, share: impl Fn(usize, f64) -> f64 + Sync) -> Sums {
        let values = self.sum(self.0.ncols(), |row, sums| {
            let terms = row.iter().enumerate().map(|(variable, it)| term(share(variable, *it)));
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        });
        Sums { values, sensitivity: UNIT * (self.0.ncols() as f64).sqrt() }
    }

    /// Of a number from 0 to 1 that is made of each row's squared length.
    pub(crate) fn sum_lengths(&self, share: impl Fn(f64) -> f64 + Sync) -> Sums {
        let values = self.sum(1, |row, sum| sum[0] += term(share(squared_length_of(row))));
        Sums { values, sensitivity: UNIT }
    }

    /// The packed triangle of the products of a constant and the row, which is first shortened to this
    /// squared length if it is longer. A value of 1 is [`integer_scale`].
    ///
    /// Two outer products of vectors of length u differ by at most √2 u² in the Frobenius norm, which
    /// counts each pair twice. So the sensitivity is u² once the diagonal is divided by √2.
    pub(crate) fn sum_products(&self, squared_length: f64) -> Sums {
        let triangle = Triangle { size: self.0.ncols() + 1 };
        let values = self.sum(triangle.len(), |row, sums| {
            let vector = in_integers(row, squared_length);
            for (first, own) in vector.iter().enumerate() {
                let terms = sums[triangle.row_start(first)..].iter_mut().zip(&vector[first..]);
                terms.for_each(|(sum, other)| *sum += i64::from(own * other));
            }
        });
        Sums { values, sensitivity: UNIT * UNIT }
    }
}

pub(crate) fn integer_scale(squared_length: f64) -> f64 {
    ((UNIT - 1.0) / (squared_length + 1.0).sqrt()).floor()
}

fn in_integers(row: ArrayView1<f64>, squared_length: f64) -> Vec<i32> {
    let scale = integer_scale(squared_length);
    let shortening = (squared_length / squared_length_of(row)).sqrt().min(1.0);
    let values = row.iter().map(|value| (value * shortening * scale) as i32);
    let mut vector: Vec<i32> = std::iter::once(scale as i32).chain(values).collect();

    // The guarantee rests on this exact check, and not on the floating point above.
    let length: i128 = vector.iter().map(|value| i128::from(*value).pow(2)).sum();
    if length > (UNIT * UNIT) as i128 {
        vector.fill(0);
    }
    vector
}

fn squared_length_of(row: ArrayView1<f64>) -> f64 {
    row.iter().map(|value| value * value).sum()
}
