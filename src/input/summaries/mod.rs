//! Rows that summarise other rows. A row is left out only on evidence of its own that chance cannot explain.
//!
//! A total is its own proof, anywhere in the table: no observation equals the sum of others to the last
//! digit. Any other statistic is one that an observation can have, as a row filled in with the means
//! does. Such a row goes only from the top or the foot of the table, and only on two of four signs.

mod chance;
mod labels;

use std::collections::BTreeSet;

use self::chance::{Measured, Statistics, chance, growing_statistics};
pub(crate) use self::labels::{Marked, Wording};

/// This many columns, evenly spaced, are ample evidence.
pub(crate) const COLUMNS_TRIED: usize = 8;
/// The most rows of statistics at a table's top or foot.
const LONGEST_BLOCK: usize = 12;
/// The chance, in a whole table, of taking an observation for a total.
const PROOF: f64 = 1e-6;
/// An agreement with a statistic is a sign if chance explains it at most this often.
const SIGN: f64 = 1e-2;

/// Rows count from 0.
#[derive(Default)]
pub(crate) struct Found {
    pub(crate) summaries: BTreeSet<usize>,
    /// Kept on one sign alone.
    pub(crate) doubtful: BTreeSet<usize>,
}

pub(crate) fn find(columns: &[&[f64]], marked: &Marked) -> Found {
    let rows = columns.first().map_or(0, |values| values.len());
    let tried = columns.iter().step_by(columns.len().div_ceil(COLUMNS_TRIED).max(1));
    let columns: Vec<Measured> = tried.map(|values| Measured::new(values)).collect();
    let mut search = Search { columns, rows, marked, found: Found::default() };

    // Summaries stand below their rows or above them, so the table is read in both directions.
    let mut order: Vec<usize> = (0..rows).collect();
    for _ in 0..2 {
        search.find_totals(&order);
        search.find_closing_block(&order);
        order.retain(|row| !search.found.summaries.contains(row));
        order.reverse();
    }

    let Found { summaries, mut doubtful } = search.found;
    doubtful.extend(&marked.named);
    doubtful.retain(|row| !summaries.contains(row));
    Found { summaries, doubtful }
}

struct Search<'a> {
    columns: Vec<Measured<'a>>,
    rows: usize,
    marked: &'a Marked,
    found: Found,
}

impl Search<'_> {
    /// Finds the rows that are the sum of all before them, or of those since the last such row.
    fn find_totals(&mut self, order: &[usize]) {
        let mut whole = vec![0.0; self.columns.len()];
        let mut group = whole.clone();
        let mut rows_in_group = 0;
        for &row in order {
            let is_sum =
                |sums: &[f64]| self.is_proof(chance(&self.columns, row, |place| sums[place]));
            // The sum of one row is a copy of it, which may be an observation entered twice.
            if (rows_in_group > 1 && is_sum(&group)) || (whole != group && is_sum(&whole)) {
                self.found.summaries.insert(row);
                group.fill(0.0);
                rows_in_group = 0;
                continue;
            }

            rows_in_group += 1;
            for (place, column) in self.columns.iter().enumerate() {
                let value = Some(column.values[row]).filter(|value| !value.is_nan()).unwrap_or(0.0);
                whole[place] += value;
                group[place] += value;
            }
        }
    }

    fn is_proof(&self, chance: f64) -> bool {
        chance * self.rows as f64 <= PROOF
    }

    /// Judges each of the last rows by four signs: it agrees with a statistic of the rows before, its
    /// label is a word for one, it alone is not numbered, and it comes after a summary.
    fn find_closing_block(&mut self, order: &[usize]) {
        let earliest = order.len().saturating_sub(LONGEST_BLOCK).max(order.len().div_ceil(2));
        let Marked { named, unnumbered } = self.marked;

        let (body, last) = order.split_at(earliest);
        let statistics: Vec<Vec<Statistics>> =
            self.columns.iter().map(|column| self.describe(column, body, last)).collect();

        // The block reaches inwards for as long as each row shows some sign.
        let mut block = Vec::new();
        for (place, &row) in last.iter().enumerate().rev() {
            let (is_total, chance) = self.compare(row, &statistics, place);
            let is_out = is_total || self.found.summaries.contains(&row);
            let signs = [chance <= SIGN, named.contains(&row), unnumbered.contains(&row)];
            let signs = signs.into_iter().filter(|sign| *sign).count();
            if signs == 0 && !is_out {
                break;
            }
            block.push((row, is_out, signs));
            if unnumbered.contains(&row) || self.is_proof(chance) {
                self.found.doubtful.insert(row);
            }
        }

        let mut follows_summary = false;
        for (row, is_out, signs) in block.into_iter().rev() {
            if is_out || signs + usize::from(follows_summary) >= 2 {
                self.found.summaries.insert(row);
                follows_summary = true;
            }
        }
    }

    /// The column's statistics over the observations of `body`, and with each of the `last` rows added.
    fn describe(&self, column: &Measured, body: &[usize], last: &[usize]) -> Vec<Statistics> {
        let value_in = |row: &usize| match self.found.summaries.contains(row) {
            true => f64::NAN,
            false => column.values[*row],
        };
        growing_statistics(body.iter().map(value_in), &Vec::from_iter(last.iter().map(value_in)))
    }

    /// Whether the row is proven to be a total, and the least chance of its agreeing with any statistic. The rows that
    /// it summarises may end at any of the last rows before its `place` among them.
    fn compare(&self, row: usize, statistics: &[Vec<Statistics>], place: usize) -> (bool, f64) {
        let (mut is_total, mut least) = (false, 1.0_f64);
        let kinds = 0..Statistics::default().len();
        for (end, kind) in (0..=place).flat_map(|end| kinds.clone().map(move |kind| (end, kind))) {
            let chance = chance(&self.columns, row, |column| statistics[column][end][kind]);
            is_total |= kind == 0 && self.is_proof(chance);
            least = least.min(chance);
        }
        (is_total, least)
    }
}
