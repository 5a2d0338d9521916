//! A site's rows, ready to estimate from.

use ndarray::{Array2, Axis};
use rayon::prelude::*;

use super::folds::possible_count;
use super::{Folding, SiteData, Transform};
use crate::numeric::SampleSize;
use crate::numeric::columns::{by_variable, rescale, standardize};
use crate::numeric::products::par_rows;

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
    /// Centred, with a row per variable of the fit.
    pub(crate) data: Array2<f64>,
    /// What each variable was divided by, from the results' units.
    pub(crate) units: Vec<f64>,
    /// The site's names for the variables, in the fit's order.
    pub(crate) names: Vec<String>,
    pub(crate) size: SampleSize,
    pub(super) transform: Transform,
    site: String,
    folding: Folding,
}

impl PreparedTable {
    /// The table must have passed [`SiteData::check`].
    pub(crate) fn new(site: &SiteData, preparation: Preparation) -> Self {
        let Preparation { order, transform, folding, .. } = preparation;
        let mut data = by_variable(site.rows.view());
        let mut names = site.variables.clone();
        if !order.is_empty() {
            data = data.select(Axis(0), order).as_standard_layout().into_owned();
            names = order.iter().map(|column| site.variables[*column].clone()).collect();
        }

        par_rows(&mut data).for_each(|values| transform.apply(values));

        let mut units = standardize(&mut data);
        if preparation.standardize {
            units.fill(1.0);
        }
        if preparation.keeps_units {
            rescale(&mut data, &units);
            units.fill(1.0);
        }

        let size = SampleSize::independent(data.ncols());
        Self { data, units, names, size, transform, site: site.name.clone(), folding }
    }

    pub(crate) fn rows(&self) -> usize {
        self.data.ncols()
    }

    pub(crate) fn variables(&self) -> usize {
        self.data.nrows()
    }

    /// The same table with unit variances, even if it was prepared to keep its units.
    pub(crate) fn standardized(mut self) -> Self {
        let spreads = standardize(&mut self.data);
        self.units.iter_mut().zip(spreads).for_each(|(unit, spread)| *unit *= spread);
        self
    }

    /// The folds asked for, or as many as the rows allow.
    pub(crate) fn fold_count(&self, asked: usize) -> usize {
        possible_count(asked, self.rows())
    }

    /// The rows of each fold.
    pub(crate) fn folds(&self, asked: usize) -> Vec<Vec<usize>> {
        self.folding.deal(&self.site, self.rows(), self.fold_count(asked))
    }
}
