//! A site's rows, ready to estimate from.

use std::borrow::Cow;

use ndarray::{Array1, Array2, Axis};
use rayon::prelude::*;

use super::cleaning::{Cleaned, EXPLAINED, Unprepared};
use super::information::{FEWEST_UNITS_TESTED, Information};
use super::raw::RawTraits;
use super::{Folding, Problem, SiteData, Transform};
use crate::numeric::columns::{by_variable, normalise, rescale, standardize};
use crate::numeric::dependence::Labels;
use crate::numeric::products::par_rows;
use crate::numeric::ranks::winsorise;
use crate::numeric::{Halt, SampleSize};

/// A site needs two folds of two, be they clusters or effective rows.
const FEWEST_UNITS: usize = 4;

/// What is done to a table on its way to a [`PreparedTable`].
#[derive(Debug, Clone, Copy)]
pub(crate) struct Preparation<'a> {
    /// The site's column for each variable of the fit; empty if they are in order already.
    pub(crate) order: &'a [usize],
    pub(crate) transform: Transform,
    /// Whether the results are for unit variances, and not in the data's units.
    pub(crate) standardize: bool,
    /// Whether the values must stay in the results' units, as a fixed penalty needs.
    pub(crate) keeps_units: bool,
    pub(crate) folding: Folding,
}

pub(crate) struct PreparedTable {
    /// A row for each variable of the fit, centred. Each observation is multiplied by the root of its weight.
    pub(crate) data: Array2<f64>,
    /// What each variable was divided by, from the results' units.
    pub(crate) units: Vec<f64>,
    /// The site's names for the variables, in the fit's order.
    pub(crate) names: Vec<String>,
    pub(crate) size: SampleSize,
    pub(crate) information: Information,
    pub(super) transform: Transform,
    pub(super) raw: RawTraits,
    site: String,
    folding: Folding,
}

impl PreparedTable {
    /// The table must have passed [`SiteData::check`].
    pub(crate) fn new(
        site: &SiteData,
        preparation: Preparation,
        halt: Halt,
    ) -> Result<Self, Unprepared> {
        let (data, raw) = transformed(site, preparation.transform);
        Self::of_transformed(data, raw, site, preparation, halt)
    }

    /// The table for the tests, if it is not the one for the estimates: it has unit variances, and no wild
    /// values. One of those would wipe out its variable's links at this site alone, and so make the
    /// variable's neighbours seem to differ.
    pub(crate) fn for_tests(
        site: &SiteData,
        preparation: Preparation,
        halt: Halt,
    ) -> Result<Option<Self>, Unprepared> {
        let (mut data, raw) = transformed(site, preparation.transform);
        let tamed = par_rows(&mut data).map(winsorise).filter(|has_moved| *has_moved).count();
        let standard = Preparation { keeps_units: false, ..preparation };
        let differs = tamed > 0 || preparation.keeps_units;
        differs.then(|| Self::of_transformed(data, raw, site, standard, halt)).transpose()
    }

    fn of_transformed(
        data: Array2<f64>,
        raw: RawTraits,
        site: &SiteData,
        preparation: Preparation,
        halt: Halt,
    ) -> Result<Self, Unprepared> {
        let Preparation { order, transform, folding, .. } = preparation;
        let mut cleaned = Cleaned::new(data, site, halt)?;
        let mut names = site.variables.clone();
        if !order.is_empty() {
            cleaned = cleaned.reordered(order);
            names = order.iter().map(|column| site.variables[*column].clone()).collect();
        }

        let Cleaned { mut data, spreads: mut units, gaps, rows_spent } = cleaned;
        let (dependence, weights) =
            (site.structure.dependence.clone(), site.structure.relative_weights());
        let information = Information::new(dependence, &data, weights, gaps);
        let size = effective_size(data.ncols(), rows_spent as f64, &information)?;

        if preparation.standardize {
            units.fill(1.0);
        }
        if preparation.keeps_units {
            rescale(&mut data, &units);
            units.fill(1.0);
        }
        Ok(Self {
            data,
            units,
            names,
            size,
            information,
            transform,
            raw,
            site: site.name.clone(),
            folding,
        })
    }

    /// Some of its rows, with unit variances again. It is `None` if they are too few, or a variable is
    /// constant among them.
    pub(crate) fn of_rows(&self, rows: &[usize]) -> Option<Self> {
        let mut data = self.data.select(Axis(1), rows).as_standard_layout().into_owned();
        let spreads = normalise(&mut data);
        if rows.len() < FEWEST_UNITS || spreads.iter().any(|spread| *spread < EXPLAINED) {
            return None;
        }

        // They bear their share of what the covariates cost.
        let information = self.information.of_rows(rows, &data);
        let kept = self.size.effective_rows() / (self.rows() as f64 * self.information.per_row());
        Some(Self {
            size: SampleSize::effective(kept * rows.len() as f64 * information.per_row()),
            units: self.units.iter().zip(spreads).map(|(unit, spread)| unit * spread).collect(),
            names: self.names.clone(),
            site: self.site.clone(),
            raw: self.raw.clone(),
            data,
            information,
            ..*self
        })
    }

    pub(crate) fn clusters(&self) -> Option<&Labels> {
        self.information.dependence.clusters.as_ref()
    }

    /// The degrees of freedom of its variances. Without any, it is not tested.
    pub(crate) fn freedom(&self) -> f64 {
        match self.information.units() {
            None => f64::INFINITY,
            Some(units) if units.count < FEWEST_UNITS_TESTED => 0.0,
            Some(units) => units.count as f64 - 1.0,
        }
    }

    /// The variables without their weights, centred and with unit variances, for a look at their shapes.
    pub(super) fn unweighted(&self) -> Cow<'_, Array2<f64>> {
        if !self.information.is_weighted() {
            return Cow::Borrowed(&self.data);
        }
        let mut data = &self.data / &Array1::from(self.information.weights_of(self.rows())).sqrt();
        standardize(&mut data);
        Cow::Owned(data)
    }

    pub(crate) fn rows(&self) -> usize {
        self.data.ncols()
    }

    pub(crate) fn variables(&self) -> usize {
        self.data.nrows()
    }

    /// The same table with unit variances, even if it was prepared to keep its units.
    pub(crate) fn standardized(mut self) -> Self {
        let spreads = normalise(&mut self.data);
        self.units.iter_mut().zip(spreads).for_each(|(unit, spread)| *unit *= spread);
        self
    }

    /// The rows of each fold: as many folds as asked for, or as the rows allow.
    pub(crate) fn folds(&self, asked: usize) -> Vec<Vec<usize>> {
        self.folding.deal(&self.site, self.rows(), &self.information.dependence, asked)
    }

    /// The rows of each half, which are the same under any settings.
    pub(crate) fn halves(&self) -> Vec<Vec<usize>> {
        Folding::SITES_OWN.deal(&self.site, self.rows(), &self.information.dependence, 2)
    }
}

fn transformed(site: &SiteData, transform: Transform) -> (Array2<f64>, RawTraits) {
    let mut data = by_variable(site.rows.view());
    let raw = RawTraits::of(&data);
    let weights = site.structure.relative_weights();
    par_rows(&mut data).for_each(|values| transform.apply(values, weights.as_deref()));
    (data, raw)
}

/// A covariate is as smooth as the rows are dependent, so each of its terms costs an effective row.
fn effective_size(
    rows: usize,
    spent: f64,
    information: &Information,
) -> Result<SampleSize, Problem> {
    let effective = rows as f64 * information.per_row();
    let units = information.units().map_or(usize::MAX, |units| units.count).min(effective as usize);
    match units >= FEWEST_UNITS {
        true => Ok(SampleSize::effective((effective - spent).max(FEWEST_UNITS as f64))),
        false => Err(Problem::TooFewIndependentRows { rows: units, least: FEWEST_UNITS }),
    }
}
