//! The one check of what is kept: values and rows that a wide gap parts from all the rest.
//!
//! A code for "missing", a stale total, a row of limits and a header of numbers all show so, in any
//! language. Nothing is left out for it.

use super::sample::Sample;

/// A value is beyond a gap if the gap is this share of the other values' range, as 7 is beside 1 to 5.
/// Heaps in a long tail, such as 52 and 104 days a year, are closer.
const WIDE_GAP: f64 = 1.0 / 3.0;
/// Coding schemes have a few codes, such as 66, 77, 88 and 99. As many values again tell the scale's step.
pub(super) const MOST_CODES: usize = 6;
/// The chance of a needless warning about codes, in a whole table.
const FALSE_ALARMS: f64 = 0.01;

/// This many columns, evenly spaced, are ample evidence about a row.
const COLUMNS_TRIED: usize = 16;
/// In standard deviations, how far out a third of an ordinary row's values may well lie.
const ORDINARY: f64 = 2.5;
/// Far rows lie this many times as far out as the next, which a heavy tail seldom does.
const FAR: f64 = 2.0;
/// More rows than this are a population of their own.
const MOST_FAR_ROWS: usize = 12;

/// A value, and how many rows have it.
#[derive(Clone, Copy)]
struct Run {
    value: f64,
    count: usize,
}

/// The few repeated values at either end of one of so many `columns` that a gap parts from the rest.
pub(super) fn codes_in(values: &[f64], columns: usize) -> Vec<f64> {
    // Sorting is the costly part, and the outermost code is a whole number or all nines.
    let lowest = values.iter().fold(f64::INFINITY, |low, value| low.min(*value));
    let highest = values.iter().fold(f64::NEG_INFINITY, |high, value| high.max(*value));
    if ![lowest, highest].into_iter().any(|end| end.fract() == 0.0 || is_all_nines(end)) {
        return Vec::new();
    }

    let mut sorted: Vec<f64> = values.iter().copied().filter(|value| !value.is_nan()).collect();
    sorted.sort_unstable_by(f64::total_cmp);
    let runs = sorted.chunk_by(|a, b| a == b).map(|run| Run { value: run[0], count: run.len() });
    let mut runs: Vec<Run> = runs.collect();

    // Codes widen the range against which those further in, or at the other end, are judged. So each
    // end gets a second turn.
    let mut codes = Vec::new();
    for _ in 0..4 {
        let mut starts = runs.len().saturating_sub(MOST_CODES).max(2)..runs.len();
        let start = starts.rfind(|start| {
            let (rest, beyond) = runs.split_at(*start);
            chance_of_gap(rest, beyond) * columns as f64 <= FALSE_ALARMS
        });
        codes.extend(runs.drain(start.unwrap_or(runs.len())..).map(|run| run.value));
        runs.reverse();
    }
    codes
}

/// The chance that measurements skip the gap and then repeat as the values `beyond` it do. Both lists
/// run outwards. A density that falls outwards gives a value k steps out a chance of at most 1/k.
fn chance_of_gap(rest: &[Run], beyond: &[Run]) -> f64 {
    let rows = |runs: &[Run]| runs.iter().map(|run| run.count).sum::<usize>();
    let edge = rest[rest.len() - 1].value;
    let is_wide = (beyond[0].value - edge).abs() >= WIDE_GAP * (edge - rest[0].value).abs();
    let breaks_sign = beyond[0].value < 0.0 && (0.0..=rest[0].value).contains(&edge);
    if !(is_wide || breaks_sign) || rows(beyond) >= rows(rest) {
        return 1.0;
    }

    let steps = rest.windows(2).rev().map(|pair| (pair[1].value - pair[0].value).abs());
    // Values that people round heap up, so the scale's step is the widest nearby.
    let step = steps.take(MOST_CODES).fold(0.0, f64::max);
    if (beyond[0].value - edge).abs() < 1.5 * step {
        return 1.0;
    }
    let chances = beyond.iter().map(|run| {
        let coincidences = run.count - 1 + usize::from(is_all_nines(run.value));
        (step / (run.value - edge).abs()).powf(coincidences as f64)
    });
    chances.product()
}

/// Like 99 or -999.9, which is as much of a coincidence as a repeat.
fn is_all_nines(value: f64) -> bool {
    value.abs() > 10.0 && value.abs().to_string().bytes().all(|digit| b"9.".contains(&digit))
}

/// The few rows, in rising order, in which a third of the values or more lie far beyond all other rows'.
pub(crate) fn rows_in(columns: &[&[f64]]) -> Vec<usize> {
    let tried = columns.iter().step_by(columns.len().div_ceil(COLUMNS_TRIED).max(1));
    let tried: Vec<(&[f64], Sample)> = tried.map(|values| (*values, Sample::of(values))).collect();
    let tried: Vec<_> = tried.iter().filter(|(_, sample)| sample.spread > 0.0).collect();
    // One wild value is a slip in an observation, which the fit warns of.
    let needed = tried.len().div_ceil(3).max(2);
    let rows = columns.first().map_or(0, |values| values.len());

    let mut outlying = vec![0_u8; rows];
    for (values, sample) in &tried {
        for (count, value) in outlying.iter_mut().zip(*values) {
            *count += u8::from((value - sample.median).abs() > ORDINARY * sample.spread);
        }
    }
    let mut distances = Vec::new();
    for row in (0..rows).filter(|row| usize::from(outlying[*row]) >= needed) {
        let own =
            tried.iter().map(|(values, sample)| (values[row] - sample.median) / sample.spread);
        let mut own: Vec<f64> = own.map(f64::abs).filter(|distance| !distance.is_nan()).collect();
        own.sort_by(|a, b| b.total_cmp(a));
        distances.extend(own.get(needed - 1).map(|distance| (*distance, row)));
    }

    distances.sort_by(|a, b| b.0.total_cmp(&a.0));
    let ends_at_gap = |count: &usize| {
        distances[count - 1].0 >= FAR * distances.get(*count).map_or(ORDINARY, |next| next.0)
    };
    let most = distances.len().min(MOST_FAR_ROWS).min(rows / 4);
    let count = (1..=most).rev().find(ends_at_gap).unwrap_or(0);
    let mut far: Vec<usize> = distances[..count].iter().map(|(_, row)| *row).collect();
    far.sort_unstable();
    far
}
