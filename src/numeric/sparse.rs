//! Sparse symmetric matrices.

use ndarray::{Array2, ArrayRef2};

use super::kernels::Term;
use super::triangle::Entry;

/// A symmetric matrix that stores its non-zero entries only.
#[derive(Debug, Clone, PartialEq)]
pub struct SparseSymmetric {
    size: usize,
    /// In the triangle's order.
    stored: Vec<(Entry, f64)>,
}

impl SparseSymmetric {
    /// Takes entries in the triangle's order, and drops the zeros.
    pub(crate) fn new(size: usize, entries: impl IntoIterator<Item = (Entry, f64)>) -> Self {
        Self { size, stored: entries.into_iter().filter(|(_, value)| *value != 0.0).collect() }
    }

    /// The number of rows, and of columns.
    pub fn size(&self) -> usize {
        self.size
    }

    /// One entry. It is 0 outside the matrix too.
    pub fn get(&self, row: usize, column: usize) -> f64 {
        if row.max(column) >= self.size {
            return 0.0;
        }
        let place = self.stored.binary_search_by_key(&Entry::new(row, column), |(entry, _)| *entry);
        place.map_or(0.0, |place| self.stored[place].1)
    }

    /// The non-zero `(row, column, value)` with `row <= column`, row by row.
    pub fn upper_entries(&self) -> impl ExactSizeIterator<Item = (usize, usize, f64)> {
        self.stored.iter().map(|(entry, value)| (entry.row(), entry.column(), *value))
    }

    /// The dense matrix.
    pub fn to_array(&self) -> Array2<f64> {
        let mut dense = Array2::zeros((self.size, self.size));
        for (row, column, value) in self.upper_entries() {
            dense[[row, column]] = value;
            dense[[column, row]] = value;
        }
        dense
    }

    pub(crate) fn stored(&self) -> &[(Entry, f64)] {
        &self.stored
    }

    /// Adds up the values of each entry, which may come in any order.
    pub(crate) fn sum(size: usize, entries: impl IntoIterator<Item = (Entry, f64)>) -> Self {
        Self::new(size, summed(entries.into_iter().collect()))
    }

    /// `self + factor · other`
    pub(crate) fn plus(&self, factor: f64, other: &Self) -> Self {
        let scaled = other.stored.iter().map(|&(entry, value)| (entry, factor * value));
        Self::sum(self.size, self.stored.iter().copied().chain(scaled))
    }

    /// The matrix with each stored value replaced.
    pub(crate) fn mapped(&self, change: impl Fn(Entry, f64) -> f64) -> Self {
        Self::new(
            self.size,
            self.stored.iter().map(|&(entry, value)| (entry, change(entry, value))),
        )
    }

    pub(crate) fn without_diagonal(&self) -> Self {
        self.mapped(|entry, value| if entry.is_diagonal() { 0.0 } else { value })
    }

    /// tr(self · other), for a symmetric `other`.
    pub(crate) fn trace_with(&self, other: &ArrayRef2<f64>) -> f64 {
        let term = |&(entry, value): &(Entry, f64)| {
            let copies = if entry.is_diagonal() { 1.0 } else { 2.0 };
            copies * value * other[[entry.row(), entry.column()]]
        };
        self.stored.iter().map(term).sum()
    }

    pub(crate) fn diagonal(&self) -> impl Iterator<Item = f64> {
        (0..self.size).map(|index| self.get(index, index))
    }

    /// The matrix with row and column j divided by `divisors[j]`.
    pub(crate) fn divided(&self, divisors: &[f64]) -> Self {
        let factors: Vec<f64> = divisors.iter().map(|divisor| divisor.recip()).collect();
        self.scaled(&factors)
    }

    /// The matrix with row and column j multiplied by `factors[j]`.
    pub(crate) fn scaled(&self, factors: &[f64]) -> Self {
        self.mapped(|entry, value| value * entry.product(factors))
    }

    /// Each row's non-zero entries, on both sides of the diagonal and in order.
    pub(crate) fn rows(&self) -> Vec<Vec<Term>> {
        both_ways(self.size, self.stored.iter().copied())
    }
}

/// Files each entry's item under its row and under its column, with the other index beside it.
pub(crate) fn both_ways<T: Copy>(
    size: usize,
    items: impl Iterator<Item = (Entry, T)> + Clone,
) -> Vec<Vec<(usize, T)>> {
    let mut lengths = vec![0; size];
    for (entry, _) in items.clone() {
        lengths[entry.row()] += 1;
        lengths[entry.column()] += 1;
    }

    let mut rows: Vec<_> = lengths.into_iter().map(Vec::with_capacity).collect();
    for (entry, item) in items {
        rows[entry.row()].push((entry.column(), item));
        if !entry.is_diagonal() {
            rows[entry.column()].push((entry.row(), item));
        }
    }
    rows
}

/// Sorts by key and adds up the values of each.
pub(crate) fn summed<K: Ord + Copy>(mut values: Vec<(K, f64)>) -> Vec<(K, f64)> {
    values.sort_by_key(|(key, _)| *key);
    let of_one_key = values.chunk_by(|a, b| a.0 == b.0);
    of_one_key.map(|same| (same[0].0, same.iter().map(|(_, value)| value).sum())).collect()
}
