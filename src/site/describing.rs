//! How an owner describes a table's rows.

use std::collections::{BTreeSet, HashMap};
use std::hash::Hash;

use super::SiteData;
use super::names::folded;
use super::structure::{Covariate, Groups, Values};
use crate::numeric::dependence::Labels;

/// All of this is handled at the site, and no row's label, weight or covariate is sent.
///
/// ```
/// # let rows = fedheat::study::Design::new().variables(8).sites(1).generate(1)?.sites[0].rows().clone();
/// # let batches: Vec<_> = (0..rows.nrows()).map(|row| ["may", "june"][row % 2]).collect();
/// # let patients: Vec<_> = (0..rows.nrows()).map(|row| row / 4).collect();
/// let leeds = fedheat::SiteData::new("leeds", rows)
///     .adjusted_for_categories("batch", batches)
///     .with_clusters(patients);
///
/// let fit = fedheat::fit_blocking([leeds], &fedheat::Settings::default())?;
/// assert!(fit.sites()[0].effective_rows() < fit.sites()[0].rows() as f64);
/// # Ok::<(), fedheat::Error>(())
/// ```
impl SiteData {
    /// Regresses a numeric covariate, with a value for each row, out of every variable.
    #[must_use]
    pub fn adjusted_for(
        self,
        name: impl Into<String>,
        values: impl IntoIterator<Item = f64>,
    ) -> Self {
        self.with_covariate(name.into(), Values::Numbers(values.into_iter().collect()))
    }

    /// Removes each category's own means, such as a batch's, given a label for each row.
    #[must_use]
    pub fn adjusted_for_categories(
        self,
        name: impl Into<String>,
        labels: impl IntoIterator<Item = impl Hash + Eq>,
    ) -> Self {
        self.with_covariate(name.into(), Values::Categories(Labels::new(labels)))
    }

    /// Takes rows with the same label as one independent unit, like a patient with several visits or a
    /// scan. The tests' variances then come from the spread between units.
    #[must_use]
    pub fn with_clusters(mut self, labels: impl IntoIterator<Item = impl Hash + Eq>) -> Self {
        self.structure.dependence.clusters = Some(Labels::new(labels));
        self
    }

    /// Takes the rows, or each cluster's rows, as a series in time order.
    #[must_use]
    pub fn as_time_series(mut self) -> Self {
        self.structure.dependence.is_series = true;
        self
    }

    /// Gives each row a positive sampling weight, such as the number of people that it stands for.
    #[must_use]
    pub fn with_weights(mut self, weights: impl IntoIterator<Item = f64>) -> Self {
        self.structure.weights = Some(weights.into_iter().collect());
        self
    }

    /// Puts each row in one of two groups, whose networks are [compared](crate::Fit::comparison) within
    /// the site. The column's name and the two labels are sent, and must be the same at all sites.
    #[must_use]
    pub fn with_groups(
        mut self,
        column: impl Into<String>,
        labels: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        let all: Vec<String> = labels.into_iter().map(Into::into).collect();
        let mut labels = Vec::from_iter(BTreeSet::from_iter(&all).into_iter().cloned());
        labels.sort_by_cached_key(|label| folded(label));
        let places: HashMap<&String, usize> = labels.iter().zip(0..).collect();

        let codes = all.iter().map(|label| places[label]).collect();
        let rows = Values::Categories(Labels { codes, count: labels.len() });
        self.structure.groups = Some(Groups { column: column.into(), labels, rows });
        self
    }

    /// Takes NaN as a value missing at random, and uses incomplete rows by expectation–maximisation.
    #[must_use]
    pub fn with_missing_values(mut self) -> Self {
        self.structure.imputes = true;
        self
    }

    fn with_covariate(mut self, name: String, values: Values) -> Self {
        self.structure.covariates.push(Covariate { name, values });
        self
    }
}
