//! Names that a spreadsheet would evaluate: disarmed when written, and restored when read.

use std::borrow::Cow;

/// A spreadsheet evaluates a cell that starts with one of these.
const FORMULA_STARTS: [char; 4] = ['=', '+', '-', '@'];

fn looks_like_formula(name: &str) -> bool {
    name.trim_start_matches('\'').trim_start().starts_with(FORMULA_STARTS)
}

/// The name behind an apostrophe, if it needs one to stay text.
pub(crate) fn disarmed(name: &str) -> Cow<'_, str> {
    if looks_like_formula(name) { format!("'{name}").into() } else { name.into() }
}

/// A CSV cell: an apostrophe disarms a formula, and quotes protect separators.
pub(crate) fn csv_cell(name: &str) -> Cow<'_, str> {
    let text = disarmed(name);
    if text.contains([',', ';', '\t', '"', '\n', '\r']) {
        format!("\"{}\"", text.replace('"', "\"\"")).into()
    } else {
        text
    }
}

/// Undoes [`disarmed`], so that our own files read back with their names.
pub(crate) fn rearmed(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| looks_like_formula(rest)).unwrap_or(text)
}
