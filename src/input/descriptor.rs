//! Columns that describe rows and are no variables: covariates, clusters, weights, groups, and
//! labels left unused.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::column::Column;
use super::identifiers;
use super::source::Declared;
use crate::SiteData;
use crate::numeric::dependence::Labels;

/// Whole numbers are categories if each has this many rows on average. That includes a straight line.
const ROWS_PER_CATEGORY: usize = 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    Adjust,
    Cluster,
    Weights,
    Compare,
    Unused,
}

#[derive(Debug, Clone)]
pub(super) struct Descriptor {
    pub(super) name: String,
    pub(super) purpose: Purpose,
    /// The weights, or a covariate's values if all are numbers and the file does not declare them nominal.
    numbers: Option<Vec<f64>>,
    /// For each row, what tells its value from others; `None` where it is missing.
    pub(super) keys: Vec<Option<u64>>,
    /// The name of each key, for groups to compare.
    spellings: Arc<HashMap<u64, String>>,
}

impl Descriptor {
    pub(super) fn new(column: &Column, purpose: Purpose, is_nominal: bool) -> Self {
        let is_numeric = matches!(purpose, Purpose::Adjust | Purpose::Weights)
            && !is_nominal
            && column.texts().next().is_none();
        let numbers = is_numeric.then(|| column.values.clone());
        Self {
            name: column.name.clone(),
            purpose,
            numbers,
            keys: column.keys(),
            spellings: Arc::default(),
        }
    }

    /// Groups to compare, under the labels that the file declares for them.
    pub(super) fn of_groups(column: &Column, declared: &Declared) -> Self {
        let spellings = column.spellings.iter();
        let named =
            spellings.map(|(key, spelling)| (*key, declared.name_of(&spelling.text).into()));
        Self { spellings: Arc::new(named.collect()), ..Self::new(column, Purpose::Compare, true) }
    }

    /// The group of each row that has one.
    fn spelled(&self) -> impl Iterator<Item = &str> {
        self.keys.iter().flatten().filter_map(|key| self.spellings.get(key)).map(String::as_str)
    }

    pub(super) fn distinct_spellings(&self) -> Vec<&str> {
        Vec::from_iter(BTreeSet::from_iter(self.spelled()))
    }

    pub(super) fn numbers(&self) -> &[f64] {
        self.numbers.as_deref().unwrap_or_default()
    }

    pub(super) fn of_rows(&self, rows: &[usize]) -> Self {
        Self {
            name: self.name.clone(),
            purpose: self.purpose,
            numbers: self.numbers.as_ref().map(|all| rows.iter().map(|row| all[*row]).collect()),
            keys: rows.iter().map(|row| self.keys[*row]).collect(),
            spellings: Arc::clone(&self.spellings),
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
            (Purpose::Weights, _) => site.with_weights(self.numbers().iter().copied()),
            (Purpose::Compare, _) => site.with_groups(&self.name, self.spelled()),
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
