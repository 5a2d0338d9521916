//! What an owner knows about a table's rows beside their values: covariates, dependence and gaps.

use super::Problem;
use crate::numeric::dependence::{Dependence, Labels};

#[derive(Debug, Clone)]
pub(super) enum Values {
    Numbers(Vec<f64>),
    Categories(Labels),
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
    /// Whether NaN marks a missing value.
    pub(super) imputes: bool,
}

impl Structure {
    /// The option that differential privacy for one row cannot go with, and why.
    pub(crate) fn obstacle_to_privacy(&self) -> Option<&'static str> {
        match self.dependence {
            Dependence::Clusters(_) => Some(
                "--cluster: the guarantee is for one row, and a person with several would get less; keep one row for each",
            ),
            Dependence::Series => Some(
                "--time-series: the guarantee is for one row, which in a series shows in its neighbours too",
            ),
            _ if !self.covariates.is_empty() => Some(
                "--adjust: a fitted adjustment lets one row move all the others; take the covariates as variables, with bounds",
            ),
            _ if self.imputes => Some(
                "--impute: a fitted model lets one row move all the others; without it, a gap counts as the variable's centre",
            ),
            Dependence::Independent => None,
        }
    }

    /// Whether the rows are complete, independent and taken as they are.
    pub(crate) fn is_plain(&self) -> bool {
        self.covariates.is_empty() && self.dependence == Dependence::Independent && !self.imputes
    }

    pub(super) fn check(&self, rows: usize) -> Result<(), Problem> {
        let check_count = |name: &str, values: usize| match values == rows {
            true => Ok(()),
            false => Err(Problem::ValueCount { name: name.into(), values, rows }),
        };

        for Covariate { name, values } in &self.covariates {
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
        match &self.dependence {
            Dependence::Clusters(labels) => check_count("clusters", labels.codes.len()),
            Dependence::Independent | Dependence::Series => Ok(()),
        }
    }

    /// Adds to a table's checksum, unless it is plain, so that a restart with other options is caught.
    pub(super) fn add_to(&self, checksum: &mut crc32fast::Hasher) {
        let mut add = |number: u64| checksum.update(&number.to_le_bytes());
        for covariate in &self.covariates {
            match &covariate.values {
                Values::Numbers(numbers) => numbers.iter().for_each(|number| add(number.to_bits())),
                Values::Categories(labels) => {
                    labels.codes.iter().for_each(|code| add(*code as u64))
                }
            }
        }
        match &self.dependence {
            Dependence::Independent => {}
            Dependence::Clusters(labels) => {
                labels.codes.iter().for_each(|code| add(!(*code as u64)))
            }
            Dependence::Series => add(u64::MAX),
        }
    }
}
