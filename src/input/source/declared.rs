//! What a file says about its columns, apart from their cells.

use crate::input::InputError;
use crate::input::limits::Tally;

/// What a file declares about one column.
#[derive(Clone, Default)]
pub(crate) struct Declared {
    pub(crate) purpose: Option<DeclaredAs>,
    /// The names of the codes that are not missing. The cells carry the codes.
    pub(crate) value_labels: Vec<(f64, String)>,
}

/// Why a column is no ordinary variable.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum DeclaredAs {
    /// Dates, times, durations and intervals.
    Time,
    /// An index of pandas.
    Index,
    /// The variable of SPSS's `WEIGHT BY`.
    Weight,
    /// SPSS's `filter_$`.
    Filter,
    /// Numbers that SPSS calls nominal, with labels for three codes or more.
    Nominal,
}

impl Declared {
    /// The label of a code, or else the text itself.
    pub(crate) fn name_of<'a>(&'a self, text: &'a str) -> &'a str {
        let labelled = self.value_labels.iter().find(|(code, _)| text.parse() == Ok(*code));
        labelled.map(|(_, label)| label.as_str()).filter(|label| !label.is_empty()).unwrap_or(text)
    }

    /// Many columns may share one stored set of labels, so each copy counts against memory.
    pub(super) fn add_label(
        &mut self,
        code: f64,
        label: &str,
        tally: &mut Tally,
    ) -> Result<(), InputError> {
        self.value_labels.push((code, label.trim().into()));
        tally.add((size_of::<(f64, String)>() + label.len()) / size_of::<f64>())
    }
}
