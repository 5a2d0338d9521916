//! Whether a row's values are some statistic of their columns, and how surely.

/// Sorting more for each try would cost more than reading them.
const MOST_ROWS_SORTED: usize = 50_000;
/// One column in this many may disagree, as an id or a percentage would.
const DISSENT_ODDS: usize = 4;
/// A match tells something if at most this share of the rows would make it too.
const TELLING: f64 = 0.1;
/// The chances of all matches together, for a row in one given place and for one of many that were tried.
const PROVEN: f64 = 2e-5;
const CERTAIN: f64 = 1e-6;
/// As a share of a column's spread, for summaries made before the values were rounded.
const SLACK: f64 = 0.005;

/// How well a row fits a summary, from worst to best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fit {
    None,
    /// In most columns, as an ordinary row of few values might.
    Loose,
    Exact,
    Proven,
    Certain,
}

/// That of the statistic which fits best.
pub(super) fn fit(row: impl Iterator<Item = f64>, columns: &[Described]) -> Fit {
    let present: Vec<(f64, &Described)> = row.zip(columns).filter(|it| !it.0.is_nan()).collect();
    (0..STATISTICS).map(|statistic| fit_to(statistic, &present)).max().unwrap_or(Fit::None)
}

/// Given each of a row's values, with the column that it may summarise.
fn fit_to(statistic: usize, row: &[(f64, &Described)]) -> Fit {
    let matches = || row.iter().filter(|(value, it)| it.is_near(*value, it.statistics[statistic]));
    let dissenting = row.len() - matches().count();
    if row.len() < 2 || DISSENT_ODDS * dissenting > row.len() {
        return Fit::None;
    }

    let chances = matches().map(|(value, column)| column.chance_of(*value));
    let ways_to_dissent = (row.len() as f64).powi(dissenting as i32);
    match ways_to_dissent * chances.filter(|chance| *chance <= TELLING).product::<f64>() {
        ..=CERTAIN => Fit::Certain,
        ..=PROVEN => Fit::Proven,
        _ if dissenting == 0 => Fit::Exact,
        _ => Fit::Loose,
    }
}

const STATISTICS: usize = 13;

/// One column of the rows that may be summarised.
pub(super) struct Described<'a> {
    values: &'a [f64],
    statistics: [f64; STATISTICS],
    mean: f64,
    spread: f64,
}

impl<'a> Described<'a> {
    pub(super) fn new(values: &'a [f64]) -> Self {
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
        Self { values, statistics, mean: sum / count, spread: variance.sqrt() }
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

        // Where no row has come near, a smooth density with falling tails still bounds the chance.
        let tail = ((shown - self.mean).abs() / self.spread).max(1.0).powi(4);
        near.count() as f64 / rows + f64::min(0.5 / rows, tolerance / self.spread) / tail
    }
}
