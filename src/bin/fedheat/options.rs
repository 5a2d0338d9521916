//! Groups of options that several commands share.

use std::time::Duration;

use clap::Args;
use fedheat::runtime::{Recording, RunOptions};
use fedheat::{
    Differences, Encoding, Method, Polish, Settings, Shrinkage, Split, Start, Threshold, Transform,
};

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
#[command(next_help_heading = "Method")]
pub(crate) struct MethodOptions {
    /// The algorithm
    #[arg(long, value_enum, default_value_t)]
    method: Method,
    /// Where each site's first estimate comes from; with --paper, auto means local
    #[arg(long, value_enum, default_value_t)]
    start: Start,
    /// Run exactly T rounds, HEAT being round 1 [default: the stopping rule, 10 at most]
    #[arg(long, value_name = "T")]
    rounds: Option<u32>,
    /// The thresholding rule
    #[arg(long, value_enum, default_value_t)]
    threshold: Threshold,
    /// How the thresholds' levels vary over entries
    #[arg(long, value_enum, default_value_t)]
    shrinkage: Shrinkage,
    /// Fixed multiplier of the common part's level [default: tuned]
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    c1: Option<f64>,
    /// Fixed multiplier of the deviations' level [default: tuned]
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    c2: Option<f64>,
    /// Fixed lasso penalty on centred, unscaled data [default: scaled lasso]
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    lasso_lambda: Option<f64>,
    /// Folds for cross-fitting [default: 10]
    #[arg(long, value_name = "H")]
    folds: Option<usize>,
    /// How rows go to folds
    #[arg(long, value_enum, default_value_t)]
    split: Split,
    /// Follow the paper's algorithms to the letter
    #[arg(long)]
    paper: bool,
    /// Each site scales its columns to unit variance, for sites whose units differ
    #[arg(long)]
    standardize: bool,
    /// What each site does to its values first
    #[arg(long, value_enum, default_value_t)]
    transform: Transform,
    /// When an estimate is refitted by likelihood; with --paper, auto means never
    #[arg(long, value_enum, default_value_t)]
    polish: Polish,
    /// How exactly numbers travel; --paper is always exact
    #[arg(long, value_enum, default_value_t)]
    encoding: Encoding,
    /// Exchange every entry in every round, not only the candidates
    #[arg(long)]
    all_entries: bool,
    /// What it means for an edge to differ between sites [default: partial; precision with --paper]
    #[arg(long, value_enum)]
    differences: Option<Differences>,
    /// False discovery rate for calling edges [default: 0.1]
    #[arg(long, value_name = "Q")]
    fdr: Option<f64>,
    /// Seed of the folds, and of any simulated faults
    #[arg(long, value_name = "S", default_value_t = 0)]
    pub(crate) seed: u64,
}

impl MethodOptions {
    pub(crate) fn settings(&self) -> Result<Settings, fedheat::Error> {
        apply_given!(
            Settings::builder(),
            self,
            rounds,
            c1,
            c2,
            lasso_lambda,
            folds,
            differences,
            fdr
        )
        .method(self.method)
        .start(self.start)
        .threshold(self.threshold)
        .shrinkage(self.shrinkage)
        .split(self.split)
        .paper(self.paper)
        .standardize(self.standardize)
        .transform(self.transform)
        .polish(self.polish)
        .encoding(self.encoding)
        .all_entries(self.all_entries)
        .seed(self.seed)
        .build()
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
