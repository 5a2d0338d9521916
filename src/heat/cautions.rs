//! What a site notices about its own table and fit.

use rayon::prelude::*;

use super::local::LocalFit;
use super::{Concern, Transform};
use crate::stats::inference::FEWEST_ROWS_TESTED;
use crate::stats::kernels::row;
use crate::stats::shape::{Shape, has_repeated_rows};
use crate::wording::list;

/// A breach of the lasso's optimality conditions that could show in the result.
const NOTABLE_VIOLATION: f64 = 1e-3;
/// A column is nearly a combination of others when they leave less than this share of its variance.
const COLLINEAR: f64 = 0.005;
const STRONG_SKEW: f64 = 2.0;
const NOTABLE_AUTOCORRELATION: f64 = 0.2;
/// A column is rare when fewer rows than this, or than a fiftieth, differ from its usual value.
const FEW_EXCEPTIONS: usize = 10;

struct Inspection<'a> {
    fit: &'a LocalFit,
    names: &'a [&'a str],
    shapes: Vec<Shape>,
    rows: usize,
}

/// `names` are the variables in the fit's order.
pub(crate) fn cautions(fit: &LocalFit, names: &[&str]) -> Vec<(Concern, String)> {
    let shapes = (0..names.len())
        .into_par_iter()
        .map(|variable| Shape::of(row(&fit.data, variable)))
        .collect();
    let site = Inspection { fit, names, shapes, rows: fit.data.ncols() };
    let checks = [
        (Concern::FewRows, site.few_rows()),
        (Concern::Autocorrelated, site.autocorrelated()),
        (Concern::Autocorrelated, site.repeated_rows()),
        (Concern::Collinear, site.collinear()),
        (Concern::RareValues, site.rare_values()),
        (Concern::HeavyTails, site.heavy_tails()),
        (Concern::FewerFolds, site.fewer_folds()),
        (Concern::NotConverged, site.not_converged()),
    ];
    checks.into_iter().filter_map(|(concern, text)| Some((concern, text?))).collect()
}

impl Inspection<'_> {
    /// The list of the variables for which this holds, if there are any.
    fn columns(&self, holds: impl Fn(usize) -> bool) -> Option<String> {
        let names: Vec<_> = (0..self.names.len())
            .filter(|variable| holds(*variable))
            .map(|variable| self.names[variable])
            .collect();
        (!names.is_empty()).then(|| list(names))
    }

    fn few_rows(&self) -> Option<String> {
        let enough = (12.0 * (self.names.len() as f64).ln()).ceil() as usize;
        if self.rows < FEWEST_ROWS_TESTED {
            Some(format!(
                "fewer than {FEWEST_ROWS_TESTED} rows are too few to say much: the estimate is borrowed from larger sites or mostly noise, and the tests leave the site out; add rows, or merge it with a similar site"
            ))
        } else {
            (self.rows < enough).then(|| format!("fewer than {enough} rows are a small sample for {} variables, so only strong edges will be found; add rows or use fewer variables", self.names.len()))
        }
    }

    fn autocorrelated(&self) -> Option<String> {
        let level = NOTABLE_AUTOCORRELATION.max(3.0 / (self.rows as f64).sqrt());
        let affected =
            self.shapes.iter().filter(|shape| shape.autocorrelation.abs() > level).count();
        (affected >= 2 && 4 * affected >= self.names.len()).then(|| {
            "neighbouring rows are autocorrelated, as in a time series or in batches, so the q-values and intervals are too \
             confident; thin the rows, or remove the trend or batch effect first"
                .into()
        })
    }

    fn repeated_rows(&self) -> Option<String> {
        has_repeated_rows(&self.fit.data).then(|| {
            "over a tenth of the rows are copies of other rows, so the q-values and intervals are too confident; remove the copies".into()
        })
    }

    fn collinear(&self) -> Option<String> {
        // With few rows, chance alone explains a column.
        let is_explained = |variable: usize| {
            let fit = &self.fit.regressions[variable];
            fit.residual_variance < COLLINEAR * self.shapes[variable].variance
                && 3 * fit.terms.len() < self.rows
        };
        let columns = self.columns(is_explained)?;
        Some(format!(
            "{columns} are duplicates or nearly collinear with other columns, which makes their edges arbitrary; keep one of each such set (--drop)"
        ))
    }

    fn is_rare(&self, variable: usize) -> bool {
        self.shapes[variable].exceptions.is_some_and(|others| {
            others < FEW_EXCEPTIONS.max(self.rows / 50) && 4 * others < self.rows
        })
    }

    fn rare_values(&self) -> Option<String> {
        let columns = self.columns(|variable| self.is_rare(variable))?;
        Some(format!(
            "nearly every row has the same value in {columns}, so their edges rest on a few rare rows; drop them (--drop) or merge rare categories"
        ))
    }

    fn heavy_tails(&self) -> Option<String> {
        // Gaussian data pass neither level, however many values there are.
        let skew = STRONG_SKEW.max(6.0 * (6.0 / self.rows as f64).sqrt());
        let far = 2.0 + (2.0 * (self.fit.data.len() as f64).ln()).sqrt().max(4.0);
        let remedy = match self.fit.plan.transform {
            Transform::None => "use --transform log or --transform rank",
            Transform::Log => "use --transform rank",
            // Only ties survive ranking.
            Transform::Rank => "drop columns that are mostly one value",
        };
        let is_heavy = |shape: &Shape| shape.skewness.abs() > skew || shape.farthest > far;
        let columns =
            self.columns(|variable| is_heavy(&self.shapes[variable]) && !self.is_rare(variable))?;
        Some(format!(
            "strong skew or outliers in {columns} let a few rows decide their edges; check those rows, or {remedy}"
        ))
    }

    fn fewer_folds(&self) -> Option<String> {
        let (asked, used) = (self.fit.plan.folds?, self.fit.fold_count());
        (used < asked).then(|| {
            format!("too few rows for {asked} folds of at least two, so {used} folds were used")
        })
    }

    fn not_converged(&self) -> Option<String> {
        let columns =
            self.columns(|variable| self.fit.regressions[variable].violation > NOTABLE_VIOLATION)?;
        Some(format!(
            "the lasso did not converge for {columns}; drop near-copies of these columns, or raise --lasso-lambda"
        ))
    }
}
