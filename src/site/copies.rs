//! Rows that copy other rows, exactly or in most of their values.

use std::collections::HashMap;

use ndarray::ArrayRef2;
use rayon::prelude::*;

use crate::numeric::kernels::row;

/// Rows that agree in this many variables are taken to be the same.
const COMPARED: usize = 16;
/// So few different rows may be all that the variables allow.
const FEW_PATTERNS: usize = 30;
/// Near copies are looked for among this many rows at most, as neighbours in this many variables' orders.
const MOST_ROWS: usize = 20_000;
const ORDERS: usize = 3;
/// A value that more than this share of the rows have is shared by chance.
const COMMON_VALUE: f64 = 0.05;
/// Times log n: how unlikely two rows' shared values must be, as a negative log probability.
const SURPRISE: f64 = 3.0;

/// Whether a tenth of the observations are copies of others, among values too fine to repeat by
/// chance. `data` has a row per variable.
pub(super) fn has_repeated_rows(data: &ArrayRef2<f64>) -> bool {
    let leaves_a_tenth = |different: usize| 10 * different <= 9 * data.ncols();
    let compared = (0..data.nrows()).step_by(data.nrows().div_ceil(COMPARED));
    let variables: Vec<&[f64]> = compared.map(|variable| row(data, variable)).collect();

    let mut alone = Vec::new();
    for variable in &variables {
        match distinct(&[variable]) {
            count if leaves_a_tenth(count) => alone.push(count),
            _ => return false,
        }
    }

    // Two variables that each tell most rows apart do not repeat together by chance.
    let together = distinct(&variables);
    let fine = alone.into_iter().filter(|alone| 2 * alone > together).count();
    fine >= 2 && together > FEW_PATTERNS && leaves_a_tenth(together)
}

/// The number of different observations of these variables.
fn distinct(variables: &[&[f64]]) -> usize {
    let mut keys = vec![0_u64; variables[0].len()];
    for values in variables {
        for (key, value) in keys.iter_mut().zip(*values) {
            *key = (key.rotate_left(23) ^ value.to_bits()).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        }
    }
    keys.par_sort_unstable();
    keys.dedup();
    keys.len()
}

/// Whether a tenth of the observations share half their values with another, as imputed copies of
/// one table do. `data` has a row per variable.
pub(super) fn has_near_copies(data: &ArrayRef2<f64>) -> bool {
    let stride = data.ncols().div_ceil(MOST_ROWS);
    let compared = (0..data.nrows()).step_by(data.nrows().div_ceil(COMPARED));
    let mut tallies = Vec::new();
    for variable in compared {
        let tally = Tally::of(row(data, variable).iter().step_by(stride));
        // A variable that tells nearly all rows apart is the usual case, and ends the search at once.
        if 10 * tally.counts.len() > 9 * tally.values.len() {
            return false;
        }
        tallies.push(tally);
    }

    let rows = tallies[0].values.len();
    let mut is_copy = vec![false; rows];
    for sorted_by in tallies.iter().take(ORDERS) {
        let mut order: Vec<usize> = (0..rows).collect();
        order.sort_by_key(|row| sorted_by.values[*row]);
        for pair in order.windows(2).filter(|pair| are_near_copies(&tallies, pair[0], pair[1])) {
            is_copy[pair[1]] = true;
        }
    }
    10 * is_copy.iter().filter(|is_copy| **is_copy).count() > rows
}

/// One variable's values, by their bits, and how often each occurs.
struct Tally {
    values: Vec<u64>,
    counts: HashMap<u64, usize>,
}

impl Tally {
    fn of<'a>(values: impl Iterator<Item = &'a f64>) -> Self {
        let values: Vec<u64> = values.map(|value| value.to_bits()).collect();
        let mut counts = HashMap::new();
        values.iter().for_each(|value| *counts.entry(*value).or_default() += 1);
        Self { values, counts }
    }
}

fn are_near_copies(tallies: &[Tally], a: usize, b: usize) -> bool {
    let rows = tallies[0].values.len() as f64;
    let shared = tallies.iter().filter(|tally| tally.values[a] == tally.values[b]);
    let shares = shared.map(|tally| tally.counts[&tally.values[a]] as f64 / rows);
    let rare: Vec<f64> = shares.filter(|share| *share <= COMMON_VALUE).collect();

    2 * rare.len() >= tallies.len()
        && -rare.iter().map(|share| share.ln()).sum::<f64>() > SURPRISE * rows.ln()
}
