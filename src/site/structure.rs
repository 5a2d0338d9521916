//! What an owner knows about a table's rows beside their values: covariates, weights, groups, dependence
//! and gaps.

use super::Problem;
use super::information::with_mean_one;
use crate::numeric::dependence::{Dependence, Labels};

/// Within these, the weights' sums and squares stay finite and above zero.
const WEIGHTS: std::ops::RangeInclusive<f64> = 1e-50..=1e50;

#[derive(Debug, Clone)]
pub(super) enum Values {
    Numbers(Vec<f64>),
    Categories(Labels),
}

impl Values {
    pub(super) fn numbers(&self) -> Option<&[f64]> {
        match self {
            Self::Numbers(numbers) => Some(numbers),
            Self::Categories(_) => None,
        }
    }
}

/// The groups whose networks are to be compared.
#[derive(Debug, Clone)]
pub(crate) struct Groups {
    pub(crate) column: String,
    /// The labels that occur, in alphabetical order.
    pub(crate) labels: Vec<String>,
    /// Each row's place among them, as categories.
    pub(super) rows: Values,
}

impl Groups {
    /// Each group's rows, if there are exactly two groups.
    pub(crate) fn members(&self) -> Option<[Vec<usize>; 2]> {
        let Values::Categories(Labels { codes, count: 2 }) = &self.rows else { return None };
        Some([0, 1].map(|group| (0..codes.len()).filter(|row| codes[*row] == group).collect()))
    }
}

#[derive(Debug, Clone)]
pub(super) struct Covariate {
    pub(super) name: String,
    pub(super) values: Values,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Structure {
    pub(super) covariates: Vec<Covariate>,
    pub(super) dependence: Dependence,
    pub(super) weights: Option<Vec<f64>>,
    pub(crate) groups: Option<Groups>,
    /// Whether NaN marks a missing value.
    pub(super) imputes: bool,
}

impl Structure {
    /// The option that differential privacy for one row cannot go with, and why.
    pub(crate) fn obstacle_to_privacy(&self) -> Option<&'static str> {
        match self.dependence {
            Dependence { clusters: Some(_), .. } => Some(
                "--cluster: the guarantee is for one row, and a person with several would get less; keep one row for each",
            ),
            Dependence { is_series: true, .. } => Some(
                "--time-series: the guarantee is for one row, which in a series shows in its neighbours too",
            ),
            _ if self.weights.is_some() => Some(
                "--weights: a row of great weight would move the sums by more than the noise hides",
            ),
            _ if self.groups.is_some() => Some(
                "--compare: a contrast needs the rows, and tells each row's group; make each group a site of its own",
            ),
            _ if !self.covariates.is_empty() => Some(
                "--adjust: a fitted adjustment lets one row move all the others; take the covariates as variables, with bounds",
            ),
            _ if self.imputes => Some(
                "--impute: a fitted model lets one row move all the others; without it, a gap counts as the variable's centre",
            ),
            _ => None,
        }
    }

    /// Whether the rows are complete, independent and taken as they are.
    pub(crate) fn is_plain(&self) -> bool {
        self.obstacle_to_privacy().is_none()
    }

    /// Whether gaps are allowed. There may be none.
    pub(crate) fn has_gaps(&self) -> bool {
        self.imputes
    }

    pub(crate) fn has_clusters(&self) -> bool {
        self.dependence.clusters.is_some()
    }

    /// All that is regressed out. Groups that differ in their means would otherwise make edges.
    pub(super) fn covariate_values(&self) -> Vec<&Values> {
        let own = self.covariates.iter().map(|covariate| &covariate.values);
        own.chain(self.groups.iter().map(|groups| &groups.rows)).collect()
    }

    /// The weights, with a mean of 1.
    pub(super) fn relative_weights(&self) -> Option<Vec<f64>> {
        self.weights.as_ref().map(|weights| with_mean_one(weights.iter().copied()))
    }

    pub(super) fn check(&self, rows: usize) -> Result<(), Problem> {
        let check_count = |name: &str, values: usize| match values == rows {
            true => Ok(()),
            false => Err(Problem::ValueCount { name: name.into(), values, rows }),
        };

        let covariates = self.covariates.iter().map(|Covariate { name, values }| (name, values));
        for (name, values) in
            covariates.chain(self.groups.iter().map(|own| (&own.column, &own.rows)))
        {
            match values {
                Values::Categories(labels) => check_count(name, labels.codes.len())?,
                Values::Numbers(numbers) => {
                    check_count(name, numbers.len())?;
                    if let Some(row) = numbers.iter().position(|number| !number.is_finite()) {
                        return Err(Problem::NotFinite { row: row + 1, column: name.clone() });
                    }
                }
            }
        }
        if let Some(weights) = &self.weights {
            check_count("weights", weights.len())?;
            if let Some(row) = weights.iter().position(|weight| !WEIGHTS.contains(weight)) {
                return Err(Problem::BadWeight { row: row + 1 });
            }
        }
        self.dependence
            .clusters
            .iter()
            .try_for_each(|labels| check_count("clusters", labels.codes.len()))
    }

    /// Adds to a table's checksum, unless it is plain, so that a restart with other options is caught.
    pub(super) fn add_to(&self, checksum: &mut crc32fast::Hasher) {
        let mut add = |number: u64| checksum.update(&number.to_le_bytes());
        for values in self.covariate_values() {
            match values {
                Values::Numbers(numbers) => numbers.iter().for_each(|number| add(number.to_bits())),
                Values::Categories(labels) => {
                    labels.codes.iter().for_each(|code| add(*code as u64))
                }
            }
        }
        let clusters = self.dependence.clusters.iter().flat_map(|labels| &labels.codes);
        clusters.for_each(|code| add(!(*code as u64)));
        self.weights.iter().flatten().for_each(|weight| add(weight.to_bits()));
        if self.dependence.is_series {
            add(u64::MAX);
        }
    }
}
