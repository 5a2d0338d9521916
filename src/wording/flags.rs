//! The command's flags, under the names that the library has for them.

/// These have a setter of the same name, with `_` for `-`.
const SAME_NAME: [&str; 43] = [
    "adjust",
    "all-rows",
    "by-sheet",
    "byte-budget",
    "c1",
    "c2",
    "charset",
    "cluster",
    "columns",
    "compare",
    "deadline",
    "decimal",
    "delimiter",
    "delta",
    "dictionary",
    "drop",
    "drop-constant",
    "encoding",
    "fdr",
    "folds",
    "group-by",
    "header-line",
    "impute",
    "intersect",
    "keep",
    "lasso-lambda",
    "max-epsilon",
    "max-frame",
    "missing",
    "plaintext",
    "polish",
    "proxy",
    "quorum",
    "rounds",
    "sheet",
    "skip-small",
    "standardize",
    "start",
    "threads",
    "time-series",
    "transform",
    "transpose",
    "weights",
];

/// These go by another name in the library.
const RENAMED: [(&str, &str); 12] = [
    ("bounds", "`Bounds::new`"),
    ("certs", "`Security::for_site`"),
    ("epsilon", "ε in `Privacy::new`"),
    ("hosts", "`Authority::issue_aggregator`"),
    ("min-rows", "`SiteData::with_min_rows`"),
    ("no-header", "`header_line(0)`"),
    ("privacy-ledger", "`Privacy::ledger`"),
    ("samples-sheet", "`Pipeline::samples_reader`"),
    ("share", "`SiteData::with_share`"),
    ("site", "`Client::new`"),
    ("sites", "roster in `Server::bind`"),
    ("where", "`only`"),
];

/// A text for the library's users: each flag becomes the function that it stands for, so
/// `--lasso-lambda` becomes `lasso_lambda`, and a flag that has none stays. Names between backticks
/// are users' own.
pub(crate) fn without_flags(text: &str) -> String {
    let reworded = text.split('`').enumerate().map(|(place, piece)| match place % 2 {
        0 => piece.split_inclusive([' ', '(', '\n']).map(reworded_word).collect(),
        _ => piece.to_owned(),
    });
    reworded.collect::<Vec<String>>().join("`")
}

/// Takes one word, with whatever punctuation follows it.
fn reworded_word(word: &str) -> String {
    let known = split_flag(word).and_then(|(flag, rest)| Some((counterpart(flag)?, rest)));
    match known {
        Some((name, rest)) => name + &rest.replacen('=', " ", 1),
        None => word.into(),
    }
}

/// The name of the flag that a text starts with, and what follows it.
fn split_flag(text: &str) -> Option<(&str, &str)> {
    let flag = text.strip_prefix("--").filter(|rest| rest.starts_with(char::is_lowercase))?;
    let end = flag.find(|c: char| !c.is_ascii_alphanumeric() && c != '-').unwrap_or(flag.len());
    Some(flag.split_at(end))
}

fn counterpart(flag: &str) -> Option<String> {
    if SAME_NAME.contains(&flag) {
        return Some(format!("`{}`", flag.replace('-', "_")));
    }
    RENAMED.iter().find(|(known, _)| *known == flag).map(|(_, name)| (*name).into())
}

#[cfg(test)]
mod tests;
