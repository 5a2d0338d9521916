//! Labels that suggest a summary.

/// These are no one's code or initials, and no gene.
const WORDS: [&str; 8] =
    ["total", "totals", "subtotal", "sum", "mean", "average", "median", "overall"];
const ABBREVIATIONS: [&str; 5] = ["sd", "std", "avg", "min", "max"];

#[derive(Clone, Copy)]
pub(crate) struct Label {
    pub(super) row: usize,
    /// The word, if the label is that and no more.
    pub(super) plain_word: Option<&'static str>,
}

impl Label {
    /// If the text has such a word, as `SD` and `North Total` do.
    pub(crate) fn of(row: usize, text: &str) -> Option<Self> {
        let is_known =
            |word: &str| WORDS.iter().chain(&ABBREVIATIONS).any(|it| it.eq_ignore_ascii_case(word));
        text.split([' ', ':']).any(is_known).then(|| Self { row, plain_word: plain_word(text) })
    }
}

pub(crate) fn plain_word(text: &str) -> Option<&'static str> {
    let text = text.trim_end_matches(':');
    let text = if text.eq_ignore_ascii_case("grand total") { "total" } else { text };
    WORDS.into_iter().find(|word| word.eq_ignore_ascii_case(text))
}
