//! Why a fit can fail.
//!
//! An error names the sites and columns at fault as data as well as in words, so that a program can
//! act on it without parsing the message.

use crate::Problem;
use crate::runtime::RunError;
use crate::wording::without_flags;

/// Why there is no fit.
///
/// It displays as the `fedheat` command prints it. [`Error::message`] is for your own users.
///
/// ```
/// use fedheat::{Settings, ndarray::Array2};
///
/// let rows = Array2::from_shape_fn((30, 2), |(row, column)| (row * column) as f64);
/// let error = fedheat::fit_blocking([("york", rows)], &Settings::default()).unwrap_err();
///
/// assert_eq!(error.sites(), ["york"]);
/// assert_eq!(error.columns(), ["v1"]);
/// assert!(error.message().contains("has the same value in every row of `v1`"));
/// ```
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is out of range, or two conflict.
    #[error("{0}")]
    Settings(String),
    /// Some sites' tables cannot be used.
    #[error("{}", crate::wording::lines(.0.iter().map(Fault::to_string)))]
    Data(Vec<Fault>),
    /// The problem is past a limit, or would not fit in memory.
    #[error("{0}")]
    TooLarge(String),
    /// A site's message makes no sense.
    #[error("site `{site}` sent an unusable message in round {round}: {problem}")]
    #[non_exhaustive]
    Message {
        /// The sender.
        site: String,
        /// The message's round.
        round: u32,
        /// What is wrong with it.
        problem: String,
    },
    /// The run itself failed.
    #[error(transparent)]
    Run(RunError),
}

impl Error {
    /// The sites at fault, if it is some sites' fault.
    pub fn sites(&self) -> Vec<&str> {
        match self {
            Self::Settings(_) | Self::TooLarge(_) => Vec::new(),
            Self::Data(faults) => faults.iter().map(|fault| fault.site.as_str()).collect(),
            Self::Message { site, .. } => vec![site],
            Self::Run(error) => error.sites(),
        }
    }

    /// The columns at fault at any site, each once. [`Error::Data`] has them site by site.
    pub fn columns(&self) -> Vec<&str> {
        let Self::Data(faults) = self else { return Vec::new() };
        let mut seen = std::collections::HashSet::new();
        let columns = faults.iter().flat_map(|fault| fault.problem.columns());
        columns.filter(|column| seen.insert(*column)).collect()
    }

    /// Its words, with settings under their names in the library in place of command-line flags.
    pub fn message(&self) -> String {
        without_flags(&self.to_string())
    }
}

impl From<RunError> for Error {
    /// Unwraps what HEAT's aggregator reported through the runtime.
    fn from(error: RunError) -> Self {
        match error {
            RunError::Aggregator { round, error } => error
                .downcast()
                .map_or_else(|error| Self::Run(RunError::Aggregator { round, error }), |own| *own),
            other => Self::Run(other),
        }
    }
}

/// A problem with one site's table.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("site `{site}` {problem}")]
#[non_exhaustive]
pub struct Fault {
    /// The site's name.
    pub site: String,
    /// What is wrong.
    pub problem: Problem,
}
