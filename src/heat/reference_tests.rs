//! Random effects and variances from units, against R's answers in `tests/data/inference`.

use ndarray::Array2;

use super::Interval;
use crate::combine::block::Statistic;
use crate::combine::random_effects::RandomEffects;
use crate::measure::clusters::{ClusteredRows, jackknife};
use crate::numeric::Halt;
use crate::numeric::dependence::Labels;
use crate::numeric::triangle::{Entry, Triangle};
use crate::{Settings, SiteData, SparseSymmetric};

const VARIABLES: usize = 3;

fn table<const COLUMNS: usize>(name: &str) -> Vec<[f64; COLUMNS]> {
    let path = format!("{}/tests/data/inference/{name}.csv", env!("CARGO_MANIFEST_DIR"));
    let text = std::fs::read_to_string(path).unwrap();
    let rows = text.lines().skip(1).map(|line| {
        let cells: Vec<f64> = line.split(',').map(|cell| cell.parse().unwrap()).collect();
        cells.try_into().unwrap()
    });
    let rows: Vec<_> = rows.collect();
    assert!(!rows.is_empty());
    rows
}

#[track_caller]
fn assert_close(found: f64, expected: f64, share: f64) {
    assert!((found - expected).abs() <= share * expected.abs(), "{found} is not {expected}");
}

#[test]
fn random_effects_are_metafors() {
    let all = table::<3>("sites");
    for [case, mean, upper, p_value, spread, new_upper] in table("metafor") {
        let sites = all.iter().filter(|site| site[0] == case);
        let sites = sites.map(|&[_, value, standard_error]| Statistic {
            value,
            standard_error,
            freedom: f64::INFINITY,
        });
        let found = RandomEffects::of(&sites.collect::<Vec<_>>()).unwrap();

        assert_close(found.mean.value, mean, 1e-6);
        assert_close(found.spread, spread, 1e-6);
        assert_close(Interval::around(found.mean).upper, upper, 1e-6);
        assert_close(Interval::around(found.new_site()).upper, new_upper, 1e-6);
        let is_near_zero = mean.abs() < found.mean.standard_error;
        assert_close(found.p_value(), if is_near_zero { 1.0 } else { p_value }, 1e-6);
    }
}

/// Some rows of `units.csv`, as the jackknife takes them.
struct Rows {
    residuals: Array2<f64>,

    units: Labels,
    weights: Vec<f64>,
}

impl Rows {
    fn new(is_weighted: bool, group: Option<f64>) -> Self {
        let mut rows = table::<6>("units");
        let count = rows.last().unwrap()[0] as usize + 1;
        rows.retain(|row| group.is_none_or(|group| row[1] == group));
        let weights: Vec<f64> =
            rows.iter().map(|row| if is_weighted { row[2] } else { 1.0 }).collect();
        let total: f64 = weights.iter().sum();
        let length = rows.len() as f64;

        let residuals = Array2::from_shape_fn((VARIABLES, rows.len()), |(variable, row)| {
            rows[row][3 + variable] * (weights[row] * length / total).sqrt()
        });
        let units = Labels { codes: rows.iter().map(|row| row[0] as usize).collect(), count };
        Self {
            residuals,
            units,
            weights: weights.iter().map(|weight| weight * length / total).collect(),
        }
    }

    fn sample(&self, sign: f64) -> ClusteredRows<'_> {
        ClusteredRows::new(&self.residuals, &self.units, &self.weights, sign, Halt::NEVER).unwrap()
    }
}

fn variance(samples: &[ClusteredRows], entry: Entry) -> f64 {
    let start = SparseSymmetric::new(VARIABLES, [(entry, 0.3)]);
    let halves = jackknife(samples, &start, Halt::NEVER).unwrap();
    halves[Triangle { size: VARIABLES }.offset(entry)].iter().sum()
}

#[test]
fn the_jackknife_is_club_sandwichs_cr2() {
    for [weighted, from, to, of_mean, of_contrast, _, _] in table("variances") {
        let entry = Entry::new(from as usize, to as usize);
        let [all, first, second] =
            [None, Some(0.0), Some(1.0)].map(|group| Rows::new(weighted == 1.0, group));

        assert_close(variance(&[all.sample(1.0)], entry), of_mean, 1e-9);
        assert_close(variance(&[first.sample(-1.0), second.sample(1.0)], entry), of_contrast, 1e-9);
    }
}

/// A fit takes one step from a penalised start and moderates its variances, so it is only near survey's.
#[test]
fn a_fits_standard_errors_are_near_surveys() {
    let rows = table::<6>("units");
    let values = Array2::from_shape_fn((rows.len(), VARIABLES), |(row, at)| rows[row][3 + at]);
    for [weighted, from, to, _, _, partial, error] in table("variances") {
        let units = rows.iter().map(|row| row[0] as usize);
        let mut site = SiteData::new("a", values.clone()).with_clusters(units);
        if weighted == 1.0 {
            site = site.with_weights(rows.iter().map(|row| row[2]));
        }
        let fit = crate::fit_blocking([site], &Settings::default()).unwrap();
        let entry = Entry::new(from as usize, to as usize);
        let found = fit.evidence.partial_correlations(entry)[0].unwrap();

        let r = found.value.tanh();
        assert!((r - partial).abs() < 0.5 * error, "{found:?} is not {partial}");
        assert_close(found.standard_error * (1.0 - r * r), error, 0.2);
    }
}
