//! In a table whose rows are the variables, which columns are observations.

use super::identifiers;
use super::layout::Layout;
use super::options::NameSet;
use super::summaries::Label;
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
    pub(super) fn new(layout: &Layout, has_names: bool, dropped: &NameSet) -> Self {
        let mut observations =
            Self { places: Vec::new(), labels: Vec::new(), annotations: Vec::new() };
        for place in usize::from(has_names)..layout.is_numeric.len() {
            let name = layout.names.as_ref().and_then(|names| names.get(place));
            let name = name.filter(|name| !name.is_empty());
            let is_empty = name.is_none() && !layout.is_numeric[place] && !layout.is_text[place];
            let label = name.cloned().unwrap_or_else(|| format!("column {}", place + 1));

            if is_empty || dropped.contains(&label) {
                continue;
            } else if layout.is_text[place] || identifiers::names_an_annotation(&label) {
                observations.annotations.push(label);
            } else {
                observations.places.push(place);
                observations.labels.push(label);
            }
        }
        observations
    }

    /// Those whose labels suggest a summary.
    pub(super) fn labelled(&self) -> Vec<Label> {
        self.labels.iter().enumerate().filter_map(|(place, text)| Label::of(place, text)).collect()
    }

    pub(super) fn note(&self) -> Option<String> {
        (!self.annotations.is_empty())
            .then(|| format!("left out {}: text or ids, not observations", list(&self.annotations)))
    }
}
