//! What a row's label says about it. A label never leaves a row out on its own.

use std::collections::HashSet;

const SUMMARY_WORDS: [&str; 13] = [
    "total", "totals", "subtotal", "sum", "mean", "average", "avg", "median", "overall", "sd",
    "std", "min", "max",
];

#[derive(Debug, Clone, Copy)]
pub(crate) struct Wording {
    /// Whether it has a digit, as `P017` has.
    pub(crate) is_numbered: bool,
    /// Whether it has a word for a summary, as `SD` and `North Total` have.
    pub(crate) is_summary: bool,
}

impl Wording {
    pub(crate) fn of(text: &str) -> Self {
        let is_known =
            |word: &str| SUMMARY_WORDS.iter().any(|known| known.eq_ignore_ascii_case(word));
        Self {
            is_numbered: text.bytes().any(|byte| byte.is_ascii_digit()),
            is_summary: text.split([' ', ':', '_']).any(is_known),
        }
    }
}

/// The rows that stand out by their labels.
#[derive(Default)]
pub(crate) struct Marked {
    /// Those with a word for a summary.
    pub(super) named: HashSet<usize>,
    /// Those with a word, where the others are numbered.
    pub(super) unnumbered: HashSet<usize>,
}

impl Marked {
    /// Takes the labels of a column that names its rows, and how many of its cells are filled.
    pub(crate) fn add(&mut self, labels: impl Iterator<Item = (usize, Wording)>, filled: usize) {
        let mut words = Vec::new();
        for (row, wording) in labels {
            self.named.extend(wording.is_summary.then_some(row));
            words.extend((!wording.is_numbered).then_some(row));
        }
        if words.len() <= super::LONGEST_BLOCK && 3 * words.len() <= filled {
            self.unnumbered.extend(words);
        }
    }
}
