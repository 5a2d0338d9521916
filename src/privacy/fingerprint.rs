//! Digests by which the ledger knows a table, whatever its names and its order of rows and columns.

use std::collections::BTreeSet;

use ndarray::{ArrayView1, ArrayView2};
use serde::{Deserialize, Serialize};
use turboshake::TurboShake128;
use turboshake::digest::{ExtendableOutput, Update};

use super::bounds::Range;

/// Rows are dealt to this many lots by their values. A replaced row alters two lots at most, so
/// seven such rows always leave a lot as it was, and a dozen nearly always do.
const LOTS: usize = 16;
/// A column or a lot with fewer different entries, such as a yes or no, may be the same for other
/// people by chance, so it does not tie two tables together.
const FEWEST_DISTINCT: usize = 10;

/// It tells of the rows, which is why the ledger must stay with their owner.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Fingerprint {
    /// Of the values and their bounds. Tables that agree in it can share a release.
    pub(crate) whole: String,
    /// The columns' places in the table, in the order in which `whole` took them.
    pub(crate) order: Vec<usize>,
    /// Of the values, of single columns and of lots of rows. Tables that share one hold the same people.
    pub(crate) parts: BTreeSet<String>,
}

impl Fingerprint {
    pub(crate) fn of(table: ArrayView2<f64>, names: &[String], ranges: &[Range]) -> Self {
        let mut parts = lots_of_rows(table);
        let mut columns = Vec::new();
        for column in table.columns() {
            let values = sorted_bits(column);
            let mark = digest(&values);
            if is_distinctive(&values) {
                parts.insert(mark.clone());
            }
            columns.push(mark);
        }

        let mut order: Vec<usize> = (0..table.ncols()).collect();
        order.sort_by_key(|place| (&columns[*place], &names[*place]));

        let mut rows: Vec<Vec<u64>> = Vec::new();
        for row in table.rows() {
            rows.push(order.iter().map(|place| bits(row[*place])).collect());
        }
        rows.sort_unstable();
        parts.insert(digest(rows.iter().flatten()));

        let ends = order.iter().flat_map(|place| [ranges[*place].low, ranges[*place].high]);
        let heading: Vec<u64> = std::iter::once(order.len() as u64).chain(ends.map(bits)).collect();
        Self { whole: digest(heading.iter().chain(rows.iter().flatten())), order, parts }
    }

    /// Whether `order` holds each of this many places once.
    pub(crate) fn is_sound(&self, variables: usize) -> bool {
        let mut places = self.order.clone();
        places.sort_unstable();
        places.into_iter().eq(0..variables)
    }

    /// For each column of this table, its place in another with the same `whole`.
    pub(crate) fn places_in(&self, other: &Self) -> Vec<usize> {
        let mut places = vec![0; self.order.len()];
        for (own, theirs) in self.order.iter().zip(&other.order) {
            places[*own] = *theirs;
        }
        places
    }
}

/// Each row's values are sorted, since a changed row may change the columns' `order`.
fn lots_of_rows(table: ArrayView2<f64>) -> BTreeSet<String> {
    let mut lots = vec![Vec::new(); LOTS];
    for row in table.rows() {
        let values = sorted_bits(row);
        let bytes: Vec<u8> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
        lots[crc32fast::hash(&bytes) as usize % LOTS].push(values);
    }

    lots.iter_mut().for_each(|lot| lot.sort_unstable());
    lots.iter().filter(|lot| is_distinctive(lot)).map(|lot| digest(lot.iter().flatten())).collect()
}

fn is_distinctive<T: PartialEq>(sorted: &[T]) -> bool {
    sorted.chunk_by(T::eq).count() >= FEWEST_DISTINCT
}

fn sorted_bits(values: ArrayView1<f64>) -> Vec<u64> {
    let mut sorted: Vec<u64> = values.iter().copied().map(bits).collect();
    sorted.sort_unstable();
    sorted
}

/// The same for every kind of gap, and for both zeros.
fn bits(value: f64) -> u64 {
    if value.is_nan() { u64::MAX } else { (value + 0.0).to_bits() }
}

/// 256 bits of TurboSHAKE128, in hexadecimal.
fn digest<'a>(words: impl IntoIterator<Item = &'a u64>) -> String {
    let mut hasher = TurboShake128::default();
    for word in words {
        hasher.update(&word.to_le_bytes());
    }
    let mut bytes = [0; 32];
    hasher.finalize_xof_into(&mut bytes);
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
