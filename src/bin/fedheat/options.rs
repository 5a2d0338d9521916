//! Groups of options that several commands share.

use std::path::Path;
use std::time::Duration;

use clap::Args;
use fedheat::output::{Folder, Matrices};
use fedheat::runtime::{Recording, RunOptions};

/// Applies each optional argument that was given to the builder's method of the same name.
macro_rules! apply_given {
    ($builder:expr, $arguments:expr, $($name:ident),*) => {{
        let mut builder = $builder;
        $(if let Some(value) = $arguments.$name.clone() {
            builder = builder.$name(value);
        })*
        builder
    }};
}

pub(crate) use apply_given;

#[derive(Args)]
#[command(next_help_heading = "Results")]
pub(crate) struct ResultOptions {
    /// The form of the matrices [default: dense up to 16,000 variables, then sparse]
    #[arg(long, value_enum, value_name = "FORM")]
    matrices: Option<Matrices>,
}

impl ResultOptions {
    pub(crate) fn folder(&self, path: &Path, run: &RunOptions) -> Folder {
        apply_given!(Folder::new(path), self, matrices).cancelled_by(run.canceller())
    }
}

#[derive(Args)]
#[command(next_help_heading = "Rounds")]
pub(crate) struct RoundOptions {
    /// Seconds that a round waits for answers [default: 3600 across hosts]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    deadline: Option<Duration>,
    /// Go on when this many sites have answered by the deadline [default: wait for all]
    #[arg(long, value_name = "SITES")]
    quorum: Option<usize>,
    /// Send at most this many bytes in all, with coarser numbers and fewer rounds if need be
    #[arg(long, value_name = "BYTES")]
    byte_budget: Option<u64>,
    /// Also write trace.jsonl and trace.html: what happened to every frame, even if the run fails
    #[arg(long)]
    trace: bool,
}

impl RoundOptions {
    pub(crate) fn apply(&self, run: RunOptions) -> RunOptions {
        apply_given!(run, self, deadline, quorum, byte_budget).record(if self.trace {
            Recording::Events
        } else {
            Recording::Off
        })
    }
}

pub(crate) fn seconds(text: &str) -> Result<Duration, String> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or_else(|| "expected a number of seconds".into())
}
