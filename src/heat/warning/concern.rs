//! What warnings can be about.
//!
//! A warning's words may change, so programs act on its concern. The concern also decides where the
//! warning stands in a list.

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
    /// A site is far from all the others, perhaps by a mistake in its table.
    StandsApart,
    /// A site kept its covariance back, and its estimate is the worse for it.
    Withheld,
    /// Most of a column's values are its least or its greatest.
    Floor,
    /// Every row sums to the same, as proportions do.
    ConstantSum,
    /// A site added noise for differential privacy.
    Noised,
    /// A site is left out of the comparison of two groups.
    NotCompared,
}

impl Concern {
    /// Where its warnings stand in a list: first those that can make findings false. This is free to change, unlike the variants' order.
    pub(super) fn rank(self) -> usize {
        const ORDER: [Concern; 20] = {
            use Concern::*;
            [
                Absent,
                StandsApart,
                Withheld,
                NotCompared,
                Autocorrelated,
                ConstantSum,
                TestsInDoubt,
                Collinear,
                HeavyTails,
                Floor,
                RareValues,
                FewRows,
                UnequalScales,
                Diverged,
                Polished,
                NotPositiveDefinite,
                Noised,
                OutOfBudget,
                FewerFolds,
                NotConverged,
            ]
        };
        ORDER.iter().position(|concern| *concern == self).unwrap_or(ORDER.len())
    }
}
