//! Dropping rows from the sites' tables, with one note for each reason.

use super::note::Tally;
use super::table::Table;
use super::{Note, NoteKind, Severity};
use crate::wording::join;

/// What one site lost.
struct Loss {
    site: String,
    dropped: usize,
    rows_before: usize,
}

/// The rows that all sites lost for one reason.
pub(super) struct Losses {
    /// A site that lost nothing has no entry.
    sites: Vec<Loss>,
    rows_before: usize,
}

/// Drops the rows for which `are_kept` gives `false`.
pub(super) fn drop_rows(tables: &mut [Table], are_kept: impl Fn(&Table) -> Vec<bool>) -> Losses {
    let mut losses = Losses { sites: Vec::new(), rows_before: 0 };
    for table in tables {
        let rows_before = table.rows();
        losses.rows_before += rows_before;

        let verdicts = are_kept(table);
        let kept: Vec<usize> = (0..rows_before).filter(|row| verdicts[*row]).collect();
        if kept.len() < rows_before {
            *table = table.of_rows(&table.site, &kept);
            let dropped = rows_before - kept.len();
            losses.sites.push(Loss { site: table.site.clone(), dropped, rows_before });
        }
    }
    losses
}

impl Losses {
    /// Whether some site lost more than one row in so many.
    pub(super) fn pass_one_in(&self, rows: usize) -> bool {
        self.sites.iter().any(|loss| rows * loss.dropped > loss.rows_before)
    }

    /// `None` if nothing was lost. The `reason` ends the sentence.
    pub(super) fn note(self, kind: NoteKind, severity: Severity, reason: &str) -> Option<Note> {
        let total: usize = self.sites.iter().map(|loss| loss.dropped).sum();
        if total == 0 {
            return None;
        }

        let each = join(self.sites.iter().map(|Loss { site, dropped, rows_before }| {
            format!("site `{site}`: dropped {dropped} of {rows_before} rows")
        }));
        let tally = Tally {
            heading: "dropped",
            counts: self.sites.into_iter().map(|loss| (loss.site, loss.dropped)).collect(),
            summary: format!("dropped {total} of {} rows {reason}", self.rows_before),
        };
        Some(Note::new(kind, severity, format!("{each} {reason}")).with_tally(tally))
    }
}
