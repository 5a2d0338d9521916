//! The chance that an ordinary row agrees with a statistic of its columns as closely as a given row does.

use crate::input::sample::{Sample, quantile};

/// One column in this many may disagree, as an id or a percentage would.
const DISSENT_ODDS: usize = 4;
/// As a share of its distance from the median, how far off a statistic may be that was computed before
/// the values were rounded.
const ROUNDING: f64 = 1e-3;
/// Sorting more rows for the quantiles would cost more than reading them.
const MOST_ROWS_SORTED: usize = 50_000;

/// The sum comes first.
pub(super) type Statistics = [f64; 13];

/// The statistics of one column's `body`, and then of the body with each of `more` added in turn.
pub(super) fn growing_statistics(body: impl Iterator<Item = f64>, more: &[f64]) -> Vec<Statistics> {
    let mut sorted: Vec<f64> = body.filter(|value| !value.is_nan()).collect();
    let mut count = sorted.len() as f64;
    let mut sum: f64 = sorted.iter().sum();
    let centre = sum / count;
    let mut squares: f64 = sorted.iter().map(|value| (value - centre).powi(2)).sum();
    let mut least = sorted.iter().copied().fold(f64::NAN, f64::min);
    let mut most = sorted.iter().copied().fold(f64::NAN, f64::max);
    if sorted.len() > MOST_ROWS_SORTED {
        sorted.clear();
    }
    sorted.sort_unstable_by(f64::total_cmp);

    let mut all = Vec::new();
    for &value in [f64::NAN].iter().chain(more) {
        if !value.is_nan() {
            (count, sum, squares) = (count + 1.0, sum + value, squares + (value - centre).powi(2));
            (least, most) = (least.min(value), most.max(value));
            if !sorted.is_empty() {
                sorted.insert(sorted.partition_point(|low| *low < value), value);
            }
        }
        let mean = sum / count;
        let variance = (squares - count * (mean - centre).powi(2)) / (count - 1.0);
        let [sd, biased, error] =
            [1.0, 1.0 - 1.0 / count, 1.0 / count].map(|by| (by * variance).sqrt());
        let [q1, q2, q3] = [0.25, 0.5, 0.75].map(|share| quantile(&sorted, share));
        all.push([
            sum,
            count,
            mean,
            variance,
            sd,
            biased,
            error,
            most - least,
            least,
            q1,
            q2,
            q3,
            most,
        ]);
    }
    all
}

/// One column's values, and where they usually lie.
pub(super) struct Measured<'a> {
    pub(super) values: &'a [f64],
    sample: Sample,
}

impl<'a> Measured<'a> {
    pub(super) fn new(values: &'a [f64]) -> Self {
        Self { values, sample: Sample::of(values) }
    }

    fn agrees(&self, shown: f64, exact: f64) -> bool {
        let excess = (shown - exact).abs() - ROUNDING * (shown - self.sample.median).abs();
        excess <= 1.0 && excess <= last_digit(shown)
    }

    /// The width of the agreement, over the distance within which a quarter of the column lies: 1 for
    /// a point of a rating scale, and tiny for a total or a value with many digits. For a normal
    /// column that is eight times too high, which allows for clumps and for correlated columns.
    fn chance(&self, shown: f64, exact: f64) -> f64 {
        let width = 2.0 * (shown - exact).abs() + last_digit(shown);
        let mut distances: Vec<f64> =
            self.sample.sorted.iter().map(|value| (value - shown).abs()).collect();
        distances.sort_unstable_by(f64::total_cmp);

        // The row itself is among them, and so is the one that holds a minimum or a median.
        let ties = distances.partition_point(|distance| *distance <= 0.5 * width).saturating_sub(2);
        let reach = distances.get(distances.len() / 4 + 1).copied().unwrap_or(0.0);
        (width / reach + ties as f64 / distances.len() as f64).min(1.0)
    }
}

/// The unit of the last digit that a number shows.
fn last_digit(shown: f64) -> f64 {
    let is_whole = |number: f64| (number - number.round()).abs() < 1e-6;
    let unit = (0..9).map(|digits| 0.1_f64.powi(digits)).find(|unit| is_whole(shown / unit));
    unit.unwrap_or(0.0) + 1e-9 * shown.abs()
}

/// The chance for one row, given the statistic's exact value for each column. It is 1 unless they agree.
pub(super) fn chance(columns: &[Measured], row: usize, exact: impl Fn(usize) -> f64) -> f64 {
    let mut dissenting = 0;
    let mut agreeing = Vec::new();
    for (place, column) in columns.iter().enumerate() {
        let shown = column.values[row];
        if column.agrees(shown, exact(place)) {
            agreeing.push((shown, place));
        } else if !shown.is_nan() {
            dissenting += 1;
            if DISSENT_ODDS * dissenting > columns.len() {
                return 1.0;
            }
        }
    }
    if agreeing.len() < 2 || DISSENT_ODDS * dissenting > agreeing.len() + dissenting {
        return 1.0;
    }

    // One answer throughout is one coincidence, and zeros are none.
    agreeing.retain(|(shown, _)| *shown != 0.0);
    agreeing.sort_by(|a, b| a.0.total_cmp(&b.0));
    let chances = agreeing.chunk_by(|a, b| a.0 == b.0).map(|equals| {
        let each =
            equals.iter().map(|(shown, place)| columns[*place].chance(*shown, exact(*place)));
        each.fold(1.0, f64::min)
    });
    chances.product::<f64>() * (columns.len() as f64).powi(dissenting as i32)
}
