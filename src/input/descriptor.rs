//! Columns that describe rows and are no variables: covariates, clusters, and labels left unused.

use super::column::Column;
use super::identifiers;
use crate::SiteData;
use crate::numeric::dependence::Labels;

/// Whole numbers are categories if each has this many rows on average. That includes a straight line.
const ROWS_PER_CATEGORY: usize = 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    Adjust,
    Cluster,
    Unused,
}

#[derive(Debug, Clone)]
pub(super) struct Descriptor {
    pub(super) name: String,
    pub(super) purpose: Purpose,
    /// A covariate's values, if all are numbers and the file does not declare them nominal.
    numbers: Option<Vec<f64>>,
    /// For each row, what tells its value from others; `None` where it is missing.
    pub(super) keys: Vec<Option<u64>>,
}

impl Descriptor {
    pub(super) fn new(column: &Column, purpose: Purpose, is_nominal: bool) -> Self {
        let is_numeric =
            purpose == Purpose::Adjust && !is_nominal && column.texts().next().is_none();
        let numbers = is_numeric.then(|| column.values.clone());
        Self { name: column.name.clone(), purpose, numbers, keys: column.keys() }
    }

    pub(super) fn of_rows(&self, rows: &[usize]) -> Self {
        Self {
            name: self.name.clone(),
            purpose: self.purpose,
            numbers: self.numbers.as_ref().map(|all| rows.iter().map(|row| all[*row]).collect()),
            keys: rows.iter().map(|row| self.keys[*row]).collect(),
        }
    }

    pub(super) fn labels(&self) -> Labels {
        Labels::new(&self.keys)
    }

    /// Tells the site about it. No key of a descriptor in use may be missing.
    pub(super) fn apply_to(&self, site: SiteData) -> SiteData {
        match (self.purpose, self.quantities()) {
            (Purpose::Unused, _) => site,
            (Purpose::Cluster, _) => site.with_clusters(&self.keys),
            (Purpose::Adjust, None) => site.adjusted_for_categories(&self.name, &self.keys),
            (Purpose::Adjust, Some(values)) => {
                site.adjusted_for(&self.name, values.iter().copied())
            }
        }
    }

    /// Its values, unless they are categories.
    pub(super) fn quantities(&self) -> Option<&[f64]> {
        let numbers = self.numbers.as_deref()?;
        let are_few = ROWS_PER_CATEGORY * self.labels().count <= numbers.len();
        let are_codes = numbers.iter().all(|number| number.fract() == 0.0)
            && (are_few || identifiers::names_a_subject(&self.name));
        (!are_codes).then_some(numbers)
    }
}
