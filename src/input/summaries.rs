//! Rows that summarise other rows, told by their values: totals, means, extremes and so on.

use std::ops::Range;

/// A label that suggests a summary, and alone proves nothing.
const LABELS: [&str; 14] = [
    "total",
    "totals",
    "grand total",
    "subtotal",
    "sum",
    "mean",
    "average",
    "avg",
    "median",
    "sd",
    "std",
    "min",
    "max",
    "overall",
];
/// This many columns, evenly spaced, are ample evidence.
const COLUMNS_TRIED: usize = 8;
const MOST_ROWS_AT_THE_END: usize = 12;
const FEWEST_ROWS_SUMMARISED: usize = 3;
/// Sorting more for each try would cost more than reading them.
const MOST_ROWS_SORTED: usize = 50_000;
/// One column in this many may disagree, as an id or a percentage would.
const DISSENT_ODDS: usize = 4;
/// A match tells something if at most this share of the rows would make it too, and proves a
/// summary if all matches together are this unlikely.
const TELLING: f64 = 0.1;
const PROOF: f64 = 1e-4;
/// As a share of a column's spread, for summaries made before the values were rounded.
const SLACK: f64 = 0.005;
/// A label on this many rows is a category, like a diagnosis.
const COMMON_LABEL: usize = 3;

pub(crate) fn suggests_a_summary(label: &str) -> bool {
    LABELS.iter().any(|it| it.eq_ignore_ascii_case(label.trim_end_matches(':')))
}

/// Rows count from 0, in rising order.
#[derive(Default)]
pub(super) struct Found {
    pub(super) summaries: Vec<usize>,
    /// Labelled like summaries, but with the values of ordinary rows.
    pub(super) doubtful: Vec<usize>,
}

/// `labelled` are the rows whose labels suggest a summary, in rising order.
pub(super) fn find(columns: &[&[f64]], labelled: &[usize]) -> Found {
    let stride = columns.len().div_ceil(COLUMNS_TRIED).max(1);
    let table = Table { columns: columns.iter().copied().step_by(stride).collect(), labelled };
    let Some(rows) = columns.first().map(|values| values.len()) else { return Found::default() };

    let body = table.rows_before_summaries(rows);
    let mut found = table.among(&labelled[..labelled.partition_point(|row| *row < body)], body);
    found.summaries.extend(body..rows);
    found
}

struct Table<'a> {
    columns: Vec<&'a [f64]>,
    labelled: &'a [usize],
}

/// How well a row fits a summary, from worst to best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    None,
    /// In most columns, as an ordinary row of few values might.
    Loose,
    Exact,
    Proven,
}

impl Table<'_> {
    /// How many rows come before the longest block at the end that summarises them.
    fn rows_before_summaries(&self, rows: usize) -> usize {
        let is_block = |start: &usize| {
            let body = self.describe(0..*start);
            let mut best = Fit::None;
            let all_fit = (*start..rows).all(|row| {
                let fit = self.fit(row, &body);
                best = best.max(fit);
                fit >= Fit::Exact
            });
            all_fit && best == Fit::Proven
        };
        let earliest = rows.saturating_sub(MOST_ROWS_AT_THE_END).max(FEWEST_ROWS_SUMMARISED);
        (earliest..rows).find(is_block).unwrap_or(rows)
    }

    /// Judges each run of labelled rows against the rows since the run before, as subtotals are.
    fn among(&self, labelled: &[usize], rows: usize) -> Found {
        let mut found = Found::default();
        let mut start = 0;
        for run in labelled.chunk_by(|row, next| row + 1 == *next) {
            let group = self.describe(start..run[0]);
            let is_judged = run[0] - start >= FEWEST_ROWS_SUMMARISED;
            for &row in run {
                let is_subtotal = is_judged && self.is_unlike_any_row(row, &group);
                if is_subtotal || (labelled.len() < rows / 2 && self.is_out_of_range(row, rows)) {
                    found.summaries.push(row);
                } else if labelled.len() < COMMON_LABEL {
                    found.doubtful.push(row);
                }
                start = row + 1;
            }
        }
        found
    }

    fn is_unlike_any_row(&self, row: usize, group: &[Described]) -> bool {
        let copies = |other: usize| self.columns.iter().all(|it| it[other] == it[row]);
        let rows = group.first().map_or(0, |it| it.values.len());
        self.fit(row, group) == Fit::Proven && !(row.saturating_sub(rows)..row).any(copies)
    }

    /// Whether most of its values are past those of all unlabelled rows, as a total of other rows is.
    fn is_out_of_range(&self, row: usize, rows: usize) -> bool {
        let is_past = |values: &&&[f64]| {
            let mut others = (0..rows).filter(|it| self.labelled.binary_search(it).is_err());
            let size = values[row].abs();
            !size.is_nan() && !others.any(|other| 2.0 * values[other].abs() >= size)
        };
        2 * self.columns.iter().filter(is_past).count() > self.columns.len()
    }

    fn describe(&self, rows: Range<usize>) -> Vec<Described<'_>> {
        self.columns.iter().map(|values| Described::new(&values[rows.clone()])).collect()
    }

    fn fit(&self, row: usize, body: &[Described]) -> Fit {
        let values = self.columns.iter().map(|values| values[row]);
        let present: Vec<(f64, &Described)> =
            values.zip(body).filter(|it| !it.0.is_nan()).collect();

        let best = (0..STATISTICS).map(|statistic| fit_to(statistic, &present)).max();
        match best.unwrap_or(Fit::None) {
            Fit::Loose | Fit::Exact if self.labelled.binary_search(&row).is_ok() => Fit::Proven,
            fit => fit,
        }
    }
}

/// Given each of a row's values, with the column that it may summarise.
fn fit_to(statistic: usize, row: &[(f64, &Described)]) -> Fit {
    let matches = || row.iter().filter(|(value, it)| it.is_near(*value, it.statistics[statistic]));
    let dissenting = row.len() - matches().count();
    if row.len() < 2 || DISSENT_ODDS * dissenting > row.len() {
        return Fit::None;
    }

    let chances = matches().map(|(value, column)| column.chance_of(*value));
    match chances.filter(|chance| *chance <= TELLING).product() {
        ..=PROOF => Fit::Proven,
        _ if dissenting == 0 => Fit::Exact,
        _ => Fit::Loose,
    }
}

const STATISTICS: usize = 13;

/// One column of the rows that may be summarised.
struct Described<'a> {
    values: &'a [f64],
    statistics: [f64; STATISTICS],
    spread: f64,
}

impl<'a> Described<'a> {
    fn new(values: &'a [f64]) -> Self {
        let present = || values.iter().copied().filter(|value| !value.is_nan());
        let count = present().count() as f64;
        let sum: f64 = present().sum();
        let squares: f64 = present().map(|value| (value - sum / count).powi(2)).sum();
        let least = present().fold(f64::NAN, f64::min);
        let most = present().fold(f64::NAN, f64::max);

        let mut sorted: Vec<f64> =
            if values.len() <= MOST_ROWS_SORTED { present().collect() } else { Vec::new() };
        sorted.sort_unstable_by(f64::total_cmp);
        let quantile = |share: f64| {
            let place = share * (count - 1.0);
            let at = |place: f64| sorted.get(place as usize).copied().unwrap_or(f64::NAN);
            at(place.floor()) + place.fract() * (at(place.ceil()) - at(place.floor()))
        };

        let variance = squares / (count - 1.0);
        let statistics = [
            count,
            sum,
            sum / count,
            variance,
            variance.sqrt(),
            (squares / count).sqrt(),
            (variance / count).sqrt(),
            least,
            most,
            most - least,
            quantile(0.25),
            quantile(0.5),
            quantile(0.75),
        ];
        Self { values, statistics, spread: variance.sqrt() }
    }

    fn is_near(&self, shown: f64, exact: f64) -> bool {
        (shown - exact).abs() <= self.tolerance(shown)
    }

    /// Half a unit of the last digit shown, and the slack.
    fn tolerance(&self, shown: f64) -> f64 {
        let is_whole = |number: f64| (number - number.round()).abs() < 1e-6;
        let unit = (0..9).map(|digits| 0.1_f64.powi(digits)).find(|unit| is_whole(shown / unit));
        0.5 * unit.unwrap_or(0.0) + SLACK * self.spread + 1e-9 * shown.abs()
    }

    /// The chance that one more row is as near to this value.
    fn chance_of(&self, shown: f64) -> f64 {
        let tolerance = self.tolerance(shown);
        let near = self.values.iter().filter(|value| (shown - *value).abs() <= tolerance);
        let rows = self.values.len() as f64 + 1.0;
        // Where no row has come near, a smooth density still bounds the chance.
        near.count() as f64 / rows + f64::min(0.5 / rows, tolerance / self.spread)
    }
}
