//! What a site can see to be wrong with its own table and fit.

use rayon::prelude::*;

use super::Transform;
use super::copies::{has_near_copies, has_repeated_rows};
use super::gaps::Gaps;
use super::prepared::PreparedTable;
use super::shape::Shape;
use crate::numeric::SampleSize;
use crate::numeric::kernels::row;
use crate::numeric::lasso::Regression;

/// A breach of the lasso's optimality conditions that could show in the result.
const NOTABLE_VIOLATION: f64 = 1e-3;
/// A column is nearly a combination of others when they leave less than this share of its variance.
const COLLINEAR: f64 = 0.005;
/// With fewer rows for each term of a regression, chance alone explains a column.
const ROWS_PER_TERM: usize = 3;
/// Regressions with this many terms for each row leave residuals too small for the tests.
const OVERFITTED: f64 = 0.15;
const STRONG_SKEW: f64 = 2.0;
/// In standard errors; Gaussian data do not get this far, however many columns there are.
const CERTAIN_SKEW: f64 = 6.0;
/// In standard deviations: the least that Gaussian data are taken to reach, and how far beyond an
/// outlier lies.
const GAUSSIAN_REACH: f64 = 4.0;
const OUTLIER_MARGIN: f64 = 2.0;
const NOTABLE_AUTOCORRELATION: f64 = 0.2;
/// In standard errors.
const CERTAIN_AUTOCORRELATION: f64 = 3.0;
/// A column is rare when fewer rows than this, or than one in `RARE_ODDS`, differ from its usual value.
const FEW_EXCEPTIONS: usize = 10;
const RARE_ODDS: usize = 50;

/// Something that a site sees in its own table. Columns are given by their places in the fit.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Symptom {
    SmallSample { enough: usize },
    Autocorrelated,
    RepeatedRows,
    NearCopies,
    ConstantSum { is_positive: bool },
    Floor(Vec<usize>),
    SmallPenalty,
    Collinear(Vec<usize>),
    RareValues(Vec<usize>),
    MostlyMissing(Vec<usize>),
    NeverTogether(Vec<[usize; 2]>),
    GapsNotSettled,
    FewUnits,
    HeavyTails { columns: Vec<usize>, transform: Transform, is_positive: bool },
    FewerFolds { asked: usize, used: usize },
    NotConverged(Vec<usize>),
}

/// `folds` is the number asked for, if any round needs them.
pub(crate) fn diagnose(
    table: &PreparedTable,
    regressions: &[Regression],
    folds: Option<usize>,
    is_penalty_fixed: bool,
) -> Vec<Symptom> {
    let gaps = table.information.gaps();
    let site = Examination { table, regressions, shapes: shapes(table) };

    let symptoms = [
        site.small_sample(),
        site.autocorrelated(),
        site.copied_rows(),
        table
            .raw
            .has_constant_sum
            .then_some(Symptom::ConstantSum { is_positive: table.raw.is_positive }),
        site.columns(|variable| site.has_floor(variable)).map(Symptom::Floor),
        is_penalty_fixed.then(|| site.small_penalty()).flatten(),
        site.collinear(),
        site.columns(|variable| site.is_rare(variable)).map(Symptom::RareValues),
        gaps.map(Gaps::mostly_missing)
            .filter(|found| !found.is_empty())
            .map(Symptom::MostlyMissing),
        gaps.map(Gaps::never_together)
            .filter(|found| !found.is_empty())
            .map(Symptom::NeverTogether),
        gaps.is_some_and(|gaps| !gaps.is_settled).then_some(Symptom::GapsNotSettled),
        (table.freedom() == 0.0).then_some(Symptom::FewUnits),
        site.heavy_tails(),
        folds.and_then(|asked| site.fewer_folds(asked)),
        site.not_converged(),
    ];
    symptoms.into_iter().flatten().collect()
}

fn shapes(table: &PreparedTable) -> Vec<Shape> {
    let data = table.unweighted();
    let seen = table.information.gaps().map(Gaps::seen);
    let shapes = (0..table.variables()).into_par_iter().map(|variable| match &seen {
        Some(seen) => Shape::of_observed(row(&data, variable), row(seen, variable)),
        None => Shape::of(row(&data, variable)),
    });
    shapes.collect()
}

struct Examination<'a> {
    table: &'a PreparedTable,
    regressions: &'a [Regression],
    shapes: Vec<Shape>,
}

impl Examination<'_> {
    /// The variables for which this holds, if there are any.
    fn columns(&self, holds: impl Fn(usize) -> bool) -> Option<Vec<usize>> {
        let columns: Vec<_> = (0..self.shapes.len()).filter(|column| holds(*column)).collect();
        (!columns.is_empty()).then_some(columns)
    }

    fn small_sample(&self) -> Option<Symptom> {
        let enough = SampleSize::enough_for(self.table.variables()).effective_rows();
        (self.table.size.effective_rows() < enough)
            .then_some(Symptom::SmallSample { enough: enough as usize })
    }

    fn autocorrelated(&self) -> Option<Symptom> {
        if !self.table.information.are_rows_independent() {
            return None;
        }
        let affected = self.columns(|column| {
            let Shape { rows, autocorrelation, .. } = self.shapes[column];
            let by_chance = CERTAIN_AUTOCORRELATION / (rows as f64).sqrt();
            autocorrelation.abs() > NOTABLE_AUTOCORRELATION.max(by_chance)
        })?;
        let is_a_quarter = 4 * affected.len() >= self.table.variables();
        (affected.len() >= 2 && is_a_quarter).then_some(Symptom::Autocorrelated)
    }

    fn copied_rows(&self) -> Option<Symptom> {
        let data = &self.table.data;
        if !self.table.information.are_rows_independent() {
            None
        } else if has_repeated_rows(data) {
            Some(Symptom::RepeatedRows)
        } else {
            has_near_copies(data).then_some(Symptom::NearCopies)
        }
    }

    fn has_floor(&self, variable: usize) -> bool {
        self.shapes[variable].mode.as_ref().is_some_and(|mode| mode.is_floor_or_ceiling)
            && !self.is_rare(variable)
    }

    fn small_penalty(&self) -> Option<Symptom> {
        let terms: usize = self.regressions.iter().map(|fit| fit.terms.len()).sum();
        let mean_terms = terms as f64 / self.regressions.len() as f64;
        (mean_terms > OVERFITTED * self.table.size.effective_rows())
            .then_some(Symptom::SmallPenalty)
    }

    fn collinear(&self) -> Option<Symptom> {
        let is_explained = |variable: usize| {
            let fit = &self.regressions[variable];
            fit.residual_variance < COLLINEAR * self.shapes[variable].variance
                && ROWS_PER_TERM * fit.terms.len() < self.table.rows()
        };
        self.columns(is_explained).map(Symptom::Collinear)
    }

    fn is_rare(&self, variable: usize) -> bool {
        let rows = self.shapes[variable].rows;
        self.shapes[variable].mode.as_ref().is_some_and(|mode| {
            let others = mode.exceptions;
            let is_under_a_quarter = 4 * others < rows;
            others < FEW_EXCEPTIONS.max(rows / RARE_ODDS) && is_under_a_quarter
        })
    }

    fn heavy_tails(&self) -> Option<Symptom> {
        let largest_by_chance = (2.0 * (self.table.data.len() as f64).ln()).sqrt();
        let far = OUTLIER_MARGIN + largest_by_chance.max(GAUSSIAN_REACH);

        let columns = self.columns(|column| {
            let shape = &self.shapes[column];
            (is_skewed(shape) || shape.farthest > far) && !self.is_rare(column)
        })?;
        Some(Symptom::HeavyTails {
            columns,
            transform: self.table.transform,
            is_positive: self.table.raw.is_positive,
        })
    }

    fn fewer_folds(&self, asked: usize) -> Option<Symptom> {
        let used = self.table.folds(asked).len();
        (used < asked).then_some(Symptom::FewerFolds { asked, used })
    }

    fn not_converged(&self) -> Option<Symptom> {
        self.columns(|variable| self.regressions[variable].violation > NOTABLE_VIOLATION)
            .map(Symptom::NotConverged)
    }
}

fn is_skewed(shape: &Shape) -> bool {
    let standard_error = (6.0 / shape.rows as f64).sqrt();
    shape.skewness.abs() > STRONG_SKEW.max(CERTAIN_SKEW * standard_error)
}
