//! Rows that summarise other rows, told by their values: totals, means, extremes and so on.

mod labels;
mod statistics;

use std::collections::HashSet;
use std::ops::Range;

pub(crate) use self::labels::{Label, plain_word};
use self::statistics::{Described, Fit};

/// This many columns, evenly spaced, are ample evidence.
const COLUMNS_TRIED: usize = 8;
/// At a table's top or end.
const LONGEST_BLOCK: usize = 12;
const FEWEST_ROWS_SUMMARISED: usize = 3;
/// In a longer group, more rows have had the chance to look like its summary.
const FEW_ROWS: usize = 20;
/// Among more rows, one would sooner or later be their mean by chance.
const MOST_ROWS_AVERAGED: f64 = 1000.0;
/// In standard deviations, how near to a running sum or mean a row must be to be looked at.
const NEAR: f64 = 0.05;
/// A label on this many rows is a category, like a diagnosis.
const COMMON_LABEL: usize = 3;

/// Rows count from 0, in rising order.
#[derive(Default)]
pub(super) struct Found {
    pub(super) summaries: Vec<usize>,
    /// Labelled like summaries, but with the values of ordinary rows.
    pub(super) doubtful: Vec<usize>,
}

/// The labels are in the rows' order.
pub(super) fn find(columns: &[&[f64]], labels: &[Label]) -> Found {
    let Some(rows) = columns.first().map(|values| values.len()) else { return Found::default() };
    let stride = columns.len().div_ceil(COLUMNS_TRIED);
    let table = Table { columns: columns.iter().copied().step_by(stride).collect(), rows, labels };

    let end = table.start_of_footer().unwrap_or(rows);
    let start = table.end_of_top_block(end).unwrap_or(0);
    let mut summaries: Vec<usize> = (0..start).collect();
    summaries.extend(table.subtotals(start..end));
    summaries.extend(end..rows);

    let labelled = labels.iter().map(|label| label.row);
    let mut doubtful: Vec<usize> =
        labelled.filter(|row| summaries.binary_search(row).is_err()).collect();
    if doubtful.len() >= COMMON_LABEL {
        doubtful.clear();
    }
    Found { summaries, doubtful }
}

struct Table<'a> {
    columns: Vec<&'a [f64]>,
    rows: usize,
    labels: &'a [Label],
}

impl Table<'_> {
    fn label(&self, row: usize) -> Option<&Label> {
        self.labels.get(self.labels.binary_search_by_key(&row, |label| label.row).ok()?)
    }

    fn is_labelled(&self, row: usize) -> bool {
        self.label(row).is_some()
    }

    fn describe(&self, rows: Range<usize>) -> Vec<Described<'_>> {
        self.columns.iter().map(|values| Described::new(&values[rows.clone()])).collect()
    }

    fn fit(&self, row: usize, body: &[Described]) -> Fit {
        match statistics::fit(self.columns.iter().map(|values| values[row]), body) {
            Fit::Loose | Fit::Exact if self.is_labelled(row) => Fit::Proven,
            Fit::Proven if self.is_labelled(row) => Fit::Certain,
            fit => fit,
        }
    }

    /// Whether each row of the block fits some summary of the body, and one surely.
    fn summarises(&self, block: Range<usize>, body: Range<usize>) -> bool {
        let body = self.describe(body);
        let fits: Vec<Fit> = block.map(|row| self.fit(row, &body)).collect();
        fits.iter().all(|fit| *fit >= Fit::Exact) && fits.iter().any(|fit| *fit >= Fit::Proven)
    }

    /// The first of the last rows that are no observations.
    fn start_of_footer(&self) -> Option<usize> {
        let earliest = self.rows.saturating_sub(LONGEST_BLOCK).max(FEWEST_ROWS_SUMMARISED);
        let is_footer = |&start: &usize| {
            self.closes_the_table(start)
                || self.summarises(start..self.rows, 0..start)
                || self.is_stale_footer(start)
        };
        (earliest..self.rows).find(is_footer)
    }

    /// Once the whole has surely been summarised, a few more rows are statistics that we do not know.
    fn closes_the_table(&self, row: usize) -> bool {
        let is_plainly_labelled = self.label(row).is_some_and(|label| label.plain_word.is_some());
        let is_sure = || match self.fit(row, &self.describe(0..row)) {
            Fit::Certain if self.columns.len() > 2 => true,
            fit => fit >= Fit::Proven && is_plainly_labelled,
        };
        row >= 2 * (self.rows - row) && is_sure()
    }

    /// Whether the last rows are labelled like `Mean` and `SD`, each once, and no earlier row is.
    /// Their values may be from before the table was edited.
    fn is_stale_footer(&self, start: usize) -> bool {
        let words = || self.labels.iter().filter_map(|label| label.plain_word);
        self.labels.len() == self.rows - start
            && self.labels[0].row == start
            && self.labels[0].plain_word.is_some()
            && words().collect::<HashSet<_>>().len() == words().count()
    }

    fn end_of_top_block(&self, end: usize) -> Option<usize> {
        let longest = LONGEST_BLOCK.min(end / 3);
        (1..=longest).rev().find(|rows| self.summarises(0..*rows, *rows..end))
    }

    /// The rows that summarise those since the last such row.
    fn subtotals(&self, body: Range<usize>) -> Vec<usize> {
        let mut found = Vec::new();
        let mut group = Running::from(body.start, self.columns.len());
        for row in body.clone() {
            if row < group.start {
                continue;
            }
            let is_labelled = self.is_labelled(row);
            let mut end = row;
            if is_labelled || group.may_be_summarised_by(row, &self.columns) {
                end = self.end_of_subtotals(group.start..row, body.end);
            }
            if end == row && is_labelled && self.is_out_of_range(row) {
                end += 1;
            }

            found.extend(row..end);
            match is_labelled || end > row {
                true => group = Running::from(end.max(row + 1), self.columns.len()),
                false => group.add(row, &self.columns),
            }
        }
        found
    }

    /// The first row after the group that is no summary of it.
    fn end_of_subtotals(&self, group: Range<usize>, end: usize) -> usize {
        if group.len() < FEWEST_ROWS_SUMMARISED {
            return group.end;
        }
        let described = self.describe(group.clone());
        let is_summary = |row: usize| {
            let copies = |other: usize| self.columns.iter().all(|it| it[other] == it[row]);
            let is_chance_small = group.len() <= FEW_ROWS || self.is_labelled(row);
            let needed = if is_chance_small { Fit::Proven } else { Fit::Certain };
            self.fit(row, &described) >= needed && !group.clone().any(copies)
        };
        (group.end..end).find(|row| !is_summary(*row)).unwrap_or(end)
    }

    /// Whether most of its values are far past those of all unlabelled rows, as a grand total's are.
    fn is_out_of_range(&self, row: usize) -> bool {
        let is_past = |values: &&&[f64]| {
            let mut others = (0..self.rows).filter(|it| !self.is_labelled(*it));
            let size = values[row].abs();
            !size.is_nan() && !others.any(|other| 2.0 * values[other].abs() >= size)
        };
        2 * self.labels.len() < self.rows
            && 2 * self.columns.iter().filter(is_past).count() > self.columns.len()
    }
}

/// The sums of a group's rows so far, which tell cheaply where a subtotal may be.
struct Running {
    start: usize,
    columns: Vec<Sums>,
}

#[derive(Clone, Copy, Default)]
struct Sums {
    count: f64,
    values: f64,
    squares: f64,
}

impl Running {
    fn from(start: usize, columns: usize) -> Self {
        Self { start, columns: vec![Sums::default(); columns] }
    }

    fn add(&mut self, row: usize, columns: &[&[f64]]) {
        let values = self.columns.iter_mut().zip(columns.iter().map(|values| values[row]));
        for (sums, value) in values.filter(|(_, value)| !value.is_nan()) {
            sums.count += 1.0;
            sums.values += value;
            sums.squares += value * value;
        }
    }

    fn may_be_summarised_by(&self, row: usize, columns: &[&[f64]]) -> bool {
        let is_near = |statistic: fn(&Sums) -> f64| {
            self.columns.iter().zip(columns).all(|(sums, values)| {
                let variance = sums.squares / sums.count - (sums.values / sums.count).powi(2);
                (values[row] - statistic(sums)).powi(2) < NEAR * NEAR * variance
            })
        };
        let may_average = self.columns.len() > 3 && self.columns[0].count <= MOST_ROWS_AVERAGED;
        self.columns.len() > 2
            && (is_near(|it| it.values) || (may_average && is_near(|it| it.values / it.count)))
    }
}
