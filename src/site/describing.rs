//! How an owner describes a table's rows.

use std::hash::Hash;

use super::SiteData;
use super::structure::{Covariate, Values};
use crate::numeric::dependence::{Dependence, Labels};

/// All of this is handled at the site, and none of it is sent.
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

    /// Takes rows with the same label as dependent, like one patient's visits. It replaces
    /// [`SiteData::as_time_series`].
    #[must_use]
    pub fn with_clusters(mut self, labels: impl IntoIterator<Item = impl Hash + Eq>) -> Self {
        self.structure.dependence = Dependence::Clusters(Labels::new(labels));
        self
    }

    /// Takes the rows as one series in time order. It replaces [`SiteData::with_clusters`].
    #[must_use]
    pub fn as_time_series(mut self) -> Self {
        self.structure.dependence = Dependence::Series;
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
