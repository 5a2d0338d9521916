//! What a column is, as far as its name settles that: by the options first, then by the dictionary.
//!
//! A column that neither speaks of is a candidate, and `verdict` decides from what the file declares
//! and then from the values.

use super::Reader;
use super::column::Column;
use super::exports::Export;
use super::options::NameSet;
use super::role::Role;

pub(super) struct Roles<'a> {
    options: &'a Reader,
    group: NameSet,
    compared: NameSet,
    describing: NameSet,
    dropped: NameSet,
    named: NameSet,
    bounded: NameSet,
    export: Option<Export>,
}

impl<'a> Roles<'a> {
    pub(super) fn new(options: &'a Reader, header: &[String]) -> Self {
        Self {
            options,
            group: NameSet::new(&options.sites.group_by),
            compared: NameSet::new(&options.table.compare),
            describing: NameSet::new(options.table.describing().map(|(_, name)| name)),
            dropped: NameSet::new(&options.table.drop),
            named: NameSet::new(options.table.columns.iter().chain(&options.table.keep)),
            bounded: NameSet::new(options.bounded.iter().flatten()),
            export: Export::of(header),
        }
    }

    /// An empty column of this name. `has_labels` says whether it starts with text.
    pub(super) fn column(&self, name: String, has_labels: bool) -> Column {
        let dictionary = self.options.dictionary.as_ref();
        let entry = dictionary.and_then(|dictionary| dictionary.entry(&name));
        let role = match &name {
            name if self.group.contains(name) => Role::Group,
            name if self.compared.contains(name) => Role::Compared,
            name if self.describing.contains(name) => Role::Describing,
            name if self.dropped.contains(name) => Role::Skipped,
            name if self.named.contains(name) => Role::Chosen,
            _ if !self.options.table.columns.is_empty() => Role::Skipped,
            _ if entry.is_some() => Role::Chosen,
            _ if dictionary.is_some() => Role::Unlisted,
            name if self.bounded.contains(name) => Role::Chosen,
            name if let Some(export) = self.export.filter(|it| it.records(name)) => {
                Role::Record(export)
            }
            _ => Role::Candidate,
        };
        Column::new(name, role, entry.cloned().unwrap_or_default(), self.options, has_labels)
    }
}
