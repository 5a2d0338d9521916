//! What a site's owner lets out. No message can change it.

use super::Problem;
use crate::choice::choice;

/// Two folds of two rows.
pub(crate) const FEWEST_ROWS: usize = 4;

choice! {
    /// The most that a site's owner lets out.
    Share {
        /// Debiased estimates and their variances
        #[default]
        Summaries,
        /// Also the covariances of two halves of its rows, which the pooled start needs
        Covariance
    }
}

/// What a reply reveals.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Disclosure {
    /// That the site will not answer, and why, which holds none of its values.
    Refusal,
    /// Statistics of this many rows.
    Summaries { rows: usize },
    /// Covariances, the smallest of this many rows.
    Covariance { rows: usize },
}

/// Why something may not leave.
#[derive(Debug)]
pub(crate) enum Denial {
    /// The site takes no part.
    Altogether(Problem),
    /// It keeps this back, and goes on.
    Withheld,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Policy {
    pub(super) min_rows: usize,
    /// `None` until the owner, or the way in which the site is run, decides.
    pub(super) share: Option<Share>,
}

impl Policy {
    pub(super) fn check_rows(self, rows: usize) -> Result<(), Problem> {
        let least = self.min_rows.max(FEWEST_ROWS);
        if rows < least { Err(Problem::TooFewRows { rows, least }) } else { Ok(()) }
    }

    pub(crate) fn permit(self, disclosure: Disclosure) -> Result<(), Denial> {
        match disclosure {
            Disclosure::Refusal => Ok(()),
            Disclosure::Summaries { rows } => self.check_rows(rows).map_err(Denial::Altogether),
            Disclosure::Covariance { rows } => match self.share.unwrap_or_default() {
                Share::Covariance => self.check_rows(rows).map_err(|_| Denial::Withheld),
                Share::Summaries => Err(Denial::Withheld),
            },
        }
    }

    pub(crate) fn permits_summaries_of(self, rows: usize) -> bool {
        self.permit(Disclosure::Summaries { rows }).is_ok()
    }

    pub(crate) fn permits_covariance_of(self, rows: usize) -> bool {
        self.permit(Disclosure::Covariance { rows }).is_ok()
    }
}
