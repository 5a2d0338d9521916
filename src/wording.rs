//! Pieces of sentences for errors and warnings.

mod flags;

pub(crate) use self::flags::without_flags;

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

/// One to a line, and a count of those past the first few.
#[cfg(feature = "heat")]
pub(crate) fn lines(lines: impl IntoIterator<Item = String>) -> String {
    let mut lines = lines.into_iter();
    let shown = lines.by_ref().take(MOST_LISTED).collect::<Vec<_>>().join("\n");
    match lines.count() {
        0 => shown,
        more => format!("{shown}\nand {more} more like these"),
    }
}

/// The start of a cell that may be huge.
#[cfg(feature = "files")]
pub(crate) fn shortened(text: &str) -> String {
    cut(text, 120)
}

/// At most this many bytes of a text, and a mark if there were more.
#[cfg(any(feature = "files", feature = "remote"))]
pub(crate) fn cut(text: &str, bytes: usize) -> String {
    if text.len() <= bytes {
        text.into()
    } else {
        format!("{}…", &text[..text.floor_char_boundary(bytes)])
    }
}

/// A [`list`] that starts with the names most like `wanted`, so that the cut does not hide the one meant.
#[cfg(feature = "files")]
pub(crate) fn nearest<S: AsRef<str>>(wanted: &str, names: impl IntoIterator<Item = S>) -> String {
    let wanted = wanted.to_lowercase();
    let mut names = Vec::from_iter(names);
    if names.len() > MOST_LISTED {
        names.sort_by_cached_key(|name| {
            strsim::damerau_levenshtein(&wanted, &shortened(name.as_ref()).to_lowercase())
        });
    }
    list(names)
}

/// A text as one word of a command line.
#[cfg(feature = "files")]
pub(crate) fn shell_word(text: &str) -> String {
    let is_plain = text.chars().all(|c| c.is_alphanumeric() || ",._-".contains(c));
    if is_plain { text.into() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

/// A choice as it is written in JSON and on the command line.
#[cfg(feature = "heat")]
pub(crate) fn spelled(choice: impl serde::Serialize) -> String {
    serde_json::to_value(choice)
        .ok()
        .and_then(|value| value.as_str().map(String::from))
        .unwrap_or_default()
}

/// The names that a text sets between backticks.
#[cfg(feature = "heat")]
pub(crate) fn quoted_names(text: &str) -> impl Iterator<Item = &str> {
    text.split('`').skip(1).step_by(2)
}
