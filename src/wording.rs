//! Pieces of sentences for errors and warnings.

const MOST_LISTED: usize = 10;

/// Names in backticks, cut off with a count when there are many.
pub(crate) fn list<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> String {
    join(names.into_iter().map(|name| format!("`{}`", name.as_ref())))
}

/// Phrases between commas, cut off with a count when there are many.
pub(crate) fn join(phrases: impl IntoIterator<Item = String>) -> String {
    let mut phrases = phrases.into_iter();
    let shown = phrases.by_ref().take(MOST_LISTED).collect::<Vec<_>>().join(", ");
    match phrases.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// The start of a cell that may be huge.
#[cfg(feature = "files")]
pub(crate) fn shortened(text: &str) -> String {
    const LONGEST: usize = 120;
    if text.len() <= LONGEST {
        text.into()
    } else {
        format!("{}…", &text[..text.floor_char_boundary(LONGEST)])
    }
}
