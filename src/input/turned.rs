//! In a table whose rows are the variables, which columns are observations.

use super::layout::Layout;
use super::options::NameSet;
use super::{Note, NoteKind, Reader, identifiers};
use crate::wording::list;

pub(super) struct Observations {
    /// Their places in a row.
    pub(super) places: Vec<usize>,
    /// What the header calls them, or their columns' numbers.
    pub(super) labels: Vec<String>,
    /// The columns that describe the variables.
    annotations: Vec<String>,
}

impl Observations {
    pub(super) fn new(layout: &Layout, has_names: bool, options: &Reader) -> Self {
        let dropped = NameSet::new(&options.table.drop);
        let mut observations =
            Self { places: Vec::new(), labels: Vec::new(), annotations: Vec::new() };
        for place in usize::from(has_names)..layout.is_numeric.len() {
            let name = layout.names.as_ref().and_then(|names| names.get(place));
            let name = name.filter(|name| !name.is_empty());
            let is_empty = name.is_none() && !layout.is_numeric[place] && !layout.is_text[place];
            let label = name.cloned().unwrap_or_else(|| format!("column {}", place + 1));

            if is_empty || dropped.contains(&label) {
                continue;
            } else if layout.is_text[place]
                || (!options.is_private() && identifiers::names_an_annotation(&label))
            {
                observations.annotations.push(label);
            } else {
                observations.places.push(place);
                observations.labels.push(label);
            }
        }
        observations
    }

    pub(super) fn note(&self) -> Option<Note> {
        let text = format!("left out {}: text or ids, not observations", list(&self.annotations));
        (!self.annotations.is_empty()).then(|| Note::routine(NoteKind::Rows, text))
    }
}
