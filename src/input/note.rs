//! What a reader has to say about tables that it could read.

use crate::wording::{join, without_flags};

/// Something that was left out, assumed or noticed. It displays in the command's words.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Note {
    kind: NoteKind,
    severity: Severity,
    text: String,
    tally: Option<Tally>,
}

/// What a note counts at each site, so that a table of the sites can show it as a column.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Tally {
    pub(crate) heading: &'static str,
    /// By the sites' names. A site that is not listed has none.
    pub(crate) counts: Vec<(String, usize)>,
    /// The note's text with the total in place of each site's count.
    pub(super) summary: String,
}

/// What a [`Note`] is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum NoteKind {
    /// How a file was saved: its encoding, sheets, header or orientation.
    Form,
    /// Lines that were left out, or that were kept and may be no observations.
    Rows,
    /// Columns that were left out, or that were kept and may be no variables.
    Columns,
    /// Missing values, and values that may stand for them.
    Values,
    /// The sites' names and sizes.
    Sites,
    /// Rows that are not alike or not independent.
    Dependence,
    /// A text of the caller's own.
    Other,
}

/// Whether a [`Note`] asks anything of the user.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Severity {
    /// It records what was done.
    Routine,
    /// It calls for a look at the data or the options.
    Warning,
}

impl Note {
    /// A record of what was done.
    pub fn routine(kind: NoteKind, text: impl Into<String>) -> Self {
        Self::new(kind, Severity::Routine, text.into())
    }

    /// A call for a look at the data or the options.
    pub fn warning(kind: NoteKind, text: impl Into<String>) -> Self {
        Self::new(kind, Severity::Warning, text.into())
    }

    pub(super) fn new(kind: NoteKind, severity: Severity, text: String) -> Self {
        Self { kind, severity, text, tally: None }
    }

    pub(super) fn with_tally(self, tally: Tally) -> Self {
        Self { tally: Some(tally), ..self }
    }

    pub(crate) fn tally(&self) -> Option<&Tally> {
        self.tally.as_ref()
    }

    /// The note for a reader who sees its tally in a table. One about a single site repeats nothing,
    /// and stays as it is.
    pub(crate) fn summarised(&self) -> Self {
        match self.tally().filter(|tally| tally.counts.len() > 1) {
            Some(tally) => Self::new(self.kind, self.severity, tally.summary.clone()),
            None => self.clone(),
        }
    }

    /// What it is about.
    pub fn kind(&self) -> NoteKind {
        self.kind
    }

    /// Whether it asks anything of the user.
    pub fn severity(&self) -> Severity {
        self.severity
    }

    /// Its words, with the reader's options under their names in place of command-line flags.
    pub fn message(&self) -> String {
        without_flags(&self.text)
    }

    /// Each note once, behind the places of all that have it.
    pub(super) fn merged<'a>(places: impl Iterator<Item = (String, &'a Vec<Self>)>) -> Vec<Self> {
        let mut merged: Vec<(&Self, Vec<String>)> = Vec::new();
        for (place, notes) in places {
            for note in notes {
                match merged.iter_mut().find(|(earlier, _)| *earlier == note) {
                    Some((_, places)) => places.push(place.clone()),
                    None => merged.push((note, vec![place.clone()])),
                }
            }
        }
        merged.into_iter().map(|(note, places)| note.at(&join(places))).collect()
    }

    pub(super) fn at(&self, place: &str) -> Self {
        Self::new(self.kind, self.severity, format!("{place}: {}", self.text))
    }
}

impl std::fmt::Display for Note {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.text)
    }
}
