//! Completing a table whose values are missing at random.
//!
//! Expectation–maximisation estimates the covariance from all observed values. The gaps are then
//! filled with draws from it, and the rows are nudged until their covariance is that estimate, so that
//! the draws add no noise to it.

use std::collections::HashMap;

use ndarray::{Array1, Array2, ArrayRef2, Axis, s};
use ndarray_linalg::{Cholesky, Diag, InverseC, SolveTriangular, UPLO};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;

use super::gaps::{Gaps, RowGaps};
use crate::numeric::columns::by_variable;
use crate::numeric::kernels::{dot, row};
use crate::numeric::products::{gram, par_rows};
use crate::numeric::{Halt, Halted, blas};

const MOST_ITERATIONS: usize = 100;
/// EM stops once no covariance moves by more than this many standard errors.
const SETTLED: f64 = 0.02;
/// Times (p/n)². With few rows to a variable, an exact fit would predict the gaps from chance.
const RIDGE: f64 = 0.5;
const RIDGES: std::ops::RangeInclusive<f64> = 1e-6..=1.0;

/// Centres and scales each variable by its observed values, and returns their standard deviations.
pub(super) fn standardize_observed(data: &mut Array2<f64>) -> Vec<f64> {
    let standardize = |values: &mut [f64]| {
        let observed = Array1::from_iter(values.iter().copied().filter(|value| !value.is_nan()));
        let mean = observed.sum() / observed.len() as f64;
        let spread = observed.std(0.0);
        values.iter_mut().for_each(|value| *value = (*value - mean) / spread);
        spread
    };
    par_rows(data).map(standardize).collect()
}

/// Fills the gaps of standardised variables, with the help of complete `predictors`.
pub(super) fn complete(
    data: &mut Array2<f64>,
    predictors: &ArrayRef2<f64>,
    random: &mut ChaCha8Rng,
    halt: Halt,
) -> Result<Gaps, Halted> {
    let variables = data.nrows();
    let mut table = Gapped::new(data, predictors);

    let mut model = Model::standard(table.rows.ncols());
    let mut doubts = Vec::new();
    let mut is_settled = false;
    for _ in 0..MOST_ITERATIONS {
        doubts = table.fill_with_expectations(&model);
        let next = Model::fitted(&table, &doubts, halt)?;

        let change =
            (&next.covariance - &model.covariance).fold(0.0_f64, |most, it| most.max(it.abs()));
        model = next;
        is_settled = change * (table.rows.nrows() as f64).sqrt() < SETTLED;
        if is_settled {
            break;
        }
    }

    table.add_draws(&doubts, random);
    let completed = recoloured(table.centred_by_variable(), &model, halt)?;

    data.assign(&completed.slice(s![..variables, ..]));
    let rows = table.pattern_of.iter().map(|&pattern| RowGaps {
        variables: table.patterns[pattern].gaps.clone(),
        doubt: doubts[pattern].clone(),
    });
    let mut gaps = Gaps::new(rows.collect(), variables, &model.precision);
    gaps.is_settled = is_settled && !model.is_singular;
    Ok(gaps)
}

struct Model {
    means: Array1<f64>,
    /// With the ridge.
    covariance: Array2<f64>,
    precision: Array2<f64>,
    ridge: f64,
    /// Whether the covariance could not be inverted, so that the identity stands in for the precision.
    is_singular: bool,
}

impl Model {
    fn standard(size: usize) -> Self {
        Self {
            means: Array1::zeros(size),
            covariance: Array2::eye(size),
            precision: Array2::eye(size),
            ridge: 0.0,
            is_singular: false,
        }
    }

    /// `doubts` holds the covariance of each pattern's missing values given its observed ones.
    fn fitted(table: &Gapped, doubts: &[Array2<f64>], halt: Halt) -> Result<Self, Halted> {
        let rows = table.rows.nrows() as f64;
        let mut covariance = gram(table.centred_by_variable().view(), halt)?;
        for (Pattern { gaps, count }, doubt) in table.patterns.iter().zip(doubts) {
            let share = *count as f64 / rows;
            for ((a, b), value) in doubt.indexed_iter() {
                covariance[[gaps[a], gaps[b]]] += share * value;
            }
        }

        let ridge = (RIDGE * (covariance.nrows() as f64 / rows).powi(2))
            .clamp(*RIDGES.start(), *RIDGES.end());
        // Shrunk towards unit variances, since a ridge alone would inflate the gaps from step to step.
        covariance = (covariance + Array2::<f64>::eye(table.rows.ncols()) * ridge) / (1.0 + ridge);

        let means = table.rows.sum_axis(Axis(0)) / rows;
        let precision = inverse(&covariance);
        let is_singular = precision.is_none();
        let precision = precision.unwrap_or_else(|| Array2::eye(covariance.nrows()));
        Ok(Self { means, precision, covariance, ridge, is_singular })
    }

    /// Puts into a row's gaps their expectations given its other values.
    fn fill(&self, values: &mut [f64], gaps: &[usize], doubt: &Array2<f64>) {
        let mut offsets: Vec<f64> =
            values.iter().zip(&self.means).map(|(value, mean)| value - mean).collect();
        gaps.iter().for_each(|gap| offsets[*gap] = 0.0);
        let pulls: Vec<f64> =
            gaps.iter().map(|gap| dot(row(&self.precision, *gap), &offsets)).collect();
        for (place, gap) in gaps.iter().enumerate() {
            values[*gap] = self.means[*gap] - dot(row(doubt, place), &pulls);
        }
    }
}

fn inverse(matrix: &Array2<f64>) -> Option<Array2<f64>> {
    let inverse = (!matrix.is_empty()).then(|| blas::call(|| matrix.invc()).ok()).flatten();
    inverse.map(|it| it.as_standard_layout().into_owned())
}

/// A row per observation, with the latest guesses in its gaps.
struct Gapped {
    rows: Array2<f64>,
    patterns: Vec<Pattern>,
    /// For each row, its place among the patterns.
    pattern_of: Vec<usize>,
}

/// Rows that lack the same variables share one matrix to invert.
struct Pattern {
    gaps: Vec<usize>,
    count: usize,
}

impl Pattern {
    /// The covariance of the missing values given the observed ones.
    fn doubt(&self, model: &Model) -> Array2<f64> {
        let size = self.gaps.len();
        inverse(&Array2::from_shape_fn((size, size), |(a, b)| {
            model.precision[[self.gaps[a], self.gaps[b]]]
        }))
        // A block of a positive definite matrix has an inverse, unless it is empty.
        .unwrap_or_else(|| Array2::eye(size))
    }
}

impl Gapped {
    fn new(data: &ArrayRef2<f64>, predictors: &ArrayRef2<f64>) -> Self {
        let mut rows = Array2::zeros((data.ncols(), data.nrows() + predictors.nrows()));
        rows.slice_mut(s![.., ..data.nrows()]).assign(&data.t());
        rows.slice_mut(s![.., data.nrows()..]).assign(&predictors.t());

        let mut patterns = Vec::new();
        let mut places = HashMap::new();
        let mut pattern_of = Vec::new();
        for values in data.columns() {
            let gaps: Vec<usize> = (0..values.len()).filter(|at| values[*at].is_nan()).collect();
            let place = *places.entry(gaps).or_insert_with_key(|gaps| {
                patterns.push(Pattern { gaps: gaps.clone(), count: 0 });
                patterns.len() - 1
            });
            patterns[place].count += 1;
            pattern_of.push(place);
        }
        Self { rows, patterns, pattern_of }
    }

    fn centred_by_variable(&self) -> Array2<f64> {
        let means = self.rows.sum_axis(Axis(0)) / self.rows.nrows() as f64;
        by_variable((&self.rows - &means).view())
    }

    /// Returns each pattern's doubt.
    fn fill_with_expectations(&mut self, model: &Model) -> Vec<Array2<f64>> {
        let doubts: Vec<_> = self.patterns.par_iter().map(|pattern| pattern.doubt(model)).collect();
        par_rows(&mut self.rows).zip(&self.pattern_of).for_each(|(values, &pattern)| {
            model.fill(values, &self.patterns[pattern].gaps, &doubts[pattern]);
        });
        doubts
    }

    fn add_draws(&mut self, doubts: &[Array2<f64>], random: &mut ChaCha8Rng) {
        for (mut values, &pattern) in self.rows.rows_mut().into_iter().zip(&self.pattern_of) {
            let (gaps, doubt) = (&self.patterns[pattern].gaps, &doubts[pattern]);
            if gaps.is_empty() {
                continue;
            }
            let noise = Array1::from_shape_simple_fn(gaps.len(), || {
                random.sample::<f64, _>(StandardNormal)
            });
            let draws = blas::call(|| doubt.cholesky(UPLO::Lower).map(|factor| factor.dot(&noise)));
            gaps.iter().zip(draws.unwrap_or(noise)).for_each(|(gap, draw)| values[*gap] += draw);
        }
    }
}

/// The variables, linearly mixed so that their covariance is the model's.
fn recoloured(data: Array2<f64>, model: &Model, halt: Halt) -> Result<Array2<f64>, Halted> {
    let own = gram(data.view(), halt)? + Array2::<f64>::eye(data.nrows()) * model.ridge;
    let wanted = &model.covariance * (1.0 + model.ridge);

    let mixed = blas::call(|| {
        let whitened =
            own.cholesky(UPLO::Lower)?.solve_triangular(UPLO::Lower, Diag::NonUnit, &data)?;
        wanted.cholesky(UPLO::Lower).map(|factor| factor.dot(&whitened))
    });
    Ok(mixed.unwrap_or(data))
}
