//! Numbers that look like codes for "missing", and would pass for measurements.

use super::table::Table;
use crate::wording::list;

/// A code stands at least this share of the other values' range away from them, like 9 beside 1 to 5.
const GAP: f64 = 0.75;
/// A value that is not all nines must repeat this often, and the others must have this many values.
const FEWEST_REPEATS: usize = 3;
const FEWEST_OTHER_VALUES: usize = 3;
/// Coding schemes have a few, such as 97, 98 and 99.
const MOST_CODES: usize = 3;
/// These are codes wherever nothing else comes near.
const USUAL_CODES: [f64; 3] = [-99.0, -999.0, -9999.0];
const FAR_FROM_USUAL_CODES: f64 = -50.0;

pub(super) fn note(table: &Table) -> Option<String> {
    let mut columns = Vec::new();
    let mut codes = Vec::new();
    for (name, values) in table.names.iter().zip(&table.columns) {
        let found = codes_in(values);
        columns.extend((!found.is_empty()).then_some(name));
        codes.extend(found);
    }
    codes.sort_by(f64::total_cmp);
    codes.dedup();

    let codes: Vec<String> = codes.iter().take(2 * MOST_CODES).map(f64::to_string).collect();
    (!codes.is_empty()).then(|| {
        format!(
            "{} in {} lies far from the other values, and was read as a measurement; if it marks missing values, use --missing={}",
            codes.join(" or "),
            list(columns),
            codes.join(",")
        )
    })
}

/// A value, and how many rows have it.
#[derive(Clone, Copy)]
struct Run {
    value: f64,
    count: usize,
}

fn codes_in(values: &[f64]) -> Vec<f64> {
    // Sorting is the costly part, and a code is a whole number at one end.
    let lowest = values.iter().copied().fold(f64::NAN, f64::min);
    let highest = values.iter().copied().fold(f64::NAN, f64::max);
    if lowest.fract() != 0.0 && highest.fract() != 0.0 {
        return Vec::new();
    }

    let mut sorted: Vec<f64> = values.iter().copied().filter(|value| !value.is_nan()).collect();
    sorted.sort_unstable_by(f64::total_cmp);
    let mut runs: Vec<Run> =
        sorted.chunk_by(|a, b| a == b).map(|it| Run { value: it[0], count: it.len() }).collect();

    let is_usual = |run: &Run| USUAL_CODES.contains(&run.value);
    let mut codes = Vec::new();
    if runs.iter().all(|run| is_usual(run) || run.value > FAR_FROM_USUAL_CODES) {
        codes.extend(runs.extract_if(.., |run| is_usual(run)).map(|run| run.value));
    }
    for _ in 0..2 {
        codes.extend(take_from_end(&mut runs));
        runs.reverse();
    }
    codes
}

/// The codes at the end of these runs, which rise or fall.
fn take_from_end(runs: &mut Vec<Run>) -> Vec<f64> {
    let is_split = |start: &usize| {
        let (others, codes) = runs.split_at(*start);
        let nearest = others[others.len() - 1].value;
        let is_minority = 2 * codes.iter().map(|run| run.count).sum::<usize>()
            < runs.iter().map(|run| run.count).sum();

        (codes[0].value - nearest).abs() >= GAP * (nearest - others[0].value).abs()
            && is_minority
            && codes.iter().all(looks_like_a_code)
    };
    let starts = runs.len().saturating_sub(MOST_CODES).max(FEWEST_OTHER_VALUES)..runs.len();
    let start = starts.into_iter().find(is_split);
    start.map(|start| runs.drain(start..).map(|run| run.value).collect()).unwrap_or_default()
}

fn looks_like_a_code(run: &Run) -> bool {
    let is_all_nines =
        run.value.abs() > 9.0 && run.value.abs().to_string().bytes().all(|digit| digit == b'9');
    run.value.fract() == 0.0 && (run.count >= FEWEST_REPEATS || is_all_nines)
}
