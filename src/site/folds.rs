//! Dividing a site's rows into folds.

use rand::seq::SliceRandom;

use crate::choice::choice;

choice! {
    /// How a site divides its rows into folds.
    Split {
        /// At random, from the seed and the site's name
        #[default]
        Random,
        /// Row i of n goes to fold ⌊iH/n⌋
        Blocks
    }
}

/// A fold is centred on its own mean, which leaves nothing of a single row.
const FEWEST_ROWS_IN_A_FOLD: usize = 2;

/// How rows go to folds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Folding {
    pub(crate) split: Split,
    pub(crate) seed: u64,
}

/// The folds asked for, or as many as have enough rows each.
pub(super) fn possible_count(asked: usize, rows: usize) -> usize {
    asked.min(rows / FEWEST_ROWS_IN_A_FOLD)
}

impl Folding {
    /// The rows of each fold, in order.
    pub(super) fn deal(self, site: &str, rows: usize, count: usize) -> Vec<Vec<usize>> {
        let mut labels: Vec<usize> = (0..rows).map(|row| row * count / rows).collect();
        if self.split == Split::Random {
            labels.shuffle(&mut crate::random::stream(self.seed, "folds", site));
        }

        let mut folds = vec![Vec::new(); count];
        labels.into_iter().enumerate().for_each(|(row, fold)| folds[fold].push(row));
        folds
    }
}
