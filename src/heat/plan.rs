//! The settings that a site needs, which every request carries.

use super::settings::Edition;
use super::{Polish, Settings, Shrinkage};
use crate::precision::debias::Variances;
use crate::precision::local::{LocalRecipe, Width};
use crate::site::Folding;
use crate::site::prepared::Preparation;
use crate::{Encoding, Transform};

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Plan {
    /// The site's column for each variable of the fit; empty if they are in order already.
    pub(super) order: Vec<usize>,
    /// That of the site's table when it described itself, so that a restart on other rows is caught.
    pub(super) checksum: Option<[u8; 4]>,
    pub(super) lasso_lambda: Option<f64>,
    pub(super) edition: Edition,
    pub(super) standardize: bool,
    pub(super) transform: Transform,
    pub(super) polish: Polish,
    pub(super) with_variances: bool,
    pub(super) encoding: Encoding,
    /// `None` if no round needs folds.
    pub(super) folds: Option<usize>,
    pub(super) folding: Folding,
}

impl Plan {
    /// The plan for a site that has not described itself yet.
    pub(crate) fn new(settings: &Settings) -> Self {
        Self {
            order: Vec::new(),
            checksum: None,
            lasso_lambda: settings.lasso_lambda(),
            edition: settings.edition(),
            standardize: settings.standardize(),
            transform: settings.transform(),
            polish: settings.polish(),
            with_variances: settings.shrinkage() == Shrinkage::Adaptive,
            encoding: settings.encoding(),
            folds: settings.iterates().then_some(settings.folds()),
            folding: Folding { split: settings.split(), seed: settings.seed() },
        }
    }

    pub(super) fn for_table(self, order: Vec<usize>, checksum: [u8; 4]) -> Self {
        let order = if order.is_sorted() { Vec::new() } else { order };
        Self { order, checksum: Some(checksum), ..self }
    }

    pub(super) fn check(&self, columns: usize) -> Result<(), &'static str> {
        let mut sorted = self.order.clone();
        sorted.sort_unstable();
        let is_permutation = sorted.is_empty() || sorted.into_iter().eq(0..columns);

        let is_usable = is_permutation
            && self.folds.is_none_or(|folds| folds >= 2)
            && self.lasso_lambda.is_none_or(|lambda| lambda.is_finite() && lambda > 0.0);
        if is_usable { Ok(()) } else { Err("the aggregator's settings are out of range") }
    }

    /// The site's column for each of so many variables.
    pub(super) fn columns(&self, count: usize) -> Vec<usize> {
        if self.order.is_empty() { (0..count).collect() } else { self.order.clone() }
    }

    pub(super) fn preparation(&self) -> Preparation<'_> {
        Preparation {
            order: &self.order,
            transform: self.transform,
            standardize: self.standardize,
            keeps_units: self.lasso_lambda.is_some(),
            folding: self.folding,
        }
    }

    pub(super) fn local_recipe(&self) -> LocalRecipe {
        let rules = self.edition.rules();
        let has_unit_variances = self.lasso_lambda.is_none();
        // Unscaled data may be out of single precision's range.
        let is_single_enough = self.encoding != Encoding::Exact && has_unit_variances;

        LocalRecipe {
            fixed_penalty: self.lasso_lambda,
            accuracy: rules.accuracy,
            width: if is_single_enough { Width::Single } else { Width::Double },
            floors_diagonal: rules.floors_diagonal && has_unit_variances,
            variances: if self.with_variances { rules.variances } else { Variances::None },
            fold_divisor: rules.fold_divisor,
            expects_folds: self.folds.is_some(),
        }
    }
}
