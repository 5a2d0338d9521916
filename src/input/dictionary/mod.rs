//! A study's variables, as its sites agree on them: ranges, codes for no value, and ordered levels.

mod coding;
mod draft;
mod file;

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

pub(super) use self::coding::{apply, code_two_values};
use super::cell::{Cell, Reading};
use super::{Note, NoteKind};
use crate::site::names::folded;
use crate::wording::list;

/// The variables of a study. With one, a [`Reader`](super::Reader) guesses nothing about columns.
///
/// It is a table with a row for each variable. Only the column `variable` is required.
///
/// | column | meaning |
/// | --- | --- |
/// | `variable` | Its name. The tables' other columns are no variables. |
/// | `low`, `high` | Its possible range. A value outside it is missing, and counted. |
/// | `missing` | Its own codes for no value, separated by `\|` |
/// | `levels` | Its text values in order, separated by `\|`, read as 1, 2, … |
/// | `group` | The scale or pathway that it belongs to |
#[derive(Debug, Clone, Default)]
pub struct Dictionary {
    variables: Vec<String>,
    entries: Vec<Entry>,
    /// Each variable's place, by its name as written and, where that is free, as folded.
    places: HashMap<String, usize>,
    /// Its further columns, which may have been meant for ours.
    unused: Vec<String>,
}

/// What is declared about one variable. The default declares nothing.
#[derive(Debug, Clone, Default)]
pub(super) struct Entry {
    low: Option<f64>,
    high: Option<f64>,
    pub(super) missing: Vec<Code>,
    pub(super) levels: Vec<String>,
    group: Option<String>,
}

/// A spelling of "no value".
#[derive(Debug, Clone)]
pub(super) struct Code {
    text: String,
    /// So that `-9` also finds `-9.0`.
    number: Option<f64>,
}

impl Dictionary {
    /// The variables' names, in its order.
    pub fn variables(&self) -> &[String] {
        &self.variables
    }

    /// The scale or pathway that a variable belongs to.
    pub fn group_of(&self, variable: &str) -> Option<&str> {
        self.entry(variable)?.group.as_deref()
    }

    /// Names match as they do between sites, whatever their case or padding.
    pub(super) fn entry(&self, variable: &str) -> Option<&Entry> {
        let place = self.places.get(variable).or_else(|| self.places.get(&folded(variable)))?;
        self.entries.get(*place)
    }

    pub(super) fn note(&self) -> Option<Note> {
        let text = format!("the dictionary's {} is not used", list(&self.unused));
        (!self.unused.is_empty()).then(|| Note::routine(NoteKind::Columns, text))
    }

    fn add(&mut self, variable: String, entry: Entry) {
        self.places.entry(folded(&variable)).or_insert(self.entries.len());
        self.places.insert(variable.clone(), self.entries.len());
        self.variables.push(variable);
        self.entries.push(entry);
    }
}

/// Answers match whatever their case, their padding or the way that their accents are stored.
fn comparable(text: &str) -> String {
    text.trim().nfc().flat_map(char::to_lowercase).collect()
}

impl From<&str> for Code {
    fn from(text: &str) -> Self {
        Self { text: text.into(), number: Cell::text(text).number() }
    }
}

impl Code {
    pub(super) fn matches(&self, cell: &Cell, reading: Reading) -> bool {
        match self.number {
            Some(code) => reading.number() == Some(code),
            None => {
                reading.number().is_none() && comparable(&self.text) == comparable(&cell.label())
            }
        }
    }
}
