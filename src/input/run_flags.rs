//! The options of a run and of privacy. As in `flags.rs`, a field is a flag of the command, a row of
//! `docs/options.md`, and a key in JSON, through which Python sets it.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Deserializer, de};

use super::{InputError, read_bounds};
use crate::privacy::{Bounds, Privacy};
use crate::runtime::{Recording, RunOptions};

const NOT_SECONDS: &str = "expected a number of seconds";

/// When a round ends, and what is kept of it.
#[derive(Debug, Clone, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args), command(next_help_heading = "Rounds"))]
#[serde(default)]
pub struct RoundOptions {
    /// Seconds that a round waits for answers [default: 3600 across hosts]
    #[cfg_attr(feature = "cli", arg(long, value_name = "SECONDS", value_parser = parse_seconds))]
    #[serde(deserialize_with = "from_seconds")]
    deadline: Option<Duration>,
    /// Go on when this many sites have answered by the deadline [default: wait for all]
    #[cfg_attr(feature = "cli", arg(long, value_name = "SITES"))]
    quorum: Option<usize>,
    /// Send at most this many bytes in all, with coarser numbers and fewer rounds if need be
    #[cfg_attr(feature = "cli", arg(long, value_name = "BYTES"))]
    byte_budget: Option<u64>,
    /// Also write trace.jsonl and trace.html: what happened to every frame, even if the run fails
    #[cfg_attr(feature = "cli", arg(long))]
    trace: bool,
}

impl RoundOptions {
    /// Sets the options that were given.
    pub fn apply(&self, mut run: RunOptions) -> RunOptions {
        if let Some(deadline) = self.deadline {
            run = run.deadline(deadline);
        }
        if let Some(quorum) = self.quorum {
            run = run.quorum(quorum);
        }
        if let Some(bytes) = self.byte_budget {
            run = run.byte_budget(bytes);
        }
        run.record(if self.trace { Recording::Events } else { Recording::Off })
    }
}

/// Reads a flag's number of seconds.
pub fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().map_err(|_| NOT_SECONDS)?;
    Duration::try_from_secs_f64(seconds).map_err(|_| NOT_SECONDS)
}

fn from_seconds<'de, D: Deserializer<'de>>(given: D) -> Result<Option<Duration>, D::Error> {
    let duration = Duration::try_from_secs_f64(f64::deserialize(given)?);
    duration.map(Some).map_err(|_| de::Error::custom(NOT_SECONDS))
}

/// An owner's terms for differential privacy.
#[derive(Debug, Clone, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args), command(next_help_heading = "Privacy"))]
#[serde(default)]
pub struct PrivacyOptions {
    /// Make all that a site sends differentially private, with this ε
    #[cfg_attr(
        feature = "cli",
        arg(long, value_name = "E", requires = "bounds", allow_negative_numbers = true)
    )]
    epsilon: Option<f64>,
    /// The δ that goes with it [default: 1e-6]
    #[cfg_attr(
        feature = "cli",
        arg(long, value_name = "D", requires = "epsilon", allow_negative_numbers = true)
    )]
    delta: Option<f64>,
    /// Public ranges, as a table of variable,low,high
    #[cfg_attr(feature = "cli", arg(long, value_name = "FILE", requires = "epsilon"))]
    bounds: Option<Ranges>,
    /// The record of what has been released [default: a hidden file beside each table]
    #[cfg_attr(feature = "cli", arg(long, value_name = "FILE", requires = "epsilon"))]
    privacy_ledger: Option<PathBuf>,
    /// Refuse a new release that would take the ledger's total past this ε
    #[cfg_attr(
        feature = "cli",
        arg(long, value_name = "E", requires = "epsilon", allow_negative_numbers = true)
    )]
    max_epsilon: Option<f64>,
}

/// Python may list the ranges, in place of a file.
#[derive(Debug, Clone, Deserialize)]
#[serde(untagged)]
enum Ranges {
    File(PathBuf),
    Listed(Vec<(String, f64, f64)>),
}

impl From<std::ffi::OsString> for Ranges {
    fn from(file: std::ffi::OsString) -> Self {
        Self::File(file.into())
    }
}

impl PrivacyOptions {
    /// Whether some of the options are given without both `epsilon` and `bounds`.
    pub fn is_incomplete(&self) -> bool {
        let has_details =
            self.delta.is_some() || self.privacy_ledger.is_some() || self.max_epsilon.is_some();
        self.epsilon.is_some() != self.bounds.is_some() || (has_details && self.epsilon.is_none())
    }

    /// The terms without a ledger, and their bounds, if privacy was asked for.
    pub fn terms<E>(&self) -> Result<Option<(Privacy, Bounds)>, E>
    where
        E: From<InputError> + From<crate::Error>,
    {
        let Some((epsilon, ranges)) = self.epsilon.zip(self.bounds.as_ref()) else {
            return Ok(None);
        };
        let bounds = match ranges {
            Ranges::File(file) => read_bounds(file)?,
            Ranges::Listed(ranges) => Bounds::new(ranges.clone())?,
        };
        let mut privacy = Privacy::new(epsilon, bounds.clone());
        if let Some(delta) = self.delta {
            privacy = privacy.delta(delta);
        }
        if let Some(most) = self.max_epsilon {
            privacy = privacy.max_epsilon(most);
        }
        Ok(Some((privacy, bounds)))
    }

    /// The ledger, if one was named.
    pub fn ledger(&self) -> Option<&Path> {
        self.privacy_ledger.as_deref()
    }
}
