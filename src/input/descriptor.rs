//! Columns that describe rows and are no variables: covariates, clusters, and labels left unused.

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
    /// Whether every key is the bits of a number.
    pub(super) is_numeric: bool,
    /// For each row, what tells its value from others; `None` where it is missing.
    pub(super) keys: Vec<Option<u64>>,
}

impl Descriptor {
    pub(super) fn of_rows(&self, rows: &[usize]) -> Self {
        Self {
            name: self.name.clone(),
            keys: rows.iter().map(|row| self.keys[*row]).collect(),
            ..*self
        }
    }

    pub(super) fn labels(&self) -> Labels {
        Labels::new(&self.keys)
    }

    /// Tells the site about it. No key of a descriptor in use may be missing.
    pub(super) fn apply_to(&self, site: SiteData) -> SiteData {
        match self.purpose {
            Purpose::Unused => site,
            Purpose::Cluster => site.with_clusters(&self.keys),
            Purpose::Adjust if self.is_categorical() => {
                site.adjusted_for_categories(&self.name, &self.keys)
            }
            Purpose::Adjust => site.adjusted_for(&self.name, self.numbers()),
        }
    }

    fn numbers(&self) -> impl Iterator<Item = f64> {
        self.keys.iter().map(|key| key.map_or(f64::NAN, f64::from_bits))
    }

    pub(super) fn is_categorical(&self) -> bool {
        let are_codes = || {
            let are_few = ROWS_PER_CATEGORY * self.labels().count <= self.keys.len();
            self.numbers().all(|number| number.fract() == 0.0)
                && (are_few || identifiers::names_a_subject(&self.name))
        };
        !self.is_numeric || are_codes()
    }
}
