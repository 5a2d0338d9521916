//! The columns that the reader's notes add to a table of the sites.

use std::collections::HashMap;

use crate::input::Note;

/// A count for each site, such as of the rows that it dropped.
#[doc(hidden)]
#[derive(Debug, Clone)]
pub struct SiteColumn {
    heading: &'static str,
    counts: HashMap<String, usize>,
}

impl SiteColumn {
    /// What is counted, in a word.
    pub fn heading(&self) -> &str {
        self.heading
    }

    /// The count of the site of this name.
    pub fn of_site(&self, site: &str) -> usize {
        self.counts.get(site).copied().unwrap_or(0)
    }
}

/// Moves each note's counts into a column, and leaves its total. Notes with one heading share a column.
pub(super) fn tabulate(notes: &[Note]) -> (Vec<Note>, Vec<SiteColumn>) {
    let mut columns: Vec<SiteColumn> = Vec::new();
    for tally in notes.iter().filter_map(Note::tally) {
        let place = columns.iter().position(|column| column.heading == tally.heading);
        let place = place.unwrap_or_else(|| {
            columns.push(SiteColumn { heading: tally.heading, counts: HashMap::new() });
            columns.len() - 1
        });
        for (site, count) in &tally.counts {
            *columns[place].counts.entry(site.clone()).or_default() += count;
        }
    }
    (notes.iter().map(Note::summarised).collect(), columns)
}
