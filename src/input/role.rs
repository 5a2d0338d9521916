//! What a column is for. `roles` settles that for each name.

use super::exports::Export;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Skipped,
    /// What a survey tool records beside the answers.
    Record(Export),
    Group,
    /// The two groups to compare, which may be a covariate too.
    Compared,
    /// A covariate, the clusters or the weights.
    Describing,
    /// Not in the dictionary, so no variable. It is read only if it may call for advice.
    Unlisted,
    /// A variable, whatever it looks like.
    Chosen,
    Candidate,
}

impl Role {
    /// Whether its cells name sites or groups, and so are taken as they are spelled.
    pub(super) fn names_groups(self) -> bool {
        matches!(self, Self::Group | Self::Compared)
    }
}
