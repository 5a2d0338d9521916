//! Version 1, as release 0.1.0 speaks it. Frozen: no type here may change in any way.

mod convert;
mod matrices;

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Plan {
    order: Vec<usize>,
    checksum: Option<[u8; 4]>,
    lasso_lambda: Option<f64>,
    paper: bool,
    standardize: bool,
    transform: Transform,
    polish: Polish,
    with_variances: bool,
    encoding: Encoding,
    folds: Option<usize>,
    split: Split,
    seed: u64,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
enum Transform {
    None,
    Log,
    Rank,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
enum Polish {
    Auto,
    Always,
    Never,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
enum Encoding {
    Compact,
    Exact,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
enum Split {
    Random,
    Blocks,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Refine {
    plan: Plan,
    estimate: Matrix,
    pub(super) wanted: Entries,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Estimate {
    plan: Plan,
    estimate: Matrix,
}

/// A symmetric matrix.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Matrix {
    entries: Entries,
    values: Numbers,
}

/// Some entries of the upper triangle, in order.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Entries {
    All,
    /// How many entries are skipped before each, which mostly fits one byte.
    Gaps(Vec<u32>),
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Numbers {
    /// Little-endian doubles.
    Exact(#[serde(with = "serde_bytes")] Vec<u8>),
    /// Signed 16-bit multiples of one step.
    Stepped {
        step: f64,
        #[serde(with = "serde_bytes")]
        multiples: Vec<u8>,
    },
    /// Positive numbers in 16 bits each.
    Short(#[serde(with = "serde_bytes")] Vec<u8>),
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Description {
    rows: usize,
    checksum: [u8; 4],
    variables: Vec<String>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Problem {
    TooFewRows { rows: usize, least: usize },
    TooFewVariables(usize),
    NameCount { names: usize, columns: usize },
    DuplicateNames(Vec<String>),
    NotFinite { row: usize, column: String },
    NotPositive { row: usize, column: String },
    Constant(Vec<String>),
    ExtremeScale(Vec<String>),
    OtherVariables { other: String, missing: Vec<String>, extra: Vec<String> },
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct CautionedSummary {
    summary: Summary,
    cautions: Vec<(Concern, String)>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Summary {
    scales: Vec<f64>,
    values: Numbers,
    variances: Option<Numbers>,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
enum Concern {
    Absent,
    FewRows,
    Autocorrelated,
    Collinear,
    RareValues,
    HeavyTails,
    UnequalScales,
    TestsInDoubt,
    Diverged,
    Polished,
    NotPositiveDefinite,
    OutOfBudget,
    FewerFolds,
    NotConverged,
}
