//! What a site's owner lets out. No message can change it.

use super::Problem;

/// Two folds of two rows.
const FEWEST_ROWS: usize = 4;

/// What a reply reveals.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Disclosure {
    /// Why the site takes no part, which holds none of its values.
    Refusal,
    /// Statistics of this many rows.
    Summaries { rows: usize },
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Policy {
    min_rows: usize,
}

impl Policy {
    pub(super) fn new(min_rows: usize) -> Self {
        Self { min_rows: min_rows.max(FEWEST_ROWS) }
    }

    pub(crate) fn permit(self, disclosure: Disclosure) -> Result<(), Problem> {
        match disclosure {
            Disclosure::Summaries { rows } if rows < self.min_rows => {
                Err(Problem::TooFewRows { rows, least: self.min_rows })
            }
            Disclosure::Summaries { .. } | Disclosure::Refusal => Ok(()),
        }
    }
}
