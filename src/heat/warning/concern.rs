//! What warnings can be about.

use serde::{Deserialize, Serialize};

/// The subject of a [`Warning`](super::Warning), for programs to act on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Concern {
    /// A site missed a round, or the whole run.
    Absent,
    /// A site has too few rows to say much.
    FewRows,
    /// A site's rows are not independent.
    Autocorrelated,
    /// Columns duplicate others.
    Collinear,
    /// Columns hardly vary.
    RareValues,
    /// Columns are strongly skewed or have outliers.
    HeavyTails,
    /// A variable's scale differs grossly between sites.
    UnequalScales,
    /// The tests' assumptions may not hold.
    TestsInDoubt,
    /// Later rounds moved away from a solution.
    Diverged,
    /// A site polished its estimate.
    Polished,
    /// A site's estimate is not positive definite, or was never checked.
    NotPositiveDefinite,
    /// The byte budget ended the run.
    OutOfBudget,
    /// A site had too few rows for the folds asked for.
    FewerFolds,
    /// A lasso stopped short of its tolerance.
    NotConverged,
}

impl Concern {
    /// Where its warnings stand in a list. This is free to change, unlike the variants' order.
    pub(super) fn rank(self) -> u8 {
        match self {
            Self::Absent => 0,
            Self::FewRows => 1,
            Self::Autocorrelated => 2,
            Self::Collinear => 3,
            Self::RareValues => 4,
            Self::HeavyTails => 5,
            Self::UnequalScales => 6,
            Self::TestsInDoubt => 7,
            Self::Diverged => 8,
            Self::Polished => 9,
            Self::NotPositiveDefinite => 10,
            Self::OutOfBudget => 11,
            Self::FewerFolds => 12,
            Self::NotConverged => 13,
        }
    }
}
