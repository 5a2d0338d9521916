//! Survey exports whose layout is their tool's.

use super::cell::Cell;

/// What Qualtrics records about a response, beside the answers.
const QUALTRICS_RECORDS: [&str; 17] = [
    "StartDate",
    "EndDate",
    "Status",
    "IPAddress",
    "Progress",
    "Duration (in seconds)",
    "Finished",
    "RecordedDate",
    "ResponseId",
    "RecipientLastName",
    "RecipientFirstName",
    "RecipientEmail",
    "ExternalReference",
    "LocationLatitude",
    "LocationLongitude",
    "DistributionChannel",
    "UserLanguage",
];

/// Qualtrics writes three header rows: the names, the questions, and these.
pub(super) fn is_qualtrics_third_row(cells: &[Cell]) -> bool {
    cells.first().is_some_and(|cell| cell.label().starts_with("{\"ImportId\""))
}

pub(super) fn is_qualtrics_record(name: &str) -> bool {
    QUALTRICS_RECORDS.contains(&name)
}
