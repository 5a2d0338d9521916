//! Users' names, kept as text in spreadsheets and paths.

use std::collections::HashSet;
use std::fmt::Write;

use crate::Interval;
pub(crate) use crate::formulas::csv_cell as cell;
use crate::paths::leading_stem;

/// A number that reads back exactly.
pub(crate) struct Number(pub(crate) f64);

impl std::fmt::Display for Number {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if self.0 == 0.0 {
            f.write_char('0')
        } else {
            f.write_str(zmij::Buffer::new().format(self.0))
        }
    }
}

/// A value, or an empty cell.
pub(crate) struct OrEmpty<T>(pub(crate) Option<T>);

impl<T: std::fmt::Display> std::fmt::Display for OrEmpty<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.iter().try_for_each(|value| value.fmt(f))
    }
}

/// An interval's estimate, lower end and upper end, or three empty cells.
pub(crate) struct Ends(pub(crate) Option<Interval>);

impl std::fmt::Display for Ends {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Some(Interval { estimate, lower, upper }) = self.0 else { return f.write_str(",,") };
        write!(f, "{},{},{}", Number(estimate), Number(lower), Number(upper))
    }
}

/// File stems for these names that are safe on any system, and differ even where case does not count.
pub(crate) fn stems<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    numbered_apart(names.into_iter().map(leading_stem), str::to_lowercase)
}

/// A header line of our own columns and then the users', which give way where two would be alike.
pub(crate) fn header(own: &[&str], users: impl IntoIterator<Item = impl Into<String>>) -> String {
    let names = own.iter().map(|name| name.to_string()).chain(users.into_iter().map(Into::into));
    let names = numbered_apart(names, str::to_owned);
    names.iter().map(|name| cell(name)).collect::<Vec<_>>().join(",")
}

/// Adds `~2`, `~3` and so on to a name whose key an earlier one has.
fn numbered_apart(names: impl Iterator<Item = String>, key: fn(&str) -> String) -> Vec<String> {
    let mut taken = HashSet::new();
    let unique = |plain: String| {
        let numbered = (2..).map(|copy| format!("{plain}~{copy}"));
        let mut candidates = std::iter::once(plain.clone()).chain(numbered);
        candidates.find(|name| taken.insert(key(name))).unwrap_or_default()
    };
    names.map(unique).collect()
}

/// A CSV file in `folder` for each name.
pub(super) fn csv_paths<'a>(folder: &str, names: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    stems(names).into_iter().map(|stem| format!("{folder}{stem}.csv")).collect()
}
