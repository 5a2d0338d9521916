//! What a column is for. `roles` settles that for each name.

use super::exports::Export;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Skipped,
    /// What a survey tool records beside the answers.
    Record(Export),
    Group,
    /// A covariate, or the clusters.
    Describing,
    /// Not in the dictionary, so no variable. It is read only if it may call for advice.
    Unlisted,
    /// A variable, whatever it looks like.
    Chosen,
    Candidate,
}
