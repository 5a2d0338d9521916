//! Why a table cannot be used.

use serde::{Deserialize, Serialize};

use crate::wording::list;

/// What can be wrong with a table. None of these carries a value from it.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Problem {
    /// There are fewer rows than the site's minimum.
    #[error(
        "has {rows} rows, and sends no summaries of fewer than {least} (--min-rows); add rows, or leave the site out (--skip-small)"
    )]
    #[non_exhaustive]
    TooFewRows {
        /// The rows that it has.
        rows: usize,
        /// The rows that it needs.
        least: usize,
    },
    /// A network needs two variables.
    #[error("has {0} variables, but a network needs at least 2")]
    TooFewVariables(usize),
    /// The names do not match the columns in number.
    #[error("has {names} variable names for {columns} columns; give one name per column")]
    #[non_exhaustive]
    NameCount {
        /// The number of names.
        names: usize,
        /// The number of columns.
        columns: usize,
    },
    /// These names are each on several columns.
    #[error("has more than one column named {}; rename or drop the copies", list(.0))]
    DuplicateNames(Vec<String>),
    /// A value is NaN or infinite.
    #[error(
        "has a value that is not a finite number in row {row}, column `{column}`; correct it or drop the row"
    )]
    #[non_exhaustive]
    NotFinite {
        /// The row, from 1.
        row: usize,
        /// The column's name.
        column: String,
    },
    /// A value has no logarithm.
    #[error(
        "has a value of zero or less in row {row}, column `{column}`, which has no logarithm; add a constant first, or use --transform rank"
    )]
    #[non_exhaustive]
    NotPositive {
        /// The row, from 1.
        row: usize,
        /// The column's name.
        column: String,
    },
    /// These columns have one value throughout.
    #[error("has the same value in every row of {}, so there is nothing to estimate; drop such columns at all sites (--drop, or in a fit --drop-constant)", list(.0))]
    Constant(Vec<String>),
    /// These columns' ranges are outside 1e-25 to 1e25.
    #[error("has values that span less than 1e-25 or more than 1e25 in {}; change their units", list(.0))]
    ExtremeScale(Vec<String>),
    /// The variables are not those of another site.
    #[error(
        "has other variables than site `{other}`: {}; rename them, or leave them out (--drop, or --intersect in a fit on one machine)",
        differences(missing, extra)
    )]
    #[non_exhaustive]
    OtherVariables {
        /// The site that it is compared with.
        other: String,
        /// Variables that only the other site has.
        missing: Vec<String>,
        /// Variables that only this site has.
        extra: Vec<String>,
    },
    /// A covariate or the clusters do not match the rows in number.
    #[error("has {values} values of `{name}` for {rows} rows; give one value per row")]
    #[non_exhaustive]
    ValueCount {
        /// The covariate's name, or `clusters`.
        name: String,
        /// The number of its values.
        values: usize,
        /// The number of rows.
        rows: usize,
    },
    /// Adjusting would take most of the rows' information, or too much work.
    #[error(
        "has {terms} covariates and categories to adjust for, too many for {rows} rows; adjust for fewer, or take a column of many categories as clusters (--cluster)"
    )]
    #[non_exhaustive]
    TooManyCovariates {
        /// One for each number, and for each category but a covariate's last.
        terms: usize,
        /// The number of rows.
        rows: usize,
    },
    /// The covariates leave nothing of these columns.
    #[error("has nothing left of {} once the covariates are regressed out; drop such columns at all sites (--drop)", list(.0))]
    Explained(Vec<String>),
    /// Dependence, gaps and covariates leave too little.
    #[error(
        "has rows that are worth only {rows} independent ones, and needs {least}; check its clusters and missing values, or for a few large batches use --adjust"
    )]
    #[non_exhaustive]
    TooFewIndependentRows {
        /// Its effective rows, or its clusters if those are fewer.
        rows: usize,
        /// The number that it needs.
        least: usize,
    },
    /// A row's weight is not a positive number.
    #[error(
        "has a weight in row {row} that is not a positive number; correct it, or leave the row out"
    )]
    #[non_exhaustive]
    BadWeight {
        /// The row, from 1.
        row: usize,
    },
    /// A private site has no bounds for these columns.
    #[error("has no bounds for {}; add them to --bounds, or --drop those columns", list(.0))]
    Unbounded(Vec<String>),
    /// The site cannot be differentially private, for this reason.
    #[error("cannot be private (--epsilon): {0}")]
    NotPrivate(String),
}

impl Problem {
    /// The columns at fault, if the problem lies in some.
    pub fn columns(&self) -> Vec<&str> {
        let columns: Vec<&String> = match self {
            Self::TooFewRows { .. } | Self::TooFewVariables(_) | Self::NameCount { .. } => {
                Vec::new()
            }
            Self::TooManyCovariates { .. } | Self::TooFewIndependentRows { .. } => Vec::new(),
            Self::NotPrivate(_) | Self::BadWeight { .. } => Vec::new(),
            Self::Explained(columns) | Self::Unbounded(columns) => columns.iter().collect(),
            Self::ValueCount { name, .. } => vec![name],
            Self::NotFinite { column, .. } | Self::NotPositive { column, .. } => vec![column],
            Self::DuplicateNames(columns)
            | Self::Constant(columns)
            | Self::ExtremeScale(columns) => columns.iter().collect(),
            Self::OtherVariables { missing, extra, .. } => missing.iter().chain(extra).collect(),
        };
        columns.into_iter().map(String::as_str).collect()
    }
}

fn differences(missing: &[String], extra: &[String]) -> String {
    let sides = [("it lacks", missing), ("it adds", extra)]
        .into_iter()
        .filter(|(_, names)| !names.is_empty());
    sides.map(|(verb, names)| format!("{verb} {}", list(names))).collect::<Vec<_>>().join(" and ")
}
